#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

namespace esf {

// The body of a reply that is passed on as it comes. It takes no more than its reader keeps up
// with.
struct BodyStream {
  static constexpr std::size_t kWindow = std::size_t{512} * 1024;

  // Returns false, and takes nothing, if the transfer must pause.
  bool append(std::string_view data) {
    paused = unread >= kWindow;
    if (paused) return false;
    pending.append(data);
    unread += data.size();
    return true;
  }

  // Returns true if the transfer is paused and may go on.
  bool acknowledge(std::size_t bytes) {
    unread -= std::min(bytes, unread);
    return unread < kWindow && std::exchange(paused, false);
  }

  std::string pending;     // Not yet passed on.
  std::size_t unread = 0;  // Taken, and not yet acknowledged.
  bool paused = false;
  bool opened = false;  // The headers have been passed on.
};

}  // namespace esf
