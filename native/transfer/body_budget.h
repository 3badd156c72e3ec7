#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <deque>

#include "wire/messages.h"

namespace esf {

class Transfer;

// Bounds the bytes of large replies, from their first byte until the caller takes them. A reply
// that does not fit waits in its socket.
class BodyBudget {
 public:
  // A body up to this size is always taken.
  static constexpr std::size_t kSmall = std::size_t{256} * 1024;

  // `queued` counts the bytes of finished replies, which another thread takes.
  explicit BodyBudget(const std::atomic<std::size_t>& queued) : queued_(queued) {}

  // Replies that come slowly must not hold up the others, so one more is let in now and then.
  bool admits(std::size_t size, Clock::time_point now) {
    const std::size_t held = queued_ + arriving_;
    const bool isStuck = queued_ == 0 && now - lastChange_ > kPatience;
    if (held > 0 && held + size > kLimit && !isStuck) return false;
    arriving_ += size;
    lastChange_ = now;
    return true;
  }

  void grow(std::size_t size) { arriving_ += size; }

  void release(std::size_t size, Clock::time_point now) {
    arriving_ -= size;
    lastChange_ = now;
  }

  // The transfers that have been paused, oldest first. Some may have ended since.
  std::deque<Transfer*> waiting;

 private:
  static constexpr std::size_t kLimit = std::size_t{16} * 1024 * 1024;
  static constexpr std::chrono::milliseconds kPatience{50};

  const std::atomic<std::size_t>& queued_;
  std::size_t arriving_ = 0;
  Clock::time_point lastChange_;
};

}  // namespace esf
