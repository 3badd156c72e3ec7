#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "tape/shape_table.h"

namespace esf {

// Parses JSON into a tape, from which lib/engine/tape.ts builds the values. That file has the
// format.
class TapeWriter {
 public:
  // Below this size, Node 24's JSON.parse costs less than making a tape and reading it.
  static constexpr std::size_t kMinSize = 2048;
  // Other transfers wait while a tape is made, for about 2 ms for each MB.
  static constexpr std::size_t kMaxSize = std::size_t{127} * 1024 * 1024;
  // How many bytes write() appends to its input for a while.
  static constexpr std::size_t kPadding = 16;

  // The tape holds until the next call. It is empty if the text is left to JSON.parse: broken JSON,
  // bad UTF-8, deep nesting, keys that seldom repeat, or a key that could poison a prototype.
  std::string_view write(std::string& json);

  // Frees the room that a large reply took.
  void shrink();

 private:
  // Uninitialised room, of which the system backs only the part that is written. It is meant to be
  // enough for any JSON, and a reply that would overrun it is left to JSON.parse.
  template <typename Item>
  struct Section {
    void reserve(std::size_t count) {
      start.reset(new Item[count]);
      limit = start.get() + count;
    }
    bool hasRoom(std::size_t items) const { return items <= static_cast<std::size_t>(limit - end); }
    std::size_t count() const { return static_cast<std::size_t>(end - start.get()); }
    std::unique_ptr<Item[]> start;
    Item* end = nullptr;
    Item* limit = nullptr;
  };

  // Each takes the start of a value and returns its end, or null. `owner` is the enclosing key.
  const char* writeValue(const char* at, std::uint32_t owner, unsigned depth);
  const char* writeObject(const char* at, std::uint32_t owner, unsigned depth);
  const char* writeArray(const char* at, std::uint32_t owner, unsigned depth);
  const char* writeString(const char* at);
  const char* writeNumber(const char* start);
  const char* writeLiteral(const char* at, std::string_view name, std::uint32_t word);
  std::string_view joinSections(std::size_t jsonSize);

  std::size_t capacity_ = 0;  // The size of JSON that the sections have room for.
  const char* inputEnd_ = nullptr;
  Section<char> latin1_;  // The other sections are joined on to it.
  Section<char16_t> utf16_;
  Section<double> doubles_;
  Section<std::uint32_t> words_;
  ShapeTable shapes_;
};

}  // namespace esf
