#include "binding/cutter.h"

#include <algorithm>
#include <optional>
#include <stdexcept>

#include "records/json_cutter.h"
#include "records/table_cutter.h"

namespace esf {
namespace {

std::size_t toSize(const Napi::Value& value) {
  return static_cast<std::size_t>(value.As<Napi::Number>().Int64Value());
}
std::string toText(const Napi::Value& value) { return value.As<Napi::String>().Utf8Value(); }

std::vector<std::string> toTexts(const Napi::Value& value) {
  const auto array = value.As<Napi::Array>();
  std::vector<std::string> texts;
  texts.reserve(array.Length());
  for (std::uint32_t index = 0; index < array.Length(); ++index)
    texts.push_back(toText(array.Get(index)));
  return texts;
}

TablePlan toTablePlan(const Napi::Object& given) {
  TablePlan plan;
  plan.task = static_cast<TableTask>(toSize(given.Get("task")));
  plan.dialect = {toText(given.Get("delimiter")),
                  static_cast<Backslashes>(toSize(given.Get("backslashes"))),
                  toSize(given.Get("lineWidth"))};
  if (plan.dialect.delimiter.empty()) throw std::invalid_argument("the delimiter is empty");
  plan.firstLine = toSize(given.Get("firstLine"));
  plan.keys = toTexts(given.Get("keys"));
  plan.least = toSize(given.Get("least"));
  plan.header = toTexts(given.Get("header"));
  plan.empty = toTexts(given.Get("empty"));
  return plan;
}

class Cutter : public Napi::ObjectWrap<Cutter> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(
        env, "Cutter",
        {InstanceMethod<&Cutter::cut>("cut"), InstanceMethod<&Cutter::collect>("collect"),
         InstanceMethod<&Cutter::findings>("findings")});
  }

  explicit Cutter(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    const auto plan = info[0].As<Napi::Object>();
    if (plan.Has("task")) {
      table_.emplace(toTablePlan(plan));
    } else {
      json_.emplace(JsonPlan{plan.Get("lines").As<Napi::Boolean>().Value(),
                             toTexts(plan.Get("path")), toText(plan.Get("markedKey"))});
    }
  }

 private:
  Napi::Value cut(const Napi::CallbackInfo& info) {
    const auto input = info[0].As<Napi::Buffer<char>>();
    const bool last = info[1].As<Napi::Boolean>().Value();
    auto result = Napi::Object::New(info.Env());
    harvest_.clear();
    if (table_) {
      const auto types = info[2].As<Napi::Uint8Array>();
      if (types.ElementLength() != table_->columns())
        throw std::invalid_argument("each column needs a type");
      table_->cut({input.Data(), input.Length()}, last, types.Data(), harvest_);
      result.Set("line", table_->line());
    } else if (json_) {
      json_->cut(input.Data(), input.Length(), last, harvest_);
      result.Set("line", json_->line());
    }
    result.Set("consumed", harvest_.consumed);
    result.Set("spans", harvest_.spans.size());
    result.Set("output", harvest_.output.size());
    return result;
  }

  // Copying into the caller's buffers, which it reuses, leaves no garbage.
  void collect(const Napi::CallbackInfo& info) {
    auto spans = info[0].As<Napi::Float64Array>();
    const auto output = info[1].As<Napi::Buffer<char>>();
    if (spans.ElementLength() < harvest_.spans.size() || output.Length() < harvest_.output.size()) {
      throw std::invalid_argument("the buffers are too small");
    }
    std::copy(harvest_.spans.begin(), harvest_.spans.end(), spans.Data());
    std::copy(harvest_.output.begin(), harvest_.output.end(), output.Data());
  }

  Napi::Value findings(const Napi::CallbackInfo& info) {
    if (!json_) throw std::logic_error("only JSON has findings");
    const Napi::Env env = info.Env();
    auto result = Napi::Object::New(env);
    auto numbers = Napi::Array::New(env);
    for (const auto& [hash, field] : json_->checker().numberFields()) {
      auto entry = Napi::Object::New(env);
      entry.Set("path", field.path);
      entry.Set("kinds", field.kinds);
      numbers.Set(numbers.Length(), entry);
    }
    auto otherKeys = Napi::Array::New(env);
    const auto& finder = json_->finder();
    if (finder) {
      for (const std::string& key : finder->otherKeys()) otherKeys.Set(otherKeys.Length(), key);
    }
    result.Set("numbers", numbers);
    result.Set("otherKeys", otherKeys);
    result.Set("objects", finder ? finder->objects() : 0);
    result.Set("lists", finder ? finder->lists() : 0);
    result.Set("unfinished", json_->unfinished());
    return result;
  }

  std::optional<JsonCutter> json_;
  std::optional<TableCutter> table_;
  Harvest harvest_;
};

}  // namespace

Napi::Function defineCutter(Napi::Env env) { return Cutter::define(env); }

}  // namespace esf
