#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <deque>
#include <mutex>
#include <string>

#include "wire/batch.h"

namespace esf {

// Where the worker thread leaves packed replies for the calling thread.
class ReplyQueue {
 public:
  void expect(std::size_t count);

  // Empties the batch into the queue. Returns false if a blocked caller is going to collect it.
  bool publish(ReplyBatch& batch);

  // The size of the replies that wait to be taken.
  const std::atomic<std::size_t>& bytes() const { return bytes_; }

  // Takes the oldest replies, and no more than a caller should turn into objects at once. First
  // blocks, for at most `patience`, until `wanted` replies are in, or an urgent one, or all that
  // are expected. Waking once per reply would cost more than the reply.
  std::string take(std::size_t wanted, std::chrono::milliseconds patience);

  // Whether a reply is waiting that the caller must act on at once, or that `take` has left.
  bool isUrgent();

 private:
  bool hasEnough() const;

  std::mutex mutex_;
  std::condition_variable filled_;
  std::deque<std::string> chunks_;
  std::atomic<std::size_t> bytes_ = 0;
  std::size_t expected_ = 0;
  std::size_t ready_ = 0;
  std::size_t wanted_ = 0;  // Zero while nobody is blocked.
  bool urgent_ = false;
};

}  // namespace esf
