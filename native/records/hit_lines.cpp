#include "records/hit_lines.h"

#include <zlib.h>

#include <algorithm>
#include <cstring>
#include <string_view>

#include "records/json_text.h"
#include "records/record_spans.h"

namespace esf {
namespace {

// A server returns a _source as it was given, and its parser allows comments and a byte-order mark.
class Scanner {
 public:
  Scanner(const char* at, const char* end) : at_(at), end_(end) {}

  const char* position() const { return at_; }
  bool atEnd() const { return at_ == end_; }
  // Whether the last value has line breaks or comments.
  bool sawLayout() const { return sawLayout_; }

  // Returns the next byte that is neither space nor comment: zero at the end.
  char peek() {
    while (at_ < end_) {
      if (isSpace(*at_)) {
        ++at_;
      } else if (*at_ == kByteOrderMark[0] && rest().substr(0, 3) == kByteOrderMark) {
        at_ += 3;
      } else if (!skipComment()) {
        return *at_;
      }
    }
    return '\0';
  }

  bool take(char byte) {
    if (peek() != byte) return false;
    ++at_;
    return true;
  }

  // Consumes the next JSON value and returns its text, which is empty if the value is cut off.
  std::string_view value() {
    const char first = peek();
    const char* const start = at_;
    sawLayout_ = false;
    if (first == '"' || first == '{' || first == '[') {
      if (!(first == '"' ? skipString() : skipContainer())) return {};
    } else {
      while (at_ < end_ && *at_ != ',' && *at_ != '}' && *at_ != ']' && !isSpace(*at_)) ++at_;
    }
    return {start, static_cast<std::size_t>(at_ - start)};
  }

  // Calls `visit` with each key, in its quotes, and leaves the value to it.
  template <typename Visit>
  bool members(const Visit& visit) {
    if (!take('{')) return false;
    if (take('}')) return true;
    do {
      const std::string_view key = value();
      if (key.empty() || key[0] != '"' || !take(':') || !visit(key)) return false;
    } while (take(','));
    return take('}');
  }

  bool skipString() {
    for (++at_; (at_ = findSpecial(at_, end_)) != end_;) {
      const char byte = *at_++;
      if (byte == '"') return true;
      if (byte != '\\' || at_ == end_) return false;
      ++at_;
    }
    return false;
  }

  bool skipComment() {
    if (*at_ != '/' || end_ - at_ < 2 || (at_[1] != '/' && at_[1] != '*')) return false;
    const bool block = at_[1] == '*';
    const std::size_t close = block ? rest().find("*/", 2) : rest().find_first_of("\r\n");
    at_ = close == std::string_view::npos ? end_ : at_ + close + (block ? 2 : 0);
    return true;
  }

  void skipByte() { ++at_; }

 private:
  std::string_view rest() const { return {at_, static_cast<std::size_t>(end_ - at_)}; }

  bool skipContainer() {
    for (std::size_t depth = 0; at_ < end_;) {
      const char byte = *at_;
      if (byte == '"') {
        if (!skipString()) return false;
      } else if (skipComment()) {
        sawLayout_ = true;
      } else {
        ++at_;
        if (byte == '{' || byte == '[') ++depth;
        if ((byte == '}' || byte == ']') && --depth == 0) return true;
        sawLayout_ = sawLayout_ || isLineEnd(byte);
      }
    }
    return false;
  }

  const char* at_;
  const char* const end_;
  bool sawLayout_ = false;
};

std::string withoutLayout(std::string_view json) {
  std::string plain;
  for (Scanner scanner(json.data(), json.data() + json.size()); !scanner.atEnd();) {
    const char* const start = scanner.position();
    if (scanner.skipComment()) continue;
    if (*start == '"') {
      scanner.skipString();
    } else {
      scanner.skipByte();
    }
    if (!isLineEnd(*start)) plain.append(start, scanner.position());
  }
  return plain;
}

class LineWriter {
 public:
  LineWriter(char* reply, std::size_t size)
      : reply_(reply), end_(reply + size), scanner_(reply, end_) {}

