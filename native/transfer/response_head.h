#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace esf {

enum class ContentEncoding : std::uint8_t { Identity, Gzip, Unknown };

// Collects response headers and notes the facts needed of every reply, so that JavaScript parses
// headers only when they are asked for.
struct ResponseHead {
  void addLine(std::string_view line);
  void clear();

  std::string text;
  int status = 0;
  bool complete = false;  // The blank line after a final status has come.
  bool framed = false;    // The body has a length or chunks, and does not end by the close.
  bool json = false;
  bool warning = false;
  std::size_t length = 0;  // Zero unless the server has given it.
  ContentEncoding encoding = ContentEncoding::Identity;
  // How long the server says that it keeps an idle connection.
  std::optional<std::chrono::seconds> keepAlive;
};

}  // namespace esf
