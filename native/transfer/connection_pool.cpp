#include "transfer/connection_pool.h"

#include <algorithm>
#include <utility>

#include "transfer/system.h"

namespace esf {
namespace {

// A connection is given up this long before the server's Keep-Alive timeout, as node:http does, so
// that a request cannot cross the server's close.
constexpr std::chrono::milliseconds kKeepAliveMargin{1000};
constexpr std::chrono::seconds kWaryTime{1};

// Only one thread at a time touches a pool, so it needs no lock callbacks.
ShareHandle newShare() {
  ShareHandle share(allocated(curl_share_init()));
  for (const curl_lock_data shared : {CURL_LOCK_DATA_CONNECT, CURL_LOCK_DATA_SSL_SESSION}) {
    const CURLSHcode code = curl_share_setopt(share.get(), CURLSHOPT_SHARE, shared);
    if (code != CURLSHE_OK) throw std::runtime_error(curl_share_strerror(code));
  }
  return share;
}

curl_socket_t socketOf(CURL* easy) {
  curl_socket_t socket = CURL_SOCKET_BAD;
  curl_easy_getinfo(easy, CURLINFO_ACTIVESOCKET, &socket);
  return socket;
}

}  // namespace

ConnectionPool::ConnectionPool(std::chrono::milliseconds idleTimeout)
    : idleTimeout_(idleTimeout), share_(newShare()) {
  handles_.reserve(kMaxHandles);
}

void ConnectionPool::attach(CURL* easy) {
  setOption(easy, CURLOPT_SHARE, share_.get());
  handles_.push_back(easy);
}

void ConnectionPool::detach(CURL* easy) {
  handles_.erase(std::remove(handles_.begin(), handles_.end(), easy), handles_.end());
}

void ConnectionPool::noteOpened(CURL* easy, int port, Clock::time_point now) {
  connections_[port] = {socketOf(easy), now, now};
}

void ConnectionPool::noteEnd(int port, std::optional<std::chrono::seconds> allowed,
                             Clock::time_point now) {
  --running_;
  const auto known = connections_.find(port);
  if (known == connections_.end()) return;
  std::chrono::milliseconds idle = idleTimeout_;
  if (allowed)
    idle = std::min(idle,
                    *allowed - std::min(kKeepAliveMargin, std::chrono::milliseconds(*allowed) / 2));
  known->second.used = now;
  known->second.expires = now + idle;
}

bool ConnectionPool::shutDownIfStale(CURL* easy, int port, Clock::time_point now,
                                     const Doubt& doubt, bool mustAsk) {
  bool expired = false;
  if (const auto known = connections_.find(port); known != connections_.end()) {
    Connection& connection = known->second;
    expired = connection.expires <= now || connection.used < doubt.usedBefore ||
              connection.opened < doubt.openedBefore;
    if (!expired) connection.expires = Clock::time_point::max();
  }
  if (!expired && !mustAsk && waryUntil_ <= now) return false;
  const curl_socket_t socket = socketOf(easy);
  // An idle connection that is readable is being closed, as a server sends nothing else between
  // requests.
  if (socket == CURL_SOCKET_BAD || (!expired && !isReadable(socket))) return false;
  // An older libcurl may name the socket of the handle's previous request.
  if (localPortOf(socket) != port) return false;
  shutDown(socket);
  waryUntil_ = now + kWaryTime;
  return true;
}

void ConnectionPool::sweep(Clock::time_point now) {
  bool anyClosed = false;
  bool allExpired = !connections_.empty();
  for (auto entry = connections_.begin(); entry != connections_.end();) {
    const auto& [port, connection] = *entry;
    // libcurl has closed this socket, and its number may belong to another by now.
    if (localPortOf(connection.socket) != port) {
      entry = connections_.erase(entry);
      continue;
    }
    const bool expired = connection.expires <= now;
    if (expired) shutDown(connection.socket);
    allExpired = allExpired && expired;
    anyClosed = anyClosed || (running_ == 0 && !expired && isReadable(connection.socket));
    ++entry;
  }
  if (running_ > 0 || !(anyClosed || allExpired)) return;
  // libcurl closes a connection only for a transfer, or together with its pool.
  const ShareHandle old = std::exchange(share_, newShare());
  for (CURL* easy : handles_) setOption(easy, CURLOPT_SHARE, share_.get());
  connections_.clear();
}

}  // namespace esf
