#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "transfer/gzip.h"
#include "transfer/response_head.h"
#include "wire/messages.h"

namespace esf {

// Collects and unpacks a reply's body, within a limit.
class ResponseBody {
 public:
  // Forgets the last body. An idle handle must not hold on to large buffers.
  void clear();

  // Returns false if the transfer must end, for which tooLarge() or damaged() tells the cause.
  bool append(std::string_view data, const ResponseHead& head, const Request& request);

  // Whether gzip or JSON shows the body to be incomplete. libcurl takes any close for the end of a
  // body that has no length.
  bool isCutShort(const ResponseHead& head) const;

  std::string& bytes() { return bytes_; }
  bool tooLarge() const { return tooLarge_; }
  bool damaged() const { return damaged_; }

 private:
  std::string bytes_;
  std::size_t compressedSize_ = 0;
  std::optional<Decompressor> decompressor_;
  bool tooLarge_ = false;
  bool damaged_ = false;
};

}  // namespace esf
