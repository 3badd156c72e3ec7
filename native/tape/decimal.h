// Reads a decimal number, and finds the nearest double. libc++ has no std::from_chars for doubles
// before version 20, and strtod depends on the locale.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>

namespace esf {

inline constexpr std::uint64_t kMaxSafeInteger = (std::uint64_t{1} << 53) - 1;

template <typename Number, std::size_t kCount>
constexpr std::array<Number, kCount> powersOf(Number base) {
  std::array<Number, kCount> powers{1};
  for (std::size_t at = 1; at < kCount; ++at) powers[at] = powers[at - 1] * base;
  return powers;
}

// Appends the digits at `at` to `number`, which may overflow. Returns their end.
inline const char* readDigits(const char* at, std::uint64_t& number) {
  for (; *at >= '0' && *at <= '9'; ++at)
    number = 10 * number + static_cast<std::uint64_t>(*at - '0');
  return at;
}

// The same, eight at a time. It reads up to seven bytes past the byte that ends them.
inline const char* readManyDigits(const char* at, std::uint64_t& number) {
  static constexpr auto kTens = powersOf<std::uint64_t, 9>(10);
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  for (unsigned count = 8; count == 8; at += count) {
    std::uint64_t values = 0;
    std::memcpy(&values, at, sizeof values);
    values ^= kOnes * '0';
    const std::uint64_t others = (values | (values + kOnes * (0x80 - 10))) & (kOnes * 0x80);
    count = others == 0 ? 8 : static_cast<unsigned>(__builtin_ctzll(others)) / 8;
    // The shifts drop what follows the digits. Each step then joins neighbours, in all lanes at
    // once.
    values = values << (32 - 4 * count) << (32 - 4 * count);
    values = (values * 10 + (values >> 8)) & 0x00ff00ff00ff00ff;
    values = (values * 100 + (values >> 16)) & 0x0000ffff0000ffff;
    number = number * kTens[count] + ((values * 10000 + (values >> 32)) & 0xffffffff);
  }
  return at;
}

// `digits` times ten to the `exponent`. Nothing for the rare numbers that need longer arithmetic.
inline std::optional<double> nearestDouble(std::uint64_t digits, int exponent) {
  static constexpr auto kTens = powersOf<double, 23>(10);
  static constexpr auto kFives = powersOf<std::uint64_t, 28>(5);
  const auto places = static_cast<std::size_t>(exponent < 0 ? -exponent : exponent);
  // Both operands are exact, so the one operation rounds correctly.
  if (digits <= kMaxSafeInteger && places < kTens.size()) {
    const auto exact = static_cast<double>(static_cast<std::int64_t>(digits));
    return exponent < 0 ? exact / kTens[places] : exact * kTens[places];
  }
  if (digits == 0 || exponent > 0 || places >= kFives.size()) return std::nullopt;

  // Ten is five times two, and the twos only move the point. The quotient has 62 or 63 bits. Its
  // last is set if there is a remainder, so that rounding it to 53 sees no false tie.
  const int digitsShift = __builtin_clzll(digits);
  const int fivesShift = __builtin_clzll(kFives[places]);
  const __uint128_t dividend = static_cast<__uint128_t>(digits << digitsShift) << 62;
  const std::uint64_t divisor = kFives[places] << fivesShift;
  const auto quotient = static_cast<std::uint64_t>(dividend / divisor);
  const bool isExact = static_cast<__uint128_t>(quotient) * divisor == dividend;
  const auto scaleBits = static_cast<std::uint64_t>(1023 + fivesShift - digitsShift - 62 + exponent)
                         << 52;
  double scale = 0;
  std::memcpy(&scale, &scaleBits, sizeof scale);
  return static_cast<double>(static_cast<std::int64_t>(quotient | (isExact ? 0 : 1))) * scale;
}

}  // namespace esf
