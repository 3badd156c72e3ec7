#include "binding/event_loop_notifier.h"

#include <memory>

namespace esf {
namespace {

using Flag = std::atomic<bool>;

void answer(napi_env env, napi_value listener, void* pending, void* /*data*/) {
  // A null environment is being torn down, and the flag may be gone with it.
  if (env == nullptr) return;
  static_cast<Flag*>(pending)->store(false);
  napi_value receiver = nullptr;
  napi_get_undefined(env, &receiver);
  if (napi_call_function(env, receiver, listener, 0, nullptr, nullptr) == napi_ok) return;
  // A pending exception is raised by hand, as Node would swallow it for an addon of this Node-API
  // version.
  bool threw = false;
  napi_value error = nullptr;
  napi_is_exception_pending(env, &threw);
  if (threw && napi_get_and_clear_last_exception(env, &error) == napi_ok) {
    napi_fatal_exception(env, error);
  }
}

void freeFlag(napi_env /*env*/, void* pending, void* /*hint*/) {
  delete static_cast<Flag*>(pending);
}

}  // namespace

EventLoopNotifier::EventLoopNotifier(const Napi::Function& listener, const Napi::Object& resource)
    : env_(listener.Env()) {
  auto pending = std::make_unique<Flag>(false);
  const Napi::String name = Napi::String::New(env_, "elasticsearch-futures");
  if (napi_create_threadsafe_function(env_, listener, resource, name, 0, 1, pending.get(), freeFlag,
                                      pending.get(), answer, &function_) != napi_ok) {
    throw Napi::Error::New(env_);
  }
  pending_ = pending.release();
  keepAlive(false);
}

EventLoopNotifier::~EventLoopNotifier() {
  napi_release_threadsafe_function(function_, napi_tsfn_release);
}

void EventLoopNotifier::notify() {
  if (!pending_->exchange(true))
    napi_call_threadsafe_function(function_, nullptr, napi_tsfn_nonblocking);
}

void EventLoopNotifier::keepAlive(bool wanted) const {
  (wanted ? napi_ref_threadsafe_function : napi_unref_threadsafe_function)(env_, function_);
}

}  // namespace esf
