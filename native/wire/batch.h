// The packed batch format: records back to back, each a fixed header and then its bytes.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "wire/messages.h"

namespace esf {

// Throws std::invalid_argument unless the whole batch is well formed.
std::vector<Request> unpackRequests(std::string_view batch);

struct ReplyBatch {
  void add(const Reply& reply);

  std::string bytes;
  std::size_t count = 0;  // Of outcomes, which the parts of a stream are not.
  bool urgent = false;    // Holds a reply that the caller may want to retry.
};

}  // namespace esf
