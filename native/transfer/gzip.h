#pragma once

#include <string>
#include <string_view>

namespace esf {

std::string gzip(std::string_view plain);

}  // namespace esf
