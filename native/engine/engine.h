#pragma once

#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "engine/exit_guard.h"
#include "engine/reply_box.h"
#include "engine/transfer_loop.h"

namespace esf {

// A worker thread and its mailboxes. Every submitted request gets exactly one reply.
class Engine {
 public:
  // `onReplies` runs on the worker thread when there are replies that nobody is blocked on.
  Engine(std::size_t maxHandles, std::function<void()> onReplies);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine() { stop(); }

  // These take effect in the order of the calls, and throw once the engine has stopped.
  void openChannel(std::uint32_t id, ChannelSettings settings);
  void closeChannel(std::uint32_t id);
  void submit(std::vector<Request> requests);
  void cancel(const std::vector<std::uint32_t>& ids);
  // Hands back the requests to one host that are still waiting for a slot.
  void withdraw(std::uint32_t channel, std::string urlPrefix);

  // Cancels whatever is unfinished and joins the thread. Any thread may call it.
  void stop();

  ReplyBox& replies() { return replies_; }

 private:
  using Command = std::function<void()>;

  void post(Command command, std::size_t expectedReplies = 0);
  void run();

  ReplyBox replies_;
  TransferLoop loop_;
  std::mutex mutex_;
  std::vector<Command> commands_;
  bool stopping_ = false;
  std::mutex joining_;
  std::thread worker_;
  ExitGuard exitGuard_;
};

}  // namespace esf
