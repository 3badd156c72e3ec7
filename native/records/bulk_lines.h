// Writes documents as bulk operations whose actions differ only in the end of their ids.
#pragma once

#include <cstddef>
#include <cstring>
#include <stdexcept>
#include <string_view>

namespace esf {

// `spans` are those of RecordSpans. Two digits before the action's last four bytes count up from
// `number`, as lib/ingest/encode/generated-ids.ts writes them. Returns the size of what was
// written.
inline std::size_t writeBulkLines(std::string_view action, unsigned number, std::string_view input,
                                  const double* spans, std::size_t count, char* out,
                                  std::size_t room) {
  constexpr std::string_view kDigits =
      "-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz";
  if (action.size() < 6) throw std::invalid_argument("the action has no id");
  std::size_t size = 0;
  for (const double* span = spans; span < spans + 6 * count; span += 6, ++number) {
    const auto start = static_cast<std::size_t>(span[0]);
    const std::string_view document =
        input.substr(start, static_cast<std::size_t>(span[1]) - start);
    if (action.size() + document.size() + 1 > room - size)
      throw std::invalid_argument("the buffer is too small");
    std::memcpy(out + size, action.data(), action.size());
    size += action.size();
    out[size - 6] = kDigits[(number >> 6) & 63];
    out[size - 5] = kDigits[number & 63];
    std::memcpy(out + size, document.data(), document.size());
    size += document.size();
    out[size++] = '\n';
  }
  return size;
}

}  // namespace esf
