// The plain forms of a cell, which need no rewriting but a fixed one. All cells of one shape say
// the same about their column's type.
#pragma once

#include <cstdint>
#include <string_view>

namespace esf {

enum class Shape : std::uint8_t {
  Other,
  Integer,
  Point,
  PointOrThousands,  // 1.234
  Comma,
  CommaOrThousands,
  Boolean,
  IsoDate,  // Its time, if any, may follow a space.
};

Shape shapeOf(std::string_view cell);

// `lower` is in lower case.
bool startsLike(std::string_view cell, std::string_view lower);

}  // namespace esf
