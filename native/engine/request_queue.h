#pragma once

#include <algorithm>
#include <deque>
#include <map>
#include <optional>
#include <utility>

#include "wire/messages.h"

namespace esf {

// Requests that have no slot yet. They wait here and not in libcurl, whose timeouts would run.
class RequestQueue {
 public:
  void push(Request request) {
    if (request.delay.count() == 0 && !request.goesFirst) {
      ready_.push_back(std::move(request));
    } else {
      const Clock::time_point due = request.submitted + request.delay;
      delayed_.emplace(due, std::move(request));
    }
  }

  // Delayed requests that are due go first: they have had their turn in the queue.
  std::optional<Request> pop() {
    if (!delayed_.empty() && delayed_.begin()->first <= Clock::now()) {
      return std::move(delayed_.extract(delayed_.begin()).mapped());
    }
    if (ready_.empty()) return std::nullopt;
    std::optional<Request> request(std::move(ready_.front()));
    ready_.pop_front();
    return request;
  }

  bool empty() const { return ready_.empty() && delayed_.empty(); }

  // How long until pop() has something, at most `limit`.
  std::chrono::milliseconds timeToNext(std::chrono::milliseconds limit) const {
    using std::chrono::milliseconds;
    if (!ready_.empty()) return milliseconds(0);
    if (delayed_.empty()) return limit;
    const auto left = std::chrono::ceil<milliseconds>(delayed_.begin()->first - Clock::now());
    return std::clamp(left, milliseconds(0), limit);
  }

  // Calls `remove` once for each request, and drops those for which it returns true.
  template <typename Predicate>
  void removeIf(const Predicate& remove) {
    ready_.erase(std::remove_if(ready_.begin(), ready_.end(), remove), ready_.end());
    for (auto entry = delayed_.begin(); entry != delayed_.end();) {
      entry = remove(entry->second) ? delayed_.erase(entry) : std::next(entry);
    }
  }

 private:
  std::deque<Request> ready_;
  std::multimap<Clock::time_point, Request> delayed_;
};

}  // namespace esf
