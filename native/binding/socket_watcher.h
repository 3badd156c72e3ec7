#pragma once

#include <curl/curl.h>
#include <napi.h>

#include <functional>
#include <memory>

namespace esf {

// Lets Node's event loop wait for one of libcurl's sockets, which spares waking two threads.
class SocketWatcher {
 public:
  SocketWatcher(napi_env env, std::function<void()> onReadable);
  SocketWatcher(const SocketWatcher&) = delete;
  SocketWatcher& operator=(const SocketWatcher&) = delete;
  ~SocketWatcher() = default;

  // Calls back once. Returns false if the socket cannot be watched, as on Windows.
  bool start(curl_socket_t socket);
  void stop() { watch_.reset(); }

 private:
  struct Watch;
  struct Closer {
    void operator()(Watch* watch) const;
  };

  napi_env env_;
  std::function<void()> onReadable_;
  std::unique_ptr<Watch, Closer> watch_;
};

}  // namespace esf
