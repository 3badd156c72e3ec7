#include "records/row_splitter.h"

#include <algorithm>

#include "records/json_text.h"
#include "records/record_spans.h"

namespace esf {
namespace {

// The size of the blank, as JavaScript's trim() knows them, that the text starts with; or 0.
std::size_t blankAt(std::string_view text) {
  if (text.empty()) return 0;
  const auto first = static_cast<unsigned char>(text[0]);
  if (first < 0xc2) return first == ' ' || first == '\t' || first == '\v' || first == '\f' ? 1 : 0;
  if (text.substr(0, 2) == "\u00a0") return 2;
  const std::string_view three = text.substr(0, 3);
  if (three.size() < 3) return 0;
  if (three >= "\u2000" && three <= "\u200a") return 3;
  for (const char* blank : {"\u1680", "\u2028", "\u2029", "\u202f", "\u205f", "\u3000", "\ufeff"}) {
    if (three == blank) return 3;
  }
  return 0;
}

bool isVisibleAscii(char byte) { return static_cast<signed char>(byte) > ' '; }

std::string_view trimmed(std::string_view text) {
  if (text.empty() || (isVisibleAscii(text.front()) && isVisibleAscii(text.back()))) return text;
  while (const std::size_t size = blankAt(text)) text.remove_prefix(size);
  while (!text.empty()) {
    std::size_t size = 1;
    while (size < 3 && size < text.size() && (text[text.size() - size] & 0xc0) == 0x80) ++size;
    if (blankAt(text.substr(text.size() - size)) != size) break;
    text.remove_suffix(size);
  }
  return text;
}

std::size_t lineEndFrom(std::string_view text, std::size_t start) {
  return static_cast<std::size_t>(std::find_if(text.begin() + start, text.end(), isLineEnd) -
                                  text.begin());
}

std::size_t pastLineEnd(std::string_view text, std::size_t at) {
  return std::min(text.size(), at + (text.substr(at, 2) == "\r\n" ? 2 : 1));
}

}  // namespace

std::size_t RowSplitter::split(std::string_view text, bool last) {
  text_ = text;
  last_ = last;
  unclosed_ = false;
  const bool always = dialect_.backslashes == Backslashes::Always;
  Result result = read(always ? Way::Backslashed : Way::Strict);
  if (result == Result::Broken || result == Result::SwallowsRows) {
    const std::size_t end = lineEndFrom(text, 0);
    if (end == text.size() && !last) return 0;
    text_ = text.substr(0, end);
    last_ = true;
    const bool mayBeEscaped =
        dialect_.backslashes != Backslashes::Never && text_.find("\\\"") != std::string_view::npos;
    if (result == Result::Broken && mayBeEscaped)
      result = read(always ? Way::Strict : Way::Backslashed);
    if (result == Result::Broken) result = read(Way::Lenient);
    const bool fitsAsItStands = widthOf(text_) == dialect_.lineWidth;
    if (fitsAsItStands && (result != Result::Done || cells_.size() != dialect_.lineWidth))
      result = read(Way::Literal);
    unclosed_ = result != Result::Done;
    at_ = end;
    lines_ = 1;
  }
  // A CR at the end may be half of a line end.
  const bool lineEndIsOpen = at_ == text.size() || (at_ + 1 == text.size() && text[at_] == '\r');
  if (result == Result::NeedsMore || (lineEndIsOpen && !last)) return 0;
  return pastLineEnd(text, at_);
}

RowSplitter::Result RowSplitter::read(Way way) {
  cells_.clear();
  scratchUsed_ = 0;
  lines_ = 1;
  for (at_ = 0;; at_ += dialect_.delimiter.size()) {
    skipBlanks();
    const bool quoted = at_ < text_.size() && text_[at_] == '"' && way != Way::Literal;
    const Result result = quoted ? readQuoted(way) : readPlain(way, at_);
    if (result != Result::Done || !atDelimiter()) return result;
  }
}

RowSplitter::Result RowSplitter::readPlain(Way way, std::size_t start) {
  const char delimiter = dialect_.delimiter[0];
  const bool strict = way == Way::Strict || way == Way::Backslashed;
  for (; at_ < text_.size(); ++at_) {
    const auto isOrdinary = [delimiter](char one) {
      return static_cast<unsigned char>(one) > '"' ? one != delimiter
                                                   : one == ' ' && delimiter != ' ';
    };
    at_ = static_cast<std::size_t>(std::find_if_not(text_.begin() + at_, text_.end(), isOrdinary) -
                                   text_.begin());
    if (at_ == text_.size()) break;
    const char byte = text_[at_];
    if (isLineEnd(byte) || (byte == delimiter && atDelimiter())) break;
    if (byte == '"' && strict) return Result::Broken;
  }
  cells_.push_back(trimmed(text_.substr(start, at_ - start)));
  return Result::Done;
}

RowSplitter::Result RowSplitter::readQuoted(Way way) {
  const std::size_t opening = at_;
  const char escape = way == Way::Backslashed ? '\\' : '"';
  std::string* decoded = nullptr;
  std::size_t copiedTo = opening + 1;
  for (++at_;; ++at_) {
    at_ = static_cast<std::size_t>(findSpecial(text_.data() + at_, text_.data() + text_.size()) -
                                   text_.data());
    if (at_ == text_.size()) return last_ ? Result::Broken : Result::NeedsMore;
    const char byte = text_[at_];
    const char next = at_ + 1 < text_.size() ? text_[at_ + 1] : '\0';
    if ((byte == '"' && next == '"') || (byte == escape && (next == '"' || next == escape))) {
      if (decoded == nullptr) decoded = &newScratch();
      decoded->append(text_.substr(copiedTo, at_ - copiedTo));
      copiedTo = ++at_;
    } else if (byte == '"') {
      break;
    } else if (isLineEnd(byte)) {
      const Result verdict = lines_ == 1 ? judgeLineEndInQuotes(opening) : Result::Done;
      if (verdict != Result::Done) return verdict;
      if (byte == '\n' || next != '\n') ++lines_;
    }
  }
  std::string_view cell = text_.substr(copiedTo, at_ - copiedTo);
  if (decoded != nullptr) cell = decoded->append(cell);
  ++at_;
  skipBlanks();
  if (at_ == text_.size() || isLineEnd(text_[at_]) || atDelimiter()) {
    cells_.push_back(way == Way::Lenient ? trimmed(cell) : cell);
    return Result::Done;
  }
  // The chunk may end inside a delimiter, or a blank of three bytes.
  if (!last_ && text_.size() - at_ < std::max<std::size_t>(dialect_.delimiter.size(), 3))
    return Result::NeedsMore;
  // Text goes on after the quotes, so they are a part of it.
  return way == Way::Lenient ? readPlain(way, opening) : Result::Broken;
}

RowSplitter::Result RowSplitter::judgeLineEndInQuotes(std::size_t cellStart) const {
  const std::size_t width = dialect_.lineWidth;
  if (width == 0 || widthOf(text_.substr(0, at_)) != width) return Result::Done;
  if (widthOf(text_.substr(cellStart, at_ - cellStart)) > 1) return Result::SwallowsRows;
  // A quoted cell with line breaks can start like this too, so the next line decides.
  const std::size_t start = pastLineEnd(text_, at_);
  const std::size_t end = lineEndFrom(text_, start);
  if (end == text_.size() && !last_) return Result::NeedsMore;
  return widthOf(text_.substr(start, end - start)) == width ? Result::SwallowsRows : Result::Done;
}

std::size_t RowSplitter::widthOf(std::string_view line) const {
  std::size_t width = 1;
  for (std::size_t at = line.find(dialect_.delimiter); at != std::string_view::npos;
       at = line.find(dialect_.delimiter, at + 1)) {
    ++width;
  }
  return width;
}

bool RowSplitter::atDelimiter() const {
  const std::string& delimiter = dialect_.delimiter;
  if (at_ >= text_.size() || text_[at_] != delimiter[0]) return false;
  return delimiter.size() == 1 || text_.substr(at_, delimiter.size()) == delimiter;
}

void RowSplitter::skipBlanks() {
  if (at_ < text_.size() && isVisibleAscii(text_[at_])) return;
  while (const std::size_t size = atDelimiter() ? 0 : blankAt(text_.substr(at_))) at_ += size;
}

std::string& RowSplitter::newScratch() {
  if (scratchUsed_ == scratch_.size()) scratch_.emplace_back();
  std::string& scratch = scratch_[scratchUsed_++];
  scratch.clear();
  return scratch;
}

}  // namespace esf
