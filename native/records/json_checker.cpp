#include "records/json_checker.h"

#include <algorithm>
#include <cctype>

#include "records/json_text.h"
#include "records/record_spans.h"

namespace esf {
namespace {

constexpr std::size_t kMostNumberFields = 2000;

std::string_view between(const char* start, const char* end) {
  return {start, static_cast<std::size_t>(end - start)};
}

}  // namespace

// Skips spaces, and returns the byte that follows them: zero at the end.
inline char JsonChecker::peek() {
  for (; at_ < end_; ++at_) {
    if (*at_ > ' ' || !isSpace(*at_)) return *at_;
    if (!isLineEnd(*at_)) continue;
    if (withinLine_) break;
    spansLines_ = true;
  }
  return '\0';
}

inline bool JsonChecker::string() {
  for (++at_;;) {
    at_ = findSpecial(at_, end_);
    if (at_ == end_) return false;
    if (*at_++ == '"') return true;
    if (at_[-1] != '\\' || at_ == end_) return false;
    const char letter = *at_++;
    if (letter == 'u') {
      const auto isHex = [](unsigned char byte) { return std::isxdigit(byte) != 0; };
      if (end_ - at_ < 4 || !std::all_of(at_, at_ + 4, isHex)) return false;
      at_ += 4;
    } else if (std::string_view("\"\\/bfnrt").find(letter) == std::string_view::npos) {
      return false;
    }
  }
}

inline bool JsonChecker::key() {
  if (peek() != '"') return false;
  const char* const start = at_ + 1;
  if (!string()) return false;
  const std::string_view name = between(start, at_ - 1);
  levels_.back().key = name;
  if (*start == '$') flags_ |= kDollarKey;
  if (*start == '_' && levels_.size() == 1 && (name == "_id" || name == "_source"))
    flags_ |= kReservedKey;
  if (peek() != ':') return false;
  ++at_;
  return true;
}

bool JsonChecker::number() {
  const auto digits = [this] {
    const char* const start = at_;
    while (at_ < end_ && isDigit(*at_)) ++at_;
    return at_ > start;
  };
  const auto skips = [this](char one, char other) {
    const bool found = at_ < end_ && (*at_ == one || *at_ == other);
    if (found) ++at_;
    return found;
  };
  skips('-', '-');
  if (!skips('0', '0') && !digits()) return false;
  const char* const wholeEnd = at_;
  if (skips('.', '.') && !digits()) return false;
  if (skips('e', 'E')) {
    skips('+', '-');
    if (!digits()) return false;
  }
  if (at_ == end_) return false;
  noteNumber(at_ == wholeEnd ? kWhole : kFraction);
  return true;
}

bool JsonChecker::word() {
  for (const std::string_view known : {"true", "false", "null", "NaN", "Infinity", "-Infinity"}) {
    if (between(at_, end_).substr(0, known.size()) != known) continue;
    if (known[0] < 'a') flags_ |= kNonFinite;
    at_ += known.size();
    return true;
  }
  return false;
}

void JsonChecker::noteNumber(unsigned kind) {
  std::uint64_t hash = 0;
  for (const Level& level : levels_) {
    for (const char byte : level.key)
      hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
    if (level.closer == '}') hash = hash * 31 + 1;
  }
  auto found = numberFields_.find(hash);
  if (found == numberFields_.end()) {
    if (numberFields_.size() == kMostNumberFields) return;
    std::string path;
    for (const Level& level : levels_) {
      if (level.closer == '}')
        path.append(path.empty() ? "" : ".").append(level.key.substr(0, 256));
    }
    found = numberFields_.emplace(hash, NumberField{std::move(path)}).first;
  }
  found->second.kinds |= kind;
}

const char* JsonChecker::check(const char* at, const char* end) {
  at_ = at;
  end_ = end;
  levels_.clear();
  flags_ = 0;
  spansLines_ = false;
  marked_ = {};
  for (;;) {
    const char first = peek();
    if (first == '{' || first == '[') {
      if (levels_.size() == kDeepest) {
        flags_ |= kTooDeep;
        return nullptr;
      }
      levels_.push_back({first == '{' ? '}' : ']', {}});
      ++at_;
      if (peek() != levels_.back().closer) {
        if (first == '{' && !key()) return nullptr;
        continue;
      }
    } else {
      const char* const start = at_;
      const bool numeric = isDigit(first) || (first == '-' && end_ - at_ > 1 && at_[1] != 'I');
      if (levels_.empty() || !(first == '"' ? string() : numeric ? number() : word()))
        return nullptr;
      if (levels_.size() == 1 && marked_.empty() && !markedKey_.empty() &&
          levels_[0].key == markedKey_) {
        marked_ = between(start, at_);
      }
    }
    while (peek() == levels_.back().closer) {
      ++at_;
      levels_.pop_back();
      if (levels_.empty()) return at_;
    }
    if (peek() != ',') return nullptr;
    ++at_;
    if (levels_.back().closer == '}' && !key()) return nullptr;
  }
}

}  // namespace esf
