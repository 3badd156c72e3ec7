#include "transfer/response_head.h"

#include <strings.h>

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

}  // namespace

void ResponseHead::addLine(std::string_view line) {
  if (startsWith(line, "HTTP/")) {
    clear();  // Whatever came before belonged to an interim response.
    return;
  }
  if (startsWith(line, "content-type:")) json = namesJson(line);
  if (startsWith(line, "warning:")) warning = true;
  text.append(line);
}

void ResponseHead::clear() {
  text.clear();
  json = false;
  warning = false;
}

}  // namespace esf
