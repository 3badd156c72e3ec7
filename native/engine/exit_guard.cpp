#include "engine/exit_guard.h"

#include <cstdlib>
#include <mutex>
#include <stdexcept>
#include <unordered_set>
#include <utility>

namespace esf {
namespace {

struct Registry {
  std::mutex mutex;
  std::unordered_set<ExitGuard*> guards;
  bool exiting = false;
};

// Never destroyed, as other threads can reach it until the process is gone.
Registry& registry() {
  static auto* const instance = new Registry;
  return *instance;
}

}  // namespace

ExitGuard::ExitGuard(std::function<void()> onExit) : onExit_(std::move(onExit)) {
  // atexit handlers run newest first, so this one runs before OpenSSL's, which is registered by
  // now.
  static std::once_flag registered;
  std::call_once(registered, [] { std::atexit(runAll); });
  const std::lock_guard lock(registry().mutex);
  if (registry().exiting) throw std::logic_error("the process is exiting");
  registry().guards.insert(this);
}

ExitGuard::~ExitGuard() {
  const std::lock_guard lock(registry().mutex);
  registry().guards.erase(this);
}

void ExitGuard::runAll() {
  const std::lock_guard lock(registry().mutex);
  registry().exiting = true;
  for (const ExitGuard* guard : registry().guards) guard->onExit_();
}

}  // namespace esf
