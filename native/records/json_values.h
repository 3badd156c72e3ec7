// Checks JSON's strings and numbers, and tells their kinds. Each skip returns null for a fault.
#pragma once

#include <algorithm>
#include <cctype>
#include <string_view>

#include "records/cell_shape.h"
#include "records/field_table.h"
#include "records/json_text.h"
#include "records/record_spans.h"

namespace esf {

// `at` is the opening quote.
inline const char* skipString(const char* at, const char* end) {
  for (++at;;) {
    at = findSpecial(at, end);
    if (at == end) return nullptr;
    if (*at++ == '"') return at;
    if (at[-1] != '\\' || at == end) return nullptr;
    const char letter = *at++;
    if (letter == 'u') {
      const auto isHex = [](unsigned char byte) { return std::isxdigit(byte) != 0; };
      if (end - at < 4 || !std::all_of(at, at + 4, isHex)) return nullptr;
      at += 4;
    } else if (std::string_view("\"\\/bfnrt").find(letter) == std::string_view::npos) {
      return nullptr;
    }
  }
}

// `known` are the field's kinds so far. Once it has both text and dates, no value can tell more.
inline unsigned kindOfText(std::string_view text, unsigned known) {
  if (text.empty()) return kEmptyText;
  if (text.size() < 7 || (text[4] != '-' && text[4] != '/')) return kText;
  if ((known & kText) != 0 && (known & (kIsoDate | kSlashDate)) != 0) return 0;
  if (!isServerDate(text)) return kText;
  return text[4] == '-' ? kIsoDate : kSlashDate;
}

inline bool fitsLong(std::string_view digits, bool negative) {
  const std::string_view most = negative ? "9223372036854775808" : "9223372036854775807";
  return digits.size() < most.size() || (digits.size() == most.size() && digits <= most);
}

// A number that reaches `end` may be cut off.
inline const char* skipNumber(const char* at, const char* end, unsigned& kinds) {
  constexpr long kFloatDigits = 38;
  const auto digits = [&] {
    const char* const start = at;
    while (at < end && isDigit(*at)) ++at;
    return std::string_view(start, static_cast<std::size_t>(at - start));
  };
  const bool negative = *at == '-';
  at += negative ? 1 : 0;
  const std::string_view whole = digits();
  if (whole.empty() || (whole.size() > 1 && whole[0] == '0') || at == end) return nullptr;
  const char* const wholeEnd = at;
  if (*at == '.') {
    ++at;
    if (digits().empty() || at == end) return nullptr;
  }
  auto magnitude = static_cast<long>(std::min<std::size_t>(whole.size(), 1000));
  if (*at == 'e' || *at == 'E') {
    const bool shrinks = ++at < end && *at == '-';
    if (at < end && (*at == '-' || *at == '+')) ++at;
    const std::string_view power = digits();
    if (power.empty() || at == end) return nullptr;
    long exponent = 0;
    for (const char digit : power) exponent = std::min(10 * exponent + (digit - '0'), 10'000L);
    magnitude += shrinks ? -exponent : exponent;
  }
  if (at != wholeEnd) {
    kinds |= magnitude > kFloatDigits ? kFraction | kBeyondFloat : kFraction;
  } else {
    kinds |= fitsLong(whole, negative) ? kWhole : kWhole | kBeyondLong;
  }
  return at;
}

}  // namespace esf
