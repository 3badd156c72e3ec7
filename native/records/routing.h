// The hash by which a server picks a document's shard, and where a bulk action has its input.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "records/json_values.h"
#include "tape/json_string.h"

namespace esf {

// MurmurHash3 (x86, 32 bits, seed 0) of the text as UTF-16LE.
template <typename Unit>
std::int32_t routingHash(std::basic_string_view<Unit> text) {
  const auto rotate = [](std::uint32_t value, int bits) {
    return value << bits | value >> (32 - bits);
  };
  const auto scramble = [&](std::uint32_t block) {
    return rotate(block * 0xcc9e2d51U, 15) * 0x1b873593U;
  };
  const auto unit = [text](std::size_t at) { return static_cast<std::uint32_t>(text[at]); };
  std::uint32_t hash = 0;
  std::size_t at = 0;
  for (; at + 1 < text.size(); at += 2)
    hash = rotate(hash ^ scramble(unit(at) | unit(at + 1) << 16), 13) * 5 + 0xe6546b64U;
  if (at < text.size()) hash ^= scramble(unit(at));
  hash ^= static_cast<std::uint32_t>(2 * text.size());
  hash = (hash ^ hash >> 16) * 0x85ebca6bU;
  hash = (hash ^ hash >> 13) * 0xc2b2ae35U;
  return static_cast<std::int32_t>(hash ^ hash >> 16);
}

// The hash of a JSON string, or of a number's digits.
inline std::optional<std::int32_t> routingHashOfJson(std::string_view json) {
  if (json.front() != '"') return routingHash(json);
  const std::string_view text = json.substr(1, json.size() - 2);
  const auto isPlain = [](char byte) { return byte != '\\' && (byte & 0x80) == 0; };
  if (std::all_of(text.begin(), text.end(), isPlain)) return routingHash(text);
  const std::string padded = std::string(json) + std::string(16, '\0');
  std::u16string units(padded.size(), u'\0');
  const char* at = padded.data() + 1;
  const char16_t* const end = decodeString(at, units.data());
  if (end == nullptr) return std::nullopt;
  return routingHash(
      std::u16string_view(units.data(), static_cast<std::size_t>(end - units.data())));
}

// Each is JSON as the action has it, or empty.
struct ActionTarget {
  std::string_view index;
  std::string_view id;
  std::string_view routing;
};

// Reads the action at the start of a record, as far as its values are strings, numbers or literals.
inline ActionTarget targetOfAction(std::string_view record) {
  ActionTarget target;
  const std::size_t inner = record.find('{', record.find('{') + 1);
  if (inner == std::string_view::npos) return target;
  const char* const end = record.data() + record.size();
  const char* at = record.data() + inner + 1;
  const auto token = [&]() -> std::string_view {
    while (at < end && (*at == ' ' || *at == '\t' || *at == ':' || *at == ',')) ++at;
    const char* const start = at;
    if (at < end && *at == '"') {
      const char* const after = skipString(at, end);
      at = after == nullptr ? start : after;
    } else {
      while (at < end &&
             (std::isalnum(static_cast<unsigned char>(*at)) != 0 || *at == '-' || *at == '.'))
        ++at;
    }
    return {start, static_cast<std::size_t>(at - start)};
  };
  for (std::string_view key = token(); !key.empty(); key = token()) {
    const std::string_view value = token();
    if (value == "null" || value == R"("")") continue;
    if (key == R"("_id")") target.id = value;
    if (key == R"("_index")") target.index = value;
    if (key == R"("routing")") target.routing = value;
  }
  return target;
}

}  // namespace esf
