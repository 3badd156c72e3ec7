// Rewrites the reply to a search as the lines of a dump, without parsing any document.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace esf {

struct HitLines {
  std::string envelope;  // The reply, with an empty list in place of its hits.
  std::string lastSort;  // The last hit's `sort`, from which the next page starts.
  std::size_t size = 0;  // Of the lines.
  std::size_t count = 0;
  std::size_t withoutSource = 0;  // These have no line.
};

// The lines overwrite the start of `reply`. Each has a hit's _index, _id, any _routing,
// _version above 1 and _seq_no, and its _source less line breaks and comments. Returns nothing for
// a reply that is not whole.
std::optional<HitLines> writeHitLines(char* reply, std::size_t size);

// The sum of each line's CRC-32, from the comma before its _id to its last brace. Dumps store this.
std::uint32_t checksumOfLines(std::string_view lines);

}  // namespace esf
