#include "binding/socket_watcher.h"

#include <utility>

#ifndef _WIN32
#include <fcntl.h>
#include <unistd.h>
#include <uv.h>
#endif

namespace esf {

SocketWatcher::SocketWatcher(napi_env env, std::function<void()> onReadable)
    : env_(env), onReadable_(std::move(onReadable)) {}

#ifdef _WIN32
// Winsock lets only one party wait for a socket's events.
struct SocketWatcher::Watch {};

void SocketWatcher::Closer::operator()(Watch* watch) const { delete watch; }

bool SocketWatcher::start(curl_socket_t /*socket*/) {
  static_cast<void>(env_);
  return false;
}
#else
struct SocketWatcher::Watch {
  uv_poll_t poll;
  int descriptor;
  SocketWatcher* owner;
};

void SocketWatcher::Closer::operator()(Watch* watch) const {
  uv_close(reinterpret_cast<uv_handle_t*>(&watch->poll),
           [](uv_handle_t* handle) { delete static_cast<Watch*>(handle->data); });
  close(watch->descriptor);
}

bool SocketWatcher::start(curl_socket_t socket) {
  uv_loop_t* loop = nullptr;
  auto watch = std::make_unique<Watch>();
  // libuv needs a descriptor of its own, as the worker may close libcurl's at any time.
  watch->descriptor = fcntl(socket, F_DUPFD_CLOEXEC, 0);
  if (watch->descriptor < 0) return false;
  if (napi_get_uv_event_loop(env_, &loop) != napi_ok ||
      uv_poll_init(loop, &watch->poll, watch->descriptor) != 0) {
    close(watch->descriptor);
    return false;
  }
  watch->poll.data = watch.get();
  watch->owner = this;
  watch_.reset(watch.release());
  uv_unref(reinterpret_cast<uv_handle_t*>(&watch_->poll));
  const auto onEvent = [](uv_poll_t* poll, int /*status*/, int /*events*/) {
    SocketWatcher& owner = *static_cast<Watch*>(poll->data)->owner;
    owner.stop();
    owner.onReadable_();
  };
  return uv_poll_start(&watch_->poll, UV_READABLE, onEvent) == 0;
}
#endif

}  // namespace esf
