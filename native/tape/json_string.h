// Decodes a JSON string into the forms that V8 stores: Latin-1 or UTF-16.
// The text must be followed by at least eight zero bytes, which end every loop here.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

namespace esf {

inline constexpr std::uint32_t kNoCharacter = 0xffffffff;

// How many of these eight bytes are ASCII that stands for itself, from the first on.
inline unsigned plainPrefix(std::uint64_t bytes) {
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  const std::uint64_t marks = (bytes | (bytes - kOnes * 0x20) | ((bytes ^ (kOnes * '"')) - kOnes) |
                               ((bytes ^ (kOnes * '\\')) - kOnes)) &
                              (kOnes * 0x80);
  return marks == 0 ? 8 : static_cast<unsigned>(__builtin_ctzll(marks)) / 8;
}

inline std::uint32_t readEscape(const char*& at) {
  constexpr std::string_view kLetters = "\"\\/bfnrt";
  constexpr std::string_view kMeanings = "\"\\/\b\f\n\r\t";
  const char letter = at[1];
  at += 2;
  if (letter != 'u') {
    const std::size_t known = kLetters.find(letter);
    return known == std::string_view::npos ? kNoCharacter
                                           : static_cast<std::uint32_t>(kMeanings[known]);
  }
  std::uint32_t unit = 0;
  for (const char* const end = at + 4; at < end; ++at) {
    const std::size_t digit = std::string_view("0123456789abcdefABCDEF").find(*at);
    if (digit == std::string_view::npos) return kNoCharacter;
    unit = 16 * unit + static_cast<std::uint32_t>(digit < 16 ? digit : digit - 6);
  }
  return unit;
}

// Reads an escape or a UTF-8 sequence. A control character or bad UTF-8 gives kNoCharacter.
inline std::uint32_t readSpecial(const char*& at) {
  if (*at == '\\') return readEscape(at);
  const auto first = static_cast<unsigned char>(*at++);
  if (first < 0xc2 || first > 0xf4) return kNoCharacter;
  const unsigned further = 1U + (first >= 0xe0 ? 1U : 0U) + (first >= 0xf0 ? 1U : 0U);
  std::uint32_t point = first & (0x3fU >> further);
  for (const char* const end = at + further; at < end; ++at) {
    const auto next = static_cast<unsigned char>(*at);
    if ((next & 0xc0) != 0x80) return kNoCharacter;
    point = point << 6 | (next & 0x3fU);
  }
  const bool isOverlong = (further == 2 && point < 0x800) || (further == 3 && point < 0x10000);
  const bool isSurrogate = point >= 0xd800 && point < 0xe000;
  return isOverlong || isSurrogate || point > 0x10ffff ? kNoCharacter : point;
}

// Copies from `at` to the closing quote, and leaves `at` there. Returns the end of the copy, or
// null if the string is broken or has a character that `Unit` cannot hold. It may write eight units
// more.
template <typename Unit>
Unit* decodeString(const char*& at, Unit* out) {
  for (;;) {
    std::uint64_t bytes = 0;
    std::memcpy(&bytes, at, sizeof bytes);
    if constexpr (sizeof(Unit) == 1) {
      std::memcpy(out, &bytes, sizeof bytes);
    } else {
      for (unsigned byte = 0; byte < 8; ++byte)
        out[byte] = static_cast<Unit>((bytes >> (8 * byte)) & 0xff);
    }
    const unsigned plain = plainPrefix(bytes);
    if (plain == 8) {
      at += 8;
      out += 8;
      continue;
    }
    at += plain;
    out += plain;
    if (*at == '"') return out;
    do {
      std::uint32_t point = readSpecial(at);
      if (point > (sizeof(Unit) == 1 ? 0xffU : 0x10ffffU)) return nullptr;
      if (point > 0xffff) {
        *out++ = static_cast<Unit>(0xd7c0 + (point >> 10));
        point = 0xdc00 + (point & 0x3ff);
      }
      *out++ = static_cast<Unit>(point);
    } while (static_cast<unsigned char>(*at) >= 0x80);
  }
}

}  // namespace esf
