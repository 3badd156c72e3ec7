// The bytes that a JSON string cannot hold as they are.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace esf {

inline constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";

// Finds the first quote, backslash or control character, looking at many bytes at a time.
inline const char* findSpecial(const char* at, const char* end) {
#ifdef __SSE2__
  for (; end - at >= 16; at += 16) {
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
    const auto equal = [bytes](char byte) { return _mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte)); };
    const __m128i controls = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(0x1f)), bytes);
    const int hits =
        _mm_movemask_epi8(_mm_or_si128(_mm_or_si128(equal('"'), equal('\\')), controls));
    if (hits != 0) return at + __builtin_ctz(static_cast<unsigned>(hits));
  }
#endif
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  for (; end - at >= 8; at += 8) {
    std::uint64_t word = 0;
    std::memcpy(&word, at, 8);
    const auto below = [](std::uint64_t bytes, std::uint64_t limit) {
      return (bytes - kOnes * limit) & ~bytes;
    };
    const std::uint64_t hits =
        (below(word, 0x20) | below(word ^ (kOnes * '"'), 1) | below(word ^ (kOnes * '\\'), 1)) &
        (kOnes * 0x80);
    // Every supported processor is little-endian.
    if (hits != 0) return at + __builtin_ctzll(hits) / 8;
  }
  while (at < end && *at != '"' && *at != '\\' && static_cast<unsigned char>(*at) >= 0x20) ++at;
  return at;
}

// As JSON.stringify writes it.
inline void appendJsonString(std::string& out, std::string_view text) {
  constexpr std::string_view kEscaped = "\"\\\b\f\n\r\t";
  constexpr std::string_view kLetters = "\"\\bfnrt";
  constexpr std::string_view kHex = "0123456789abcdef";
  out += '"';
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at < end;) {
    const char* const special = findSpecial(at, end);
    out.append(at, static_cast<std::size_t>(special - at));
    if (special == end) break;
    const auto byte = static_cast<unsigned char>(*special);
    const std::size_t known = kEscaped.find(*special);
    if (known != std::string_view::npos) {
      out += {'\\', kLetters[known]};
    } else {
      out += {'\\', 'u', '0', '0', kHex[byte >> 4], kHex[byte & 15]};
    }
    at = special + 1;
  }
  out += '"';
}

}  // namespace esf
