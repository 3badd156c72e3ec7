#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <unordered_map>
#include <vector>

#include "transfer/curl_handles.h"
#include "wire/messages.h"

namespace esf {

// What has been learnt against the connections to one server: those that were last used, or opened,
// before these times are not used again.
struct Doubt {
  Clock::time_point usedBefore;
  Clock::time_point openedBefore;
};

// The connections that a few easy handles share. libcurl keeps them; this adds what it lacks: a
// check before each reuse, the server's Keep-Alive timeout, and closing those that nobody uses.
// A connection is known by its local port.
class ConnectionPool {
 public:
  // libcurl walks a pool's busy connections for every request, so pools are kept small.
  static constexpr std::size_t kMaxHandles = 10;
  // Enough for those handles to keep a connection to each node of a large cluster.
  static constexpr long kMaxConnections = 128;

  explicit ConnectionPool(std::chrono::milliseconds idleTimeout);

  bool isFull() const { return handles_.size() == kMaxHandles; }
  bool hasConnections() const { return !connections_.empty(); }

  // A handle must be detached before it is freed, and freed before the pool.
  void attach(CURL* easy);
  void detach(CURL* easy);
  curl_socket_t socketAt(int port) const {
    const auto known = connections_.find(port);
    return known == connections_.end() ? CURL_SOCKET_BAD : known->second.socket;
  }

  void noteStart() { ++running_; }
  // `allowed` is how long the server keeps an idle connection, if it has said so.
  void noteEnd(int port, std::optional<std::chrono::seconds> allowed, Clock::time_point now);
  void noteOpened(CURL* easy, int port, Clock::time_point now);

  // libcurl reuses a connection unchecked for a second after its last use. A write sent into one
  // that the server has closed would be left in doubt, although nobody could have seen it.
  //
  // Call this just before a send on a reused one. If that is closed, expired or in doubt, it is
  // shut down, so that the send surely fails and libcurl takes another, and the result is true.
  // `mustAsk` makes it ask the system even where nothing points to a close.
  bool shutDownIfStale(CURL* easy, int port, Clock::time_point now, const Doubt& doubt,
                       bool mustAsk);

  // Shuts expired connections down. Closes all if none is in use, and either the server is done
  // with one or all have expired.
  void sweep(Clock::time_point now);

 private:
  struct Connection {
    curl_socket_t socket = CURL_SOCKET_BAD;
    Clock::time_point opened;
    Clock::time_point used;
    Clock::time_point expires = Clock::time_point::max();  // The latest time while it is in use.
  };

  std::chrono::milliseconds idleTimeout_;
  ShareHandle share_;
  std::vector<CURL*> handles_;
  std::unordered_map<int, Connection> connections_;
  std::size_t running_ = 0;

  // Until this time every reuse is checked, because servers close their idle connections together.
  Clock::time_point waryUntil_;
};

}  // namespace esf
