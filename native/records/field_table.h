// The fields that JSON values have shown, and the kinds of value in each.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <utility>

namespace esf {

// lib/engine/splitter.ts mirrors these.
enum ValueKind : unsigned {
  kWhole = 1,
  kFraction = 2,
  kBeyondLong = 4,
  kBeyondFloat = 8,
  kBoolean = 16,
  kText = 32,
  kEmptyText = 64,
  kIsoDate = 128,  // Text that a server takes for a date, as is the next.
  kSlashDate = 256,
  kObject = 512,
};

struct Field {
  std::string key;  // As it is written.
  const Field* parent = nullptr;
  unsigned kinds = 0;
  unsigned keyFlags = 0;
  bool isMarked = false;
  // The length of the field's lists if all have one length, as a vector's do.
  std::size_t listLength = 0;
  bool isIrregular = false;
  // Records mostly have the same keys in the same order, so these are the guesses for the next one.
  Field* firstMember = nullptr;
  Field* nextMember = nullptr;
};

class FieldTable {
 public:
  static constexpr std::size_t kMaxFields = 5000;
  static constexpr std::size_t kMaxKeyLength = 1000;

  FieldTable() = default;
  FieldTable(const FieldTable&) = delete;
  FieldTable& operator=(const FieldTable&) = delete;
  ~FieldTable() = default;

  Field& root() { return root_; }
  const std::deque<Field>& fields() const { return fields_; }
  bool isFull() const { return fields_.size() == kMaxFields; }

  // Finds or adds a member of `parent`. Null if the table has no room for another field.
  Field* member(const Field& parent, std::string_view key) {
    const auto found = byKey_.find({&parent, key});
    if (found != byKey_.end()) return found->second;
    if (isFull() || key.size() > kMaxKeyLength) return nullptr;
    Field& field = fields_.emplace_back();
    field.key = key;
    field.parent = &parent;
    byKey_.emplace(Key(&parent, field.key), &field);
    return &field;
  }

  // Keys as they are written, joined by dots.
  static std::string pathOf(const Field& field) {
    std::string path = field.key;
    for (const Field* outer = field.parent; outer->parent != nullptr; outer = outer->parent)
      path.insert(0, outer->key + ".");
    return path;
  }

 private:
  using Key = std::pair<const Field*, std::string_view>;

  Field root_;
  std::deque<Field> fields_;
  std::map<Key, Field*> byKey_;
};

}  // namespace esf
