#include "records/json_checker.h"

#include <cstring>

#include "records/json_values.h"

namespace esf {
namespace {

std::string_view between(const char* start, const char* end) {
  return {start, static_cast<std::size_t>(end - start)};
}

}  // namespace

// Returns null where the text, or its line, ends.
inline const char* JsonChecker::skipSpace(const char* at, const char* end) {
  for (; at < end; ++at) {
    if (*at > ' ' || !isSpace(*at)) return at;
    if (!isLineEnd(*at)) continue;
    if (withinLine_) break;
    spansLines_ = true;
  }
  return nullptr;
}

Field* JsonChecker::findMember(const Level& level, std::string_view key) {
  Field* field = level.container == &unlisted_ ? nullptr : fields_.member(*level.container, key);
  if (field == nullptr) field = &unlisted_;
  const bool isTop = levels_.size() == 1;
  field->keyFlags = (key.substr(0, 1) == "$" ? unsigned{kDollarKey} : 0) |
                    (isTop && (key == "_id" || key == "_source") ? unsigned{kReservedKey} : 0);
  field->isMarked = isTop && !markedKey_.empty() && key == markedKey_;
  return field;
}

// Skips a key and its colon.
inline const char* JsonChecker::skipKey(const char* at, const char* end, Level& level) {
  at = skipSpace(at, end);
  if (at == nullptr || *at != '"') return nullptr;
  Field*& guess = level.member == nullptr ? level.container->firstMember : level.member->nextMember;
  const std::size_t size = guess == nullptr ? 0 : guess->key.size();
  if (guess != nullptr && static_cast<std::size_t>(end - at) > size + 1 && at[size + 1] == '"' &&
      std::memcmp(at + 1, guess->key.data(), size) == 0) {
    level.member = guess;
    at += size + 2;
  } else {
    const char* const start = at + 1;
    at = skipString(at, end);
    if (at == nullptr) return nullptr;
    const bool followsListed = level.member != &unlisted_;
    level.member = findMember(level, between(start, at - 1));
    if (level.member != &unlisted_ && followsListed) guess = level.member;
  }
  flags_ |= level.member->keyFlags;
  at = skipSpace(at, end);
  return at != nullptr && *at == ':' ? at + 1 : nullptr;
}

inline const char* JsonChecker::skipScalar(const char* at, const char* end, Field& field) {
  if (*at == '"') {
    const char* const after = skipString(at, end);
    if (after != nullptr) field.kinds |= kindOfText(between(at + 1, after - 1), field.kinds);
    return after;
  }
  if (isDigit(*at) || (*at == '-' && end - at > 1 && at[1] != 'I'))
    return skipNumber(at, end, field.kinds);
  for (const std::string_view known : {"true", "false", "null", "NaN", "Infinity", "-Infinity"}) {
    if (between(at, end).substr(0, known.size()) != known) continue;
    if (known[0] < 'a') flags_ |= kNonFinite;
    if (known[0] == 't' || known[0] == 'f') field.kinds |= kBoolean;
    return at + known.size();
  }
  return nullptr;
}

void JsonChecker::noteList(const Level& level) {
  Field& field = *level.container;
  if (field.listLength == 0) field.listLength = level.count;
  if (level.isInList || level.count == 0 || level.count != field.listLength)
    field.isIrregular = true;
}

const char* JsonChecker::check(const char* at, const char* end) {
  levels_.clear();
  flags_ = 0;
  spansLines_ = false;
  marked_ = {};
  for (Level* level = nullptr;;) {
    at = skipSpace(at, end);
    if (at == nullptr) return nullptr;
    Field& field = level == nullptr ? fields_.root() : *level->member;
    if (level != nullptr) ++level->count;
    if (*at == '{' || *at == '[') {
      if (levels_.size() == kDeepest) {
        flags_ |= kTooDeep;
        return nullptr;
      }
      const bool isObject = *at == '{';
      const bool isInList = level != nullptr && (level->isInList || level->closer == ']');
      if (isObject) field.kinds |= kObject;
      // A record that is a list is no document, and its members are no fields.
      Field* const container = level == nullptr && !isObject ? &unlisted_ : &field;
      level = &levels_.emplace_back(
          Level{container, isObject ? nullptr : container, 0, isObject ? '}' : ']', isInList});
      at = skipSpace(at + 1, end);
      if (at == nullptr) return nullptr;
      if (*at != level->closer) {
        if (isObject) at = skipKey(at, end, *level);
        if (at == nullptr) return nullptr;
        continue;
      }
    } else {
      const char* const start = at;
      at = level == nullptr ? nullptr : skipScalar(at, end, field);
      if (at == nullptr) return nullptr;
      if (level->closer == '}') {
        if (*start != 'n') field.isIrregular = true;
        if (field.isMarked && marked_.empty()) marked_ = between(start, at);
      }
    }
    for (at = skipSpace(at, end); at != nullptr && *at == level->closer; at = skipSpace(at, end)) {
      ++at;
      if (level->closer == ']') noteList(*level);
      levels_.pop_back();
      if (levels_.empty()) return at;
      level = &levels_.back();
    }
    if (at == nullptr || *at != ',') return nullptr;
    at = level->closer == '}' ? skipKey(at + 1, end, *level) : at + 1;
    if (at == nullptr) return nullptr;
  }
}

}  // namespace esf
