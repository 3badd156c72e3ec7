#pragma once

#include <algorithm>
#include <deque>
#include <optional>
#include <utility>

#include "transfer/gzip.h"
#include "wire/messages.h"

namespace esf {

// Requests whose large bodies are being gzipped, one after another, between the transfers' turns.
class CompressionQueue {
 public:
  // The bytes to compress in one turn, which is about 3 ms of work.
  static constexpr std::size_t kSlice = std::size_t{256} * 1024;

  void push(Request request) { requests_.push_back(std::move(request)); }
  std::size_t size() const { return requests_.size(); }

  // Works on one slice, and returns the request that this has finished, if any.
  std::optional<Request> advance() {
    if (requests_.empty()) return std::nullopt;
    if (!compressor_) compressor_.emplace();
    if (!compressor_->advance(requests_.front().body, kSlice)) return std::nullopt;
    compressor_.reset();
    std::optional<Request> finished(std::move(requests_.front()));
    requests_.pop_front();
    return finished;
  }

  // Calls `remove` once for each request, and drops those for which it returns true.
  template <typename Predicate>
  void removeIf(const Predicate& remove) {
    if (requests_.empty()) return;
    const std::uint32_t first = requests_.front().id;
    requests_.erase(std::remove_if(requests_.begin(), requests_.end(), remove), requests_.end());
    if (requests_.empty() || requests_.front().id != first) compressor_.reset();
  }

 private:
  std::deque<Request> requests_;
  std::optional<Compressor> compressor_;
};

}  // namespace esf
