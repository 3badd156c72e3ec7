#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "records/field_table.h"

namespace esf {

enum JsonFlag : unsigned {
  kInvalid = 1,
  kTooDeep = 2,
  kNonFinite = 4,     // It has NaN or Infinity.
  kDollarKey = 8,     // Some key starts with $.
  kReservedKey = 16,  // It has a member called _id or _source.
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

  // The flags of the last value that was checked.
  unsigned flags() const { return flags_; }
  bool spansLines() const { return spansLines_; }
  std::string_view marked() const { return marked_; }
  // The fields of all values so far.
  const FieldTable& fields() const { return fields_; }

 private:
  struct Level {
    Field* container;
    Field* member;  // Of an object: the one that is being read. Of a list: the container.
    std::size_t count;
    char closer;
    bool isInList;
  };

  const char* skipSpace(const char* at, const char* end);
  const char* skipKey(const char* at, const char* end, Level& level);
  Field* findMember(const Level& level, std::string_view key);
  const char* skipScalar(const char* at, const char* end, Field& field);
  static void noteList(const Level& level);

  const bool withinLine_;
  const std::string markedKey_;
  std::vector<Level> levels_;
  unsigned flags_ = 0;
  bool spansLines_ = false;
  std::string_view marked_;
  FieldTable fields_;
  Field unlisted_;  // Stands for each field that the table has no room for.
};

}  // namespace esf
