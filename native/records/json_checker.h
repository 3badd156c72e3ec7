#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

namespace esf {

enum JsonFlag : unsigned {
  kInvalid = 1,
  kTooDeep = 2,
  kNonFinite = 4,     // It has NaN or Infinity.
  kDollarKey = 8,     // Some key starts with $.
  kReservedKey = 16,  // It has a member called _id or _source.
};

enum NumberKind : unsigned { kWhole = 1, kFraction = 2 };

struct NumberField {
  std::string path;  // Keys as they are written, joined by dots.
  unsigned kinds = 0;
};

// Validates JSON values in one pass, and notes what the caller would otherwise have to look for.
class JsonChecker {
 public:
  static constexpr std::size_t kDeepest = 1000;

  // `markedKey` is a top-level member whose value is wanted.
  JsonChecker(bool withinLine, std::string markedKey)
      : withinLine_(withinLine), markedKey_(std::move(markedKey)) {}

  // Returns the end of the object or array that starts at `at`, or null if it is broken or cut off.
  const char* check(const char* at, const char* end);

  // Of the last value.
  unsigned flags() const { return flags_; }
  bool spansLines() const { return spansLines_; }
  std::string_view marked() const { return marked_; }
  // Of all values so far.
  const std::unordered_map<std::uint64_t, NumberField>& numberFields() const {
    return numberFields_;
  }

 private:
  struct Level {
    char closer;
    std::string_view key;
  };

  char peek();
  bool string();
  bool key();
  bool number();
  bool word();
  void noteNumber(unsigned kind);

  const bool withinLine_;
  const std::string markedKey_;
  const char* at_ = nullptr;
  const char* end_ = nullptr;
  std::vector<Level> levels_;
  unsigned flags_ = 0;
  bool spansLines_ = false;
  std::string_view marked_;
  std::unordered_map<std::uint64_t, NumberField> numberFields_;
};

}  // namespace esf
