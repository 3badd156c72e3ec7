#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <unordered_map>
#include <vector>

#include "engine/request_queue.h"
#include "transfer/transfer.h"

namespace esf {

// Drives the multi handle with a sliding window of transfers. One thread at a time may use it;
// only wake() may be called from another. Cancel what still runs before destroying it.
class TransferLoop {
 public:
  TransferLoop(std::size_t maxHandles, std::function<void(ReplyBatch&)> publish);
  TransferLoop(const TransferLoop&) = delete;
  TransferLoop& operator=(const TransferLoop&) = delete;
  ~TransferLoop() = default;

  void openChannel(std::uint32_t id, ChannelSettings&& settings);
  void setCredentials(std::uint32_t channel, const AwsCredentials& credentials) {
    lanes_.at(channel).channel.signer().use(credentials);
  }
  void closeChannel(std::uint32_t id);
  void enqueue(Request request) { queue_.push(std::move(request)); }
  void cancelIf(const std::function<bool(const Request&)>& matches);
  void withdraw(std::uint32_t channel, std::string_view urlPrefix);

  // Starts what fits, moves data and publishes what finished.
  void step();
  // Sleeps until there is more to do, for at most `limit`.
  void sleep(std::chrono::milliseconds limit);
  bool idle() const { return running_ == 0 && queue_.empty(); }
  void wake() { curl_multi_wakeup(multi_.get()); }

 private:
  struct Lane {
    explicit Lane(ChannelSettings settings) : channel(std::move(settings)) {}
    Channel channel;
    std::vector<std::unique_ptr<Transfer>> transfers;
    std::vector<Transfer*> idle;
  };

  void fillWindow();
  void start(Request request);
  void collectFinished();
  void release(Transfer& transfer);
  void failUnsent(std::uint32_t id, Failure failure, std::string_view cause);
  void publish();

  const std::size_t maxHandles_;
  const std::function<void(ReplyBatch&)> publish_;
  MultiHandle multi_;
  std::unordered_map<std::uint32_t, Lane> lanes_;
  RequestQueue queue_;
  std::size_t running_ = 0;
  ReplyBatch finished_;
};

}  // namespace esf
