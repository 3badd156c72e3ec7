#include "transfer/response_head.h"

#include <strings.h>

#include <algorithm>
#include <charconv>
#include <utility>

namespace esf {
namespace {

bool startsWith(std::string_view text, std::string_view prefix) {
  return text.size() >= prefix.size() &&
         strncasecmp(text.data(), prefix.data(), prefix.size()) == 0;
}

bool namesJson(std::string_view contentType) {
  const std::string_view type = contentType.substr(0, contentType.find(';'));
  const std::size_t subtype = type.find_last_of("/+");
  return subtype != std::string_view::npos && startsWith(type.substr(subtype + 1), "json");
}

// The number that follows the first `mark`.
std::optional<int> numberAfter(std::string_view line, std::string_view mark) {
  const std::size_t at = line.find(mark);
  if (at == std::string_view::npos) return std::nullopt;
  int number = 0;
  const auto parsed =
      std::from_chars(line.data() + at + mark.size(), line.data() + line.size(), number);
  return parsed.ec == std::errc() ? std::optional(number) : std::nullopt;
}

ContentEncoding encodingIn(std::string_view line) {
  std::string_view name = line.substr(line.find(':') + 1);
  name.remove_prefix(std::min(name.find_first_not_of(" \t\r\n"), name.size()));
  if (name.empty() || startsWith(name, "identity") || startsWith(name, "none"))
    return ContentEncoding::Identity;
  const bool known =
      startsWith(name, "gzip") || startsWith(name, "x-gzip") || startsWith(name, "deflate");
  return known ? ContentEncoding::Gzip : ContentEncoding::Unknown;
}

}  // namespace

void ResponseHead::addLine(std::string_view line) {
  if (line.empty()) return;
  switch (line[0] | 0x20) {
    case 'h':
      if (!startsWith(line, "HTTP/")) break;
      clear();  // Whatever came before belonged to an interim response.
      status = numberAfter(line, " ").value_or(0);
      return;
    case 'c':
      if (startsWith(line, "content-type:")) {
        json = namesJson(line);
      } else if (startsWith(line, "content-length:")) {
        framed = true;
        length = static_cast<std::size_t>(std::max(numberAfter(line, ": ").value_or(0), 0));
      } else if (startsWith(line, "content-encoding:")) {
        encoding = encodingIn(line);
      }
      break;
    case 'k':
      if (!startsWith(line, "keep-alive:")) break;
      if (const auto seconds = numberAfter(line, "timeout=")) keepAlive.emplace(*seconds);
      break;
    case 't':
      framed = framed || startsWith(line, "transfer-encoding:");
      break;
    case 'w':
      warning = warning || startsWith(line, "warning:");
      break;
    default:
      if (line == "\r\n" || line == "\n") complete = status >= 200;
  }
  text.append(line);
}

void ResponseHead::clear() {
  std::string kept = std::move(text);
  kept.clear();
  *this = ResponseHead();
  text = std::move(kept);
}

}  // namespace esf
