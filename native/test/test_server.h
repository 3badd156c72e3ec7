#pragma once

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

namespace esf::test {

// An HTTP server on loopback that answers with the request's path. A path that starts with /hang
// gets no answer, /drop closes the connection, /slow takes 30 ms, and /large gets kLarge bytes.
class TestServer {
 public:
  static constexpr std::size_t kLarge = std::size_t{4} * 1024 * 1024;

  TestServer() : listener_(socket(AF_INET, SOCK_STREAM, 0)) {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof address;
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    if (bind(listener_, generic, size) != 0 || listen(listener_, 256) != 0 ||
        getsockname(listener_, generic, &size) != 0) {
      throw std::runtime_error("cannot listen");
    }
    url = "http://127.0.0.1:" + std::to_string(ntohs(address.sin_port));
    acceptor_ = std::thread([this] { acceptAll(); });
  }
  TestServer(const TestServer&) = delete;
  TestServer& operator=(const TestServer&) = delete;

  ~TestServer() {
    shutdown(listener_, SHUT_RDWR);
    acceptor_.join();
    for (const int connection : sockets_) shutdown(connection, SHUT_RDWR);
    for (std::thread& thread : threads_) thread.join();
    for (const int connection : sockets_) close(connection);
    close(listener_);
  }

  std::string url;
  std::atomic<int> requests{0};
  std::atomic<int> connections{0};

 private:
  void acceptAll() {
    for (int connection = 0; (connection = accept(listener_, nullptr, nullptr)) >= 0;) {
      ++connections;
      sockets_.push_back(connection);
      threads_.emplace_back([this, connection] { serve(connection); });
    }
  }

  void serve(int connection) {
    std::string received;
    std::array<char, 4096> buffer{};
    for (ssize_t count = 0; (count = recv(connection, buffer.data(), buffer.size(), 0)) > 0;) {
      received.append(buffer.data(), static_cast<std::size_t>(count));
      if (received.find("\r\n\r\n") == std::string::npos) continue;
      const std::size_t start = received.find(' ') + 1;
      const std::string path = received.substr(start, received.find(' ', start) - start);
      received.clear();
      ++requests;
      if (path.rfind("/hang", 0) == 0) continue;
      if (path.rfind("/drop", 0) == 0) break;
      if (path.rfind("/slow", 0) == 0) std::this_thread::sleep_for(std::chrono::milliseconds(30));
      const std::string body = path == "/large" ? std::string(kLarge, 'x') : path;
      const std::string reply =
          "HTTP/1.1 200 OK\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body;
      send(connection, reply.data(), reply.size(), MSG_NOSIGNAL);
    }
    shutdown(connection, SHUT_RDWR);
  }

  int listener_;
  std::thread acceptor_;
  std::vector<int> sockets_;
  std::vector<std::thread> threads_;
};

}  // namespace esf::test
