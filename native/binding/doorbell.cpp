#include "binding/doorbell.h"

#include <memory>

namespace esf {
namespace {

using Flag = std::atomic<bool>;

void answer(napi_env env, napi_value listener, void* rung, void* /*data*/) {
  // A null environment is being torn down, and the flag may be gone with it.
  if (env == nullptr) return;
  static_cast<Flag*>(rung)->store(false);
  napi_value receiver = nullptr;
  napi_get_undefined(env, &receiver);
  if (napi_call_function(env, receiver, listener, 0, nullptr, nullptr) == napi_ok) return;
  // Left pending, an exception would be swallowed for an addon of this Node-API version.
  bool pending = false;
  napi_value error = nullptr;
  napi_is_exception_pending(env, &pending);
  if (pending && napi_get_and_clear_last_exception(env, &error) == napi_ok) {
    napi_fatal_exception(env, error);
  }
}

void freeFlag(napi_env /*env*/, void* rung, void* /*hint*/) { delete static_cast<Flag*>(rung); }

}  // namespace

Doorbell::Doorbell(const Napi::Function& listener, const Napi::Object& resource)
    : env_(listener.Env()) {
  auto rung = std::make_unique<Flag>(false);
  const Napi::String name = Napi::String::New(env_, "elasticsearch-futures");
  if (napi_create_threadsafe_function(env_, listener, resource, name, 0, 1, rung.get(), freeFlag,
                                      rung.get(), answer, &function_) != napi_ok) {
    throw Napi::Error::New(env_);
  }
  rung_ = rung.release();
  keepAlive(false);
}

Doorbell::~Doorbell() { napi_release_threadsafe_function(function_, napi_tsfn_release); }

void Doorbell::ring() {
  if (!rung_->exchange(true))
    napi_call_threadsafe_function(function_, nullptr, napi_tsfn_nonblocking);
}

void Doorbell::keepAlive(bool wanted) const {
  (wanted ? napi_ref_threadsafe_function : napi_unref_threadsafe_function)(env_, function_);
}

}  // namespace esf
