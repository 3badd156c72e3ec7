#pragma once

#include <napi.h>

#include <atomic>

namespace esf {

// Calls a JavaScript function on its event loop, from any thread. Notices that come before the call
// are merged into it. It keeps the loop alive only while told to.
class EventLoopNotifier {
 public:
  // `resource` is what async_hooks see of it.
  EventLoopNotifier(const Napi::Function& listener, const Napi::Object& resource);
  EventLoopNotifier(const EventLoopNotifier&) = delete;
  EventLoopNotifier& operator=(const EventLoopNotifier&) = delete;
  ~EventLoopNotifier();

  void notify();
  void keepAlive(bool wanted) const;

 private:
  napi_env env_;
  napi_threadsafe_function function_ = nullptr;
  std::atomic<bool>* pending_ = nullptr;  // Owned by the function, whose calls can outlive us.
};

}  // namespace esf
