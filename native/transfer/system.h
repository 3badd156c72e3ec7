// All that differs between operating systems.
#pragma once

#include <curl/curl.h>

#include <ctime>
#include <string>

namespace esf {

// Whether a read would return at once, with data or with the news of a close.
bool isReadable(curl_socket_t socket);

// The socket's local port, or -1 if it is not an open socket.
int localPortOf(curl_socket_t socket);

void shutDown(curl_socket_t socket);

// Sleeps until a transfer can go on, the multi handle is woken, or the time has passed.
void waitForSockets(CURLM* multi, int milliseconds);

// The text for a socket's error code, such as "Connection refused".
std::string socketErrorText(int code);

std::tm utcOf(std::time_t time);

}  // namespace esf
