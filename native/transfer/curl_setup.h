#pragma once

#include "transfer/curl_handles.h"

namespace esf {

// Initialises libcurl on first use. Throws a std::system_error that names what the system lacks.
MultiHandle newMultiHandle();

}  // namespace esf
