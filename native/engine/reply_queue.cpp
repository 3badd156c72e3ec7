#include "engine/reply_queue.h"

#include <algorithm>
#include <utility>

namespace esf {
namespace {

// Each chunk becomes one Buffer, which lives as long as any unread reply in it.
constexpr std::size_t kChunkSize = std::size_t{256} * 1024;

}  // namespace

void ReplyQueue::expect(std::size_t count) {
  const std::lock_guard lock(mutex_);
  expected_ += count;
}

bool ReplyQueue::publish(ReplyBatch& batch) {
  std::unique_lock lock(mutex_);
  bytes_ += batch.bytes.size();
  if (batch.bytes.size() > kChunkSize) {
    chunks_.push_back(std::move(batch.bytes));
    urgent_ = true;
  } else if (chunks_.empty() || chunks_.back().size() + batch.bytes.size() > kChunkSize) {
    chunks_.push_back(batch.bytes);
  } else {
    chunks_.back().append(batch.bytes);
  }
  batch.bytes.clear();
  ready_ += std::exchange(batch.count, 0);
  urgent_ = std::exchange(batch.urgent, false) || urgent_;
  if (wanted_ == 0) return true;
  const bool wake = hasEnough();
  lock.unlock();
  if (wake) filled_.notify_one();
  return false;
}

std::string ReplyQueue::take(std::size_t wanted, std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  wanted_ = wanted;
  if (patience.count() > 0) filled_.wait_for(lock, patience, [this] { return hasEnough(); });
  wanted_ = 0;
  urgent_ = chunks_.size() > 1;
  expected_ -= std::exchange(ready_, 0);
  if (chunks_.empty()) return {};
  std::string chunk = std::move(chunks_.front());
  chunks_.pop_front();
  bytes_ -= chunk.size();
  return chunk;
}

bool ReplyQueue::isUrgent() {
  const std::lock_guard lock(mutex_);
  return urgent_;
}

bool ReplyQueue::hasEnough() const { return urgent_ || ready_ >= std::min(wanted_, expected_); }

}  // namespace esf
