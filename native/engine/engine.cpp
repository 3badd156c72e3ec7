#include "engine/engine.h"

#include <stdexcept>
#include <unordered_set>
#include <utility>

namespace esf {
namespace {

bool anyRequest(const Request& /*request*/) { return true; }

}  // namespace

Engine::Engine(std::size_t maxHandles, std::function<void()> onReplies)
    : loop_(maxHandles,
            [this, onReplies = std::move(onReplies)](ReplyBatch& batch) {
              if (replies_.publish(batch)) onReplies();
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

void Engine::post(Command command, std::size_t expectedReplies) {
  std::unique_lock lock(mutex_);
  if (stopping_) throw std::logic_error("the engine has stopped");
  const bool alreadyWoken = !commands_.empty();
  commands_.push_back(std::move(command));
  replies_.expect(expectedReplies);
  lock.unlock();
  if (!alreadyWoken) loop_.wake();
}

void Engine::stop() {
  const std::lock_guard joining(joining_);
  if (!worker_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  loop_.wake();
  worker_.join();
}

void Engine::run() {
  // libcurl failing as a whole ends the requests in hand, not the thread or the process.
  const auto guarded = [this](const Command& step) {
    try {
      step();
    } catch (const std::exception&) {
      loop_.cancelIf(anyRequest);
    }
  };
  const Command turn = [this] { loop_.turn(); };
  for (bool stopping = false; !stopping;) {
    std::vector<Command> commands;
    {
      const std::lock_guard lock(mutex_);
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
