#include "binding/numbers.h"

#include <cstdint>
#include <string>

#include "records/number_list.h"

namespace esf {
namespace {

constexpr std::size_t kKeptRoom = std::size_t{1024} * 1024;

std::size_t write(napi_typedarray_type type, const void* data, std::size_t count,
                  std::string& room) {
  const auto as = [&](auto sample) {
    return writeNumberList(static_cast<const decltype(sample)*>(data), count, room);
  };
  switch (type) {
    case napi_float32_array:
      return as(float{});
    case napi_float64_array:
      return as(double{});
    case napi_int8_array:
      return as(std::int8_t{});
    case napi_uint8_array:
    case napi_uint8_clamped_array:
      return as(std::uint8_t{});
    case napi_int16_array:
      return as(std::int16_t{});
    case napi_uint16_array:
      return as(std::uint16_t{});
    case napi_int32_array:
      return as(std::int32_t{});
    case napi_uint32_array:
      return as(std::uint32_t{});
    case napi_bigint64_array:
      return as(std::int64_t{});
    case napi_biguint64_array:
      return as(std::uint64_t{});
    default:
      return 0;
  }
}

Napi::Value numberList(const Napi::CallbackInfo& info, std::string& room) {
  const Napi::Env env = info.Env();
  napi_typedarray_type type = napi_uint8_array;
  std::size_t count = 0;
  void* data = nullptr;
  NAPI_THROW_IF_FAILED(
      env, napi_get_typedarray_info(env, info[0], &type, &count, &data, nullptr, nullptr), {});
  const std::size_t size = write(type, data, count, room);
  napi_value text = env.Undefined();
  const napi_status status =
      size == 0 ? napi_ok : napi_create_string_latin1(env, room.data(), size, &text);
  if (room.size() > kKeptRoom) std::string().swap(room);
  NAPI_THROW_IF_FAILED(env, status, {});
  return {env, text};
}

}  // namespace

Napi::Function defineNumberList(Napi::Env env) {
  return Napi::Function::New(env, [room = std::string()](const Napi::CallbackInfo& info) mutable {
    return numberList(info, room);
  });
}

}  // namespace esf
