#include "binding/hits.h"

#include "records/hit_lines.h"

namespace esf {
namespace {

Napi::Value hitLines(const Napi::CallbackInfo& info) {
  const auto reply = info[0].As<Napi::Buffer<char>>();
  const std::optional<HitLines> lines = writeHitLines(reply.Data(), reply.Length());
  if (!lines) return info.Env().Undefined();
  auto result = Napi::Object::New(info.Env());
  result.Set("envelope", lines->envelope);
  result.Set("lastSort", lines->lastSort);
  result.Set("size", lines->size);
  result.Set("count", lines->count);
  result.Set("withoutSource", lines->withoutSource);
  return result;
}

Napi::Value checksum(const Napi::CallbackInfo& info) {
  const auto lines = info[0].As<Napi::Buffer<char>>();
  return Napi::Number::New(info.Env(), checksumOfLines({lines.Data(), lines.Length()}));
}

}  // namespace

Napi::Function defineHitLines(Napi::Env env) { return Napi::Function::New<hitLines>(env); }

Napi::Function defineChecksum(Napi::Env env) { return Napi::Function::New<checksum>(env); }

}  // namespace esf
