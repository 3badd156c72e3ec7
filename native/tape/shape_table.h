#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace esf {

// Numbers the shapes of one reply. A shape is an object's list of keys, and a path in a tree of
// keys. Each key remembers which one followed it last, so most are found by a single comparison.
class ShapeTable {
 public:
  // The root of the tree, which stands for an object that has no keys so far.
  static constexpr std::uint32_t kRoot = 0;

  struct Key {
    std::string_view text;  // As the reply has it, with its quotes.
    std::uint32_t previous = kRoot;
    std::uint32_t likelyNext = kRoot;
    std::uint32_t likelyInner = kRoot;  // The first key of an object within this key's value.
    std::optional<std::uint32_t> shape;
  };

  void reset(std::size_t maxKeys);

  // A reference holds until the next reset.
  Key& operator[](std::uint32_t key) { return keys_[key]; }

  // Adds the key if it is new. Returns kRoot if the reply is better left to JSON.parse.
  std::uint32_t after(std::uint32_t previous, std::string_view text);

  std::uint32_t shapeEndingAt(std::uint32_t key) {
    const std::optional<std::uint32_t>& known = keys_[key].shape;
    return known ? *known : addShape(key);
  }

  // A line for each shape, with its keys as a JSON array.
  std::string_view lines() const { return lines_; }

 private:
  std::uint32_t addShape(std::uint32_t last);

  std::vector<Key> keys_;
  std::vector<std::uint32_t> slots_;  // A hash table of the keys, with linear probing.
  std::size_t maxKeys_ = 0;
  std::string lines_;
  std::uint32_t shapes_ = 0;
};

}  // namespace esf
