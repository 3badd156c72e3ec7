#include "binding/splitter.h"

#include <algorithm>
#include <optional>
#include <stdexcept>

#include "records/bulk_lines.h"
#include "records/json_splitter.h"
#include "records/table_splitter.h"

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

TableSplitOptions toTableOptions(const Napi::Object& given) {
  TableSplitOptions options;
  options.task = static_cast<TableTask>(toSize(given.Get("task")));
  options.dialect = {toText(given.Get("delimiter")),
                     static_cast<Backslashes>(toSize(given.Get("backslashes"))),
                     toSize(given.Get("lineWidth"))};
  if (options.dialect.delimiter.empty()) throw std::invalid_argument("the delimiter is empty");
  options.firstLine = toSize(given.Get("firstLine"));
  options.keys = toTexts(given.Get("keys"));
  options.least = toSize(given.Get("least"));
  options.header = toTexts(given.Get("header"));
  options.empty = toTexts(given.Get("empty"));
  options.skipsComments = given.Get("skipsComments").As<Napi::Boolean>().Value();
  const auto expected = given.Get("expected").As<Napi::Uint8Array>();
  options.expected.assign(expected.Data(), expected.Data() + expected.ElementLength());
  return options;
}

class Splitter : public Napi::ObjectWrap<Splitter> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(
        env, "Splitter",
        {InstanceMethod<&Splitter::split>("split"), InstanceMethod<&Splitter::collect>("collect"),
         InstanceMethod<&Splitter::findings>("findings")});
  }

  explicit Splitter(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    const auto options = info[0].As<Napi::Object>();
    if (options.Has("task")) {
      table_.emplace(toTableOptions(options));
    } else {
      json_.emplace(JsonSplitOptions{options.Get("lines").As<Napi::Boolean>().Value(),
                                     toTexts(options.Get("path")),
                                     toText(options.Get("markedKey"))});
    }
  }

 private:
  Napi::Value split(const Napi::CallbackInfo& info) {
    const auto input = info[0].As<Napi::Buffer<char>>();
    const bool last = info[1].As<Napi::Boolean>().Value();
    auto result = Napi::Object::New(info.Env());
    found_.clear();
    if (table_) {
      const auto types = info[2].As<Napi::Uint8Array>();
      if (types.ElementLength() != table_->columns())
        throw std::invalid_argument("each column needs a type");
      table_->split({input.Data(), input.Length()}, last, types.Data(), found_);
      result.Set("line", table_->line());
    } else if (json_) {
      json_->split(input.Data(), input.Length(), last, found_);
      result.Set("line", json_->line());
    }
    result.Set("consumed", found_.consumed);
    result.Set("spans", found_.spans.size());
    result.Set("output", found_.output.size());
    return result;
  }

  // Copying into the caller's buffers, which it reuses, leaves no garbage.
  void collect(const Napi::CallbackInfo& info) {
    auto spans = info[0].As<Napi::Float64Array>();
    const auto output = info[1].As<Napi::Buffer<char>>();
    if (spans.ElementLength() < found_.spans.size() || output.Length() < found_.output.size()) {
      throw std::invalid_argument("the buffers are too small");
    }
    std::copy(found_.spans.begin(), found_.spans.end(), spans.Data());
    std::copy(found_.output.begin(), found_.output.end(), output.Data());
  }

  Napi::Value findings(const Napi::CallbackInfo& info) {
    if (!json_) throw std::logic_error("only JSON has findings");
    const Napi::Env env = info.Env();
    auto result = Napi::Object::New(env);
    auto fields = Napi::Array::New(env);
    for (const Field& field : json_->checker().fields().fields()) {
      auto entry = Napi::Object::New(env);
      entry.Set("path", FieldTable::pathOf(field));
      entry.Set("kinds", field.kinds);
      entry.Set("listLength", field.isIrregular ? 0 : field.listLength);
      entry.Set("firstListLength", field.listLength);
      fields.Set(fields.Length(), entry);
    }
    auto otherKeys = Napi::Array::New(env);
    const auto& finder = json_->finder();
    if (finder) {
      for (const std::string& key : finder->otherKeys()) otherKeys.Set(otherKeys.Length(), key);
    }
    result.Set("fields", fields);
    result.Set("otherKeys", otherKeys);
    result.Set("objects", finder ? finder->objects() : 0);
    result.Set("lists", finder ? finder->lists() : 0);
    result.Set("unfinished", json_->unfinished());
    return result;
  }

  std::optional<JsonSplitter> json_;
  std::optional<TableSplitter> table_;
  RecordSpans found_;
};

Napi::Value bulkLines(const Napi::CallbackInfo& info) {
  const auto bytes = [&](std::size_t at) {
    const auto buffer = info[at].As<Napi::Buffer<char>>();
    return std::string_view(buffer.Data(), buffer.Length());
  };
  const auto spans = info[3].As<Napi::Float64Array>();
  const auto out = info[4].As<Napi::Buffer<char>>();
  const std::size_t size =
      writeBulkLines(bytes(0), info[1].As<Napi::Number>().Uint32Value(), bytes(2), spans.Data(),
                     spans.ElementLength() / 6, out.Data(), out.Length());
  return Napi::Number::New(info.Env(), static_cast<double>(size));
}

}  // namespace

Napi::Function defineBulkLines(Napi::Env env) { return Napi::Function::New<bulkLines>(env); }

Napi::Function defineSplitter(Napi::Env env) { return Splitter::define(env); }

}  // namespace esf
