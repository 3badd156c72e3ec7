#pragma once

#include <napi.h>

#include <atomic>

namespace esf {

// Calls a JavaScript function on its event loop, from any thread. Rings that come before the call
// are merged into it. It keeps the loop alive only while told to.
class Doorbell {
 public:
  // `resource` is what async_hooks see of it.
  Doorbell(const Napi::Function& listener, const Napi::Object& resource);
  Doorbell(const Doorbell&) = delete;
  Doorbell& operator=(const Doorbell&) = delete;
  ~Doorbell();

  void ring();
  void keepAlive(bool wanted) const;

 private:
  napi_env env_;
  napi_threadsafe_function function_ = nullptr;
  std::atomic<bool>* rung_ = nullptr;  // Owned by the function, whose calls can outlive us.
};

}  // namespace esf
