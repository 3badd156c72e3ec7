#include "engine/engine.h"

#include <stdexcept>
#include <unordered_set>
#include <utility>

#include "transfer/curl_setup.h"

namespace esf {
namespace {

constexpr std::chrono::milliseconds kWatchInterval{50};

bool anyRequest(const Request& /*request*/) { return true; }

}  // namespace

Engine::Engine(std::size_t maxHandles, std::function<void()> onReplies)
    : loop_(maxHandles, replies_.bytes(),
            [this, onReplies = std::move(onReplies)](ReplyBatch& batch) {
              // A caller that drives the loop collects its reply itself, and needs no notice.
              if (replies_.publish(batch) && !driving_) onReplies();
            }),
      exitGuard_([this] { stop(); }) {
  const std::lock_guard joining(joining_);
  worker_ = std::thread([this] { run(); });
}

void Engine::openChannel(std::uint32_t id, ChannelSettings settings) {
  post([this, id, settings = std::move(settings)]() mutable {
    loop_.openChannel(id, std::move(settings));
  });
}

void Engine::setSigner(std::uint32_t channel, std::uint32_t id, AwsIdentity identity) {
  post([this, channel, id, identity = std::move(identity)] {
    if (Channel* found = loop_.findChannel(channel)) found->setSigner(id, identity);
  });
}

void Engine::dropSigner(std::uint32_t channel, std::uint32_t id) {
  post([this, channel, id] {
    if (Channel* found = loop_.findChannel(channel)) found->dropSigner(id);
  });
}

void Engine::closeChannel(std::uint32_t id) {
  post([this, id] { loop_.closeChannel(id); });
}

void Engine::submit(std::vector<Request> requests) {
  const std::size_t count = requests.size();
  post(
      [this, requests = std::move(requests)]() mutable {
        for (Request& request : requests) loop_.enqueue(std::move(request));
      },
      count);
}

void Engine::cancel(const std::vector<std::uint32_t>& ids) {
  post([this, chosen = std::unordered_set<std::uint32_t>(ids.begin(), ids.end())] {
    loop_.cancelIf([&](const Request& request) { return chosen.count(request.id) != 0; });
  });
}

void Engine::withdraw(std::uint32_t channel, std::string urlPrefix) {
  post([this, channel, urlPrefix = std::move(urlPrefix)] { loop_.withdraw(channel, urlPrefix); });
}

void Engine::recall(std::uint32_t id, std::uint32_t receipt) {
  post([this, id, receipt] { loop_.recall(id, receipt); }, 1);
}

void Engine::acknowledge(std::uint32_t id, std::size_t bytes) {
  post([this, id, bytes] { loop_.acknowledge(id, bytes); });
}

void Engine::post(Command command, std::size_t expectedReplies) {
  std::unique_lock lock(mutex_);
  if (stopping_) throw std::logic_error("the engine has stopped");
  const bool alreadyWoken = !commands_.empty();
  const bool inLoop = holder_ == Holder::Worker;
  commands_.push_back(std::move(command));
  replies_.expect(expectedReplies);
  lock.unlock();
  if (alreadyWoken) return;
  if (inLoop) {
    loop_.wake();
  } else {
    workerCall_.notify_one();
  }
}

void Engine::submitAlone(Request request) {
  std::unique_lock lock(mutex_);
  if (holder_ != Holder::Nobody || !commands_.empty() || stopping_) {
    lock.unlock();
    std::vector<Request> requests;
    requests.push_back(std::move(request));
    submit(std::move(requests));
    return;
  }
  loop_.enqueue(std::move(request));
  replies_.expect(1);
  holder_ = Holder::Caller;
  driveLocked(lock, std::chrono::milliseconds(0));
}

bool Engine::drive(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  if (holder_ != Holder::Caller || !commands_.empty() || stopping_) return false;
  driveLocked(lock, patience);
  return true;
}

void Engine::driveLocked(std::unique_lock<std::mutex>& lock, std::chrono::milliseconds patience) {
  driving_ = true;
  ++drives_;
  lock.unlock();
  guarded([this, patience] {
    const Clock::time_point end = Clock::now() + patience;
    do {
      loop_.sleep(std::chrono::ceil<std::chrono::milliseconds>(end - Clock::now()));
      loop_.step();
    } while (!loop_.idle() && Clock::now() < end && !replies_.isUrgent());
  });
  clearTlsErrors();
  lock.lock();
  driving_ = false;
  if (loop_.idle()) holder_ = Holder::Nobody;
  if (stopping_ || (holder_ == Holder::Caller && !workerWatches_)) workerCall_.notify_one();
}

void Engine::watchOrHandOver(const std::function<bool(curl_socket_t)>& watch) {
  {
    const std::lock_guard lock(mutex_);
    if (holder_ != Holder::Caller) return;
    const curl_socket_t socket = loop_.awaitedSocket();
    if (socket != CURL_SOCKET_BAD && watch(socket)) return;
  }
  post([] {});
}

void Engine::stop() {
  const std::lock_guard joining(joining_);
  if (!worker_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  loop_.wake();
  workerCall_.notify_one();
  worker_.join();
}

// A failure of libcurl as a whole fails the open requests, and not the thread or the process.
void Engine::guarded(const Command& step) {
  try {
    step();
  } catch (const std::exception& error) {
    loop_.failAll(error.what());
  }
}

// While the caller keeps driving, the worker looks in now and then. That spares the caller from
// waking it for each request.
void Engine::waitForWork(std::unique_lock<std::mutex>& lock) {
  for (std::uint64_t seen = drives_ - 1;;) {
    const bool quiet = seen == drives_;
    const bool neglected = holder_ == Holder::Caller && quiet;
    if (!driving_ && (stopping_ || neglected || !commands_.empty())) return;
    seen = drives_;
    workerWatches_ = !quiet;
    if (!quiet) {
      workerCall_.wait_for(lock, kWatchInterval);
    } else if (!driving_ && !loop_.hasConnections()) {
      workerCall_.wait(lock);
    } else if (workerCall_.wait_for(lock, TransferLoop::kSweepInterval) ==
                   std::cv_status::timeout &&
               holder_ == Holder::Nobody) {
      return;
    }
    workerWatches_ = false;
  }
}

void Engine::run() {
  const Command turn = [this] {
    loop_.step();
    if (!loop_.idle()) loop_.sleep(TransferLoop::kSweepInterval);
  };
  std::vector<Command> commands;
  for (bool stopping = false, idle = true; !stopping; idle = loop_.idle()) {
    {
      std::unique_lock lock(mutex_);
      if (idle) {
        if (holder_ == Holder::Worker) holder_ = Holder::Nobody;
        waitForWork(lock);
      }
      holder_ = Holder::Worker;
      commands.swap(commands_);
      stopping = stopping_;
    }
    for (const Command& command : commands) guarded(command);
    commands.clear();
    if (!stopping) guarded(turn);
  }
  loop_.cancelIf(anyRequest);
}

}  // namespace esf
