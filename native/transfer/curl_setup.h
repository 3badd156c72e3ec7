#pragma once

#include "transfer/curl_handles.h"

namespace esf {

// Initialises libcurl on first use. Throws a std::system_error that names what the system lacks.
MultiHandle newMultiHandle();

// OpenSSL queues errors for each thread, and Node would take ours for its own.
void clearTlsErrors();

}  // namespace esf