  std::optional<HitLines> write() {
    const bool whole = scanner_.members([this](std::string_view key) {
      if (key != "\"hits\"") return skipValue();
      return scanner_.members([this](std::string_view inner) {
        return inner == "\"hits\"" && afterList_ == nullptr ? writeList() : skipValue();
      });
    });
    if (!whole || afterList_ == nullptr || scanner_.peek() != '\0') return std::nullopt;
    lines_.envelope.append("]").append(afterList_, end_);
    return std::move(lines_);
  }

 private:
  bool skipValue() { return !scanner_.value().empty(); }

  bool writeList() {
    if (!scanner_.take('[')) return false;
    lines_.envelope.assign(static_cast<const char*>(reply_), scanner_.position());
    if (scanner_.peek() != ']') {
      do {
        if (!writeHit()) return false;
      } while (scanner_.take(','));
    }
    if (!scanner_.take(']')) return false;
    afterList_ = scanner_.position();
    return true;
  }

  // A line is at most one byte longer than its hit, so it never overwrites what is still unread.
  bool writeHit() {
    std::string_view index;
    std::string_view id;
    std::string_view routing;
    std::string_view version;
    std::string_view seqNo;
    std::string_view source;
    bool hasLayout = false;
    const bool whole = scanner_.members([&](std::string_view key) {
      const std::string_view value = scanner_.value();
      if (key == "\"_index\"") index = value;
      if (key == "\"_id\"") id = value;
      if (key == "\"_routing\"") routing = value;
      if (key == "\"_version\"") version = value;
      if (key == "\"_seq_no\"") seqNo = value;
      if (key == "\"sort\"") lines_.lastSort = value;
      if (key == "\"_source\"") {
        source = value;
        hasLayout = scanner_.sawLayout();
      }
      return !value.empty();
    });
    const auto isString = [](std::string_view value) { return !value.empty() && value[0] == '"'; };
    if (!whole || !isString(index) || !isString(id)) return false;
    if (!routing.empty() && !isString(routing)) return false;
    ++lines_.count;
    if (source.empty() || source[0] != '{') {
      ++lines_.withoutSource;
      return true;
    }
    head_.assign("{\"_index\":").append(index).append(",\"_id\":").append(id);
    if (!routing.empty()) head_.append(",\"_routing\":").append(routing);
    if (!version.empty() && version != "1") head_.append(",\"_version\":").append(version);
    if (!seqNo.empty()) head_.append(",\"_seq_no\":").append(seqNo);
    head_.append(",\"_source\":");
    const std::string plain = hasLayout ? withoutLayout(source) : std::string();
    if (hasLayout) source = plain;

    char* const line = reply_ + lines_.size;
    std::memmove(line + head_.size(), source.data(), source.size());
    std::copy(head_.begin(), head_.end(), line);
    lines_.size += head_.size() + source.size();
    reply_[lines_.size++] = '}';
    reply_[lines_.size++] = '\n';
    return true;
  }

  char* const reply_;
  const char* const end_;
  Scanner scanner_;
  const char* afterList_ = nullptr;
  std::string head_;
  HitLines lines_;
};

}  // namespace

std::uint32_t checksumOfLines(std::string_view lines) {
  std::uint32_t sum = 0;
  while (!lines.empty()) {
    const std::string_view line = lines.substr(0, lines.find('\n'));
    const std::string_view hit = line.substr(std::min(line.find(",\"_id\":"), line.size()));
    sum += static_cast<std::uint32_t>(
        crc32(0, reinterpret_cast<const Bytef*>(hit.data()), static_cast<uInt>(hit.size())));
    lines.remove_prefix(std::min(line.size() + 1, lines.size()));
  }
  return sum;
}

std::optional<HitLines> writeHitLines(char* reply, std::size_t size) {
  return LineWriter(reply, size).write();
}

}  // namespace esf
