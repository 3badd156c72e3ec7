#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "engine/exit_guard.h"
#include "engine/reply_queue.h"
#include "engine/transfer_loop.h"

namespace esf {

// A worker thread and its queues. Every submitted request gets exactly one reply.
//
// A request that is alone would spend longer crossing between threads than on the wire, so the
// idle worker lends its loop to the caller. It takes it back if the caller stops driving.
class Engine {
 public:
  // `onReplies` runs on the worker thread when there are replies that nobody is blocked on.
  Engine(std::size_t maxHandles, std::function<void()> onReplies);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine() { stop(); }

  // These take effect in the order of the calls, and throw once the engine has stopped.
  void openChannel(std::uint32_t id, ChannelSettings settings);
  void setSigner(std::uint32_t channel, std::uint32_t id, AwsIdentity identity);
  void dropSigner(std::uint32_t channel, std::uint32_t id);
  void closeChannel(std::uint32_t id);
  void submit(std::vector<Request> requests);
  // Starts the request on this thread if the engine is idle, and submits it otherwise.
  void submitAlone(Request request);
  // Drives a request that was started on this thread, until it ends or for at most `patience`.
  // Returns false if there is none.
  bool drive(std::chrono::milliseconds patience);
  // For a request that was started on this thread: `watch` gets its socket if it only waits for
  // its reply. Otherwise, or if that returns false, the request goes to the worker.
  void watchOrHandOver(const std::function<bool(curl_socket_t)>& watch);
  void cancel(const std::vector<std::uint32_t>& ids);
  // Hands back the requests to one host that are still waiting for a slot.
  void withdraw(std::uint32_t channel, std::string urlPrefix);
  // Hands a request back unless it has been sent. Either way, a reply to `receipt` follows.
  void recall(std::uint32_t id, std::uint32_t receipt);
  // The reader of a streamed reply has taken this many more bytes.
  void acknowledge(std::uint32_t id, std::size_t bytes);

  // Cancels whatever is unfinished and joins the thread. Any thread may call it.
  void stop();

  ReplyQueue& replies() { return replies_; }

 private:
  using Command = std::function<void()>;

  void post(Command command, std::size_t expectedReplies = 0);
  void run();
  void waitForWork(std::unique_lock<std::mutex>& lock);
  void guarded(const Command& step);
  void driveLocked(std::unique_lock<std::mutex>& lock, std::chrono::milliseconds patience);

  enum class Holder : std::uint8_t { Nobody, Worker, Caller };

  ReplyQueue replies_;
  TransferLoop loop_;
  std::mutex mutex_;
  std::vector<Command> commands_;
  std::condition_variable workerCall_;
  Holder holder_ = Holder::Nobody;
  bool driving_ = false;        // The caller is inside the loop right now.
  std::uint64_t drives_ = 0;    // By this the worker sees whether the caller keeps at it.
  bool workerWatches_ = false;  // It is going to wake by itself.
  bool stopping_ = false;
  std::mutex joining_;
  std::thread worker_;
  ExitGuard exitGuard_;
};

}  // namespace esf
