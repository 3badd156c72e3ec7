// All that differs between operating systems.
#pragma once

#include <curl/curl.h>

#include <ctime>
#include <string>

namespace esf {

// libcurl reuses a connection unchecked for a second after its last use. A write sent into one that
// the server has closed would be left in doubt, although nobody could have seen it.
//
// Call this just before a send on a reused one. If the connection is such a one, it is shut down,
// so that the send surely fails and libcurl opens another, and the result is true.
bool shutDownIfStale(CURL* easy, int localPort);

// Until a transfer can go on, the multi handle is woken, or the time has passed.
void waitForSockets(CURLM* multi, int milliseconds);

// A null value removes it.
void setVariable(const char* name, const char* value);

// Such as "Connection refused".
std::string socketErrorText(int code);

std::tm utcOf(std::time_t time);

}  // namespace esf
