#pragma once

#include <napi.h>

#include <atomic>

namespace esf {

// Calls a JavaScript function on its event loop, from any thread. Rings that come before the call
// are merged into it. It keeps the loop alive only while told to.
class Doorbell {
 public:
  explicit Doorbell(const Napi::Function& listener)
      : rung_(new Flag(false)),
        function_(Function::New(listener.Env(), listener, "elasticsearch-futures", 0, 1, rung_,
                                [](Napi::Env /*env*/, void* /*data*/, Flag* rung) { delete rung; },
                                static_cast<void*>(nullptr))) {
    function_.Unref(listener.Env());
  }
  Doorbell(const Doorbell&) = delete;
  Doorbell& operator=(const Doorbell&) = delete;
  ~Doorbell() { function_.Release(); }

  void ring() {
    if (!rung_->exchange(true)) function_.NonBlockingCall();
  }

  void keepAlive(Napi::Env env, bool wanted) const {
    wanted ? function_.Ref(env) : function_.Unref(env);
  }

 private:
  using Flag = std::atomic<bool>;

  static void answer(Napi::Env env, Napi::Function listener, Flag* rung, void* /*data*/) {
    // A null environment is being torn down, and the flag may be gone with it.
    if (env == nullptr) return;
    rung->store(false);
    // The C call leaves an exception pending, for Node to report as uncaught.
    napi_call_function(env, env.Undefined(), listener, 0, nullptr, nullptr);
  }

  using Function = Napi::TypedThreadSafeFunction<Flag, void, answer>;

  Flag* rung_;  // Owned by the function, whose queued calls can outlive this object.
  Function function_;
};

}  // namespace esf
