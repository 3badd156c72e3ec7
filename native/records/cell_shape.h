// The plain forms of a cell, which need no rewriting but a fixed one. All cells of one shape say
// the same about their column's type.
#pragma once

#include <cstdint>
#include <string_view>

namespace esf {

enum class Shape : std::uint8_t {
  Other,
  Integer,
  LongInteger,  // From 1000 on, where a file that groups its digits would have a mark.
  Point,
  PointOrThousands,  // 1.234
  Comma,
  CommaOrThousands,
  Boolean,
  IsoDate,  // Its time, if any, may follow a space.
};

Shape shapeOf(std::string_view cell);

// Whether a server that maps a new field by this text makes it a date.
bool isServerDate(std::string_view text);

// `lower` is in lower case.
bool startsLike(std::string_view cell, std::string_view lower);

}  // namespace esf
