#include "transfer/stale_connection.h"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

namespace esf {
namespace {

int localPortOf(curl_socket_t socket) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  if (getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) != 0) return -1;
  return ntohs(address.ss_family == AF_INET6 ? reinterpret_cast<sockaddr_in6&>(address).sin6_port
                                             : reinterpret_cast<sockaddr_in&>(address).sin_port);
}

}  // namespace

bool shutDownIfStale(CURL* easy, int localPort) {
  pollfd connection{CURL_SOCKET_BAD, POLLIN, 0};
  curl_easy_getinfo(easy, CURLINFO_ACTIVESOCKET, &connection.fd);
  // Between requests, the only thing that a server sends is its goodbye.
  if (connection.fd == CURL_SOCKET_BAD || poll(&connection, 1, 0) != 1) return false;
  // An older libcurl may name the socket of the handle's previous request.
  if (localPortOf(connection.fd) != localPort) return false;
  shutdown(connection.fd, SHUT_RDWR);
  return true;
}

}  // namespace esf
