#pragma once

#include <string>
#include <string_view>

namespace esf {

// Collects response headers and notes the two facts needed of every reply, so that JavaScript
// parses headers only when they are asked for.
struct ResponseHead {
  void addLine(std::string_view line);
  void clear();

  std::string text;
  bool json = false;
  bool warning = false;
};

}  // namespace esf
