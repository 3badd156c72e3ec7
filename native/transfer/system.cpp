#include "transfer/system.h"

#include <cstdlib>
#include <system_error>

#ifdef _WIN32
#include <ws2tcpip.h>
#else
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#endif

namespace esf {
namespace {

#ifdef _WIN32
constexpr int kBothWays = SD_BOTH;
int pollNow(pollfd& connection) { return WSAPoll(&connection, 1, 0); }
#else
constexpr int kBothWays = SHUT_RDWR;
int pollNow(pollfd& connection) { return poll(&connection, 1, 0); }
#endif

}  // namespace

int localPortOf(curl_socket_t socket) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  if (getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) != 0) return -1;
  return ntohs(address.ss_family == AF_INET6 ? reinterpret_cast<sockaddr_in6&>(address).sin6_port
                                             : reinterpret_cast<sockaddr_in&>(address).sin_port);
}

bool isReadable(curl_socket_t socket) {
  pollfd connection{socket, POLLIN, 0};
  return pollNow(connection) == 1;
}

void shutDown(curl_socket_t socket) { shutdown(socket, kBothWays); }

void waitForSockets(CURLM* multi, int milliseconds) {
#ifdef _WIN32
  // Winsock signals room only after a send that failed. libcurl waits without one, so select() is
  // asked first.
  fd_set reading{}, writing{}, failing{};
  int highest = 0;
  curl_multi_fdset(multi, &reading, &writing, &failing, &highest);
  if (writing.fd_count > 0) milliseconds = 1;
#endif
  curl_multi_poll(multi, nullptr, 0, milliseconds, nullptr);
}

std::string socketErrorText(int code) {
#ifdef _WIN32
  // Winsock has numbers of its own, and its texts come in the system's language and code page.
  switch (code) {
    case WSAECONNREFUSED:
      return "Connection refused";
    case WSAETIMEDOUT:
      return "Connection timed out";
    case WSAEHOSTUNREACH:
      return "No route to host";
    case WSAENETUNREACH:
      return "Network is unreachable";
    default:
      return "Winsock error " + std::to_string(code);
  }
#else
  return std::generic_category().message(code);
#endif
}

std::tm utcOf(std::time_t time) {
  std::tm parts{};
#ifdef _WIN32
  gmtime_s(&parts, &time);
#else
  gmtime_r(&time, &parts);
#endif
  return parts;
}

}  // namespace esf
