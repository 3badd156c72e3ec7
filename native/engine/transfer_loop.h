#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <unordered_map>
#include <vector>

#include "engine/compression_queue.h"
#include "engine/window.h"
#include "transfer/transfer.h"

namespace esf {

// Drives the multi handle with two sliding windows of transfers. One thread at a time may use it;
// only wake() may be called from another. Cancel what still runs before destroying it.
class TransferLoop {
 public:
  // How often step() must run for connections that the server has closed to be given back.
  static constexpr std::chrono::milliseconds kSweepInterval{1000};

  // `queued` counts the bytes that were published and not yet taken.
  TransferLoop(std::size_t maxHandles, const std::atomic<std::size_t>& queued,
               std::function<void(ReplyBatch&)> publish);
  TransferLoop(const TransferLoop&) = delete;
  TransferLoop& operator=(const TransferLoop&) = delete;
  ~TransferLoop() = default;

  void openChannel(std::uint32_t id, ChannelSettings&& settings);
  Channel* findChannel(std::uint32_t id);
  void closeChannel(std::uint32_t id);
  void enqueue(Request request);
  void cancelIf(const std::function<bool(const Request&)>& matches);
  void failAll(std::string_view cause);
  void withdraw(std::uint32_t channel, std::string_view urlPrefix);
  void recall(std::uint32_t id, std::uint32_t receipt);
  // The reader of a streamed reply has taken this many more bytes.
  void acknowledge(std::uint32_t id, std::size_t bytes);

  // Starts what fits, moves data and publishes what finished.
  void step();
  // Sleeps until there is more to do, for at most `limit`.
  void sleep(std::chrono::milliseconds limit);
  bool idle() const;
  // The socket of the only request, if nothing but its reply can be due for a while.
  curl_socket_t awaitedSocket() const;
  bool hasConnections() const;
  void wake() { curl_multi_wakeup(multi_.get()); }

 private:
  struct ChannelTransfers {
    explicit ChannelTransfers(ChannelSettings settings) : channel(std::move(settings)) {}
    Channel channel;
    std::vector<std::unique_ptr<Transfer>> transfers;
    std::vector<Transfer*> idle;
  };

  Window& windowOf(const Request& request) {
    if (request.usesReserve) return windows_[2];
    return windows_[request.wideWindow == 0 ? 0 : 1];
  }
  bool hasRoom(const Window& window) const {
    return window.inUse() + compressing_.size() < window.size;
  }
  void endIf(const std::function<bool(const Request&, bool sent)>& matches, Failure failure,
             std::string_view cause);
  void fill(Window& window);
  void tryToStart(Request request, bool compressed);
  void start(Request request);
  void sweepIfDue(Clock::time_point now);
  void collectFinished();
  void serveStreams();
  void checkTimes(Clock::time_point now);
  void release(Transfer& transfer);
  void failUnsent(std::uint32_t id, Failure failure, std::string_view cause, float queuedMs = 0);
  void publish();

  const std::function<void(ReplyBatch&)> publish_;
  MultiHandle multi_;
  TapeWriter tapeWriter_;
  BodyBudget budget_;
  std::unordered_map<std::uint32_t, ChannelTransfers> channels_;
  std::array<Window, 3> windows_;  // The engine's own, the wide one, and the reserve.
  CompressionQueue compressing_;
  std::vector<Transfer*> streams_;  // The running transfers that ask for a stream.
  Clock::time_point nextOverdue_ =
      Clock::time_point::max();  // No transfer is overdue or times out sooner.
  Clock::time_point nextSweep_;
  ReplyBatch finished_;
  Transfer* newest_ = nullptr;  // The transfer that started last, until it ends.
};

}  // namespace esf
