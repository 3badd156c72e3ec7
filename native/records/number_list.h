#pragma once

#include <charconv>
#include <cmath>
#include <cstddef>
#include <string>
#include <type_traits>

namespace esf {

constexpr std::size_t kMaxNumberLength = 32;

// With the fewest digits that read back as the same value of its type.
template <typename Number>
char* writeNumber(char* out, Number value) {
  char* const limit = out + kMaxNumberLength;
  if constexpr (std::is_integral_v<Number>) {
    return std::to_chars(out, limit, value).ptr;
  } else {
    // Up to here, a whole number has no digit to spare, and a server takes it for an integer.
    constexpr Number kMaxPlain = std::is_same_v<Number, float> ? 0x1p24F : Number(0x1p53);
    const Number size = std::abs(value);
    const bool plain = size == 0 || (size >= Number(1e-6) && size < kMaxPlain);
    char* end = std::to_chars(out, limit, value,
                              plain ? std::chars_format::fixed : std::chars_format::scientific)
                    .ptr;
    if (plain || end[-2] != '0' || end[-4] != 'e') return end;
    end[-2] = end[-1];
    return end - 1;
  }
}

// Writes a JSON array to the start of `room`, and returns its size: 0 if a number is not finite.
template <typename Number>
std::size_t writeNumberList(const Number* numbers, std::size_t count, std::string& room) {
  const std::size_t needed = (count + 1) * (kMaxNumberLength + 1);
  if (room.size() < needed) room.resize(needed);
  char* out = room.data();
  *out++ = '[';
  for (std::size_t index = 0; index < count; ++index) {
    if constexpr (std::is_floating_point_v<Number>) {
      if (!std::isfinite(numbers[index])) return 0;
    }
    if (index > 0) *out++ = ',';
    out = writeNumber(out, numbers[index]);
  }
  *out++ = ']';
  return static_cast<std::size_t>(out - room.data());
}

}  // namespace esf
