#pragma once

#include <functional>

namespace esf {

// Runs a function if the process exits while this object lives. exit() runs no cleanup hook of
// Node's, and frees OpenSSL under any thread that still uses it.
class ExitGuard {
 public:
  explicit ExitGuard(std::function<void()> onExit);
  ExitGuard(const ExitGuard&) = delete;
  ExitGuard& operator=(const ExitGuard&) = delete;
  ~ExitGuard();

 private:
  static void runAll();

  std::function<void()> onExit_;
};

}  // namespace esf
