#include "binding/routing.h"

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "records/routing.h"

namespace esf {
namespace {

constexpr std::size_t kMaxIndexNames = 64;

Napi::Value hashOfText(const Napi::CallbackInfo& info) {
  const std::u16string text = info[0].As<Napi::String>().Utf16Value();
  return Napi::Number::New(info.Env(), routingHash(std::u16string_view(text)));
}

Napi::Value bulkRoutings(const Napi::CallbackInfo& info) {
  const auto body = info[0].As<Napi::Buffer<char>>();
  const auto starts = info[1].As<Napi::Uint32Array>();
  const std::string usualRouting = info[2].As<Napi::String>().Utf8Value();
  auto hashes = info[3].As<Napi::Int32Array>();
  auto indices = info[4].As<Napi::Int32Array>();
  const std::size_t count = starts.ElementLength();
  if (hashes.ElementLength() < count || indices.ElementLength() < count)
    throw std::invalid_argument("there is no room for the routings");
  const std::string_view bytes(body.Data(), body.Length());
  std::vector<std::string_view> names;
  for (std::size_t record = 0; record < count; ++record) {
    const std::size_t end = record + 1 < count ? starts[record + 1] : bytes.size();
    const ActionTarget target = targetOfAction(bytes.substr(starts[record], end - starts[record]));
    std::string_view key = target.routing.empty() ? usualRouting : target.routing;
    if (key.empty()) key = target.id;
    const auto hash = key.empty() ? std::nullopt : routingHashOfJson(key);
    const auto name = static_cast<std::size_t>(std::find(names.begin(), names.end(), target.index) -
                                               names.begin());
    const bool isKnown = hash && name < kMaxIndexNames;
    if (isKnown && name == names.size()) names.push_back(target.index);
    hashes[record] = hash.value_or(0);
    indices[record] = isKnown ? static_cast<std::int32_t>(name) : -1;
  }
  Napi::Array result = Napi::Array::New(info.Env(), names.size());
  for (std::uint32_t at = 0; at < names.size(); ++at) result.Set(at, std::string(names[at]));
  return result;
}

}  // namespace

Napi::Function defineRoutingHash(Napi::Env env) { return Napi::Function::New<hashOfText>(env); }
Napi::Function defineBulkRoutings(Napi::Env env) { return Napi::Function::New<bulkRoutings>(env); }

}  // namespace esf
