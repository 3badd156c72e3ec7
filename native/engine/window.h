#pragma once

#include <cstddef>
#include <cstdint>
#include <unordered_map>

#include "engine/request_queue.h"

namespace esf {

// A number of slots for transfers, and the requests that wait for one.
class Window {
 public:
  explicit Window(std::size_t slots) : size(slots) {}

  std::size_t inUse() const { return inUse_; }

  void take(const Request& request) {
    if (request.host != 0) ++byHost_[request.host];
    ++inUse_;
  }

  void giveBack(const Request& request) {
    if (request.host != 0 && --byHost_[request.host] == 0) byHost_.erase(request.host);
    --inUse_;
  }

  // Whether the request's host holds more than its share of slots, and so has fallen behind since
  // it was chosen.
  bool exceedsHostShare(const Request& request) const {
    if (request.hostShare == 0) return false;
    const auto found = byHost_.find(request.host);
    return found != byHost_.end() && found->second >= request.hostShare;
  }

  std::size_t size;
  RequestQueue queue;

 private:
  std::size_t inUse_ = 0;
  std::unordered_map<std::uint32_t, std::size_t> byHost_;
};

}  // namespace esf
