#include "records/json_splitter.h"

#include <algorithm>

#include "records/json_text.h"

namespace esf {
namespace {

// JSON text sequences (RFC 7464) put this before each value.
constexpr char kRecordSeparator = 0x1e;

std::size_t withoutLastSpaces(std::string_view input, std::size_t start, std::size_t end) {
  while (end > start && isSpace(input[end - 1])) --end;
  return end;
}

// Drops each line end and the spaces after it. Returns the new end, and counts the lines.
char* joinLines(char* at, const char* end, std::size_t& lines) {
  char* out = at;
  while (at < end) {
    if (!isLineEnd(*at)) {
      *out++ = *at++;
      continue;
    }
    // A valid value ends with a bracket, so each of these bytes has one after it.
    for (; isSpace(*at); ++at) lines += *at == '\n' || (*at == '\r' && at[1] != '\n') ? 1 : 0;
  }
  return out;
}

}  // namespace

JsonSplitter::JsonSplitter(const JsonSplitOptions& options)
    : lines_(options.lines), checker_(options.lines, options.markedKey) {
  if (!options.path.empty()) finder_.emplace(options.path);
}

void JsonSplitter::pass(char byte) {
  if (byte == '\r' || (byte == '\n' && !afterCR_)) ++line_;
  afterCR_ = byte == '\r';
  if (isLineEnd(byte)) {
    indent_ = 0;
    lineIsBlank_ = true;
  } else if (!isSpace(byte)) {
    lineIsBlank_ = false;
  } else if (lineIsBlank_) {
    ++indent_;
  }
}

// Handles a byte between records, unless it starts one.
bool JsonSplitter::skips(char byte) {
  if (finder_ && !inList_) {
    inList_ = finder_->feed(byte);
    return true;
  }
  if (isSpace(byte)) return true;
  if (lines_) return false;
  if (byte == (inList_ ? ']' : '[')) {
    inList_ = !inList_;
    return true;
  }
  return byte == ',' || byte == kRecordSeparator ||
         kByteOrderMark.find(byte) != std::string_view::npos;
}

void JsonSplitter::split(char* input, std::size_t size, bool last, RecordSpans& found) {
  const std::string_view text(input, size);
  std::size_t at = 0;
  while (at < size) {
    if (skips(input[at])) {
      pass(input[at++]);
      continue;
    }
    // Files that were joined have byte-order marks in the middle.
    if (input[at] == kByteOrderMark[0] && text.substr(at, 3) == kByteOrderMark) {
      at += 3;
      continue;
    }
    const std::size_t end =
        lines_ ? splitLine(text, at, last, found) : splitValue(input, size, at, last, found);
    if (end == at) break;
    at = end;
    lineIsBlank_ = afterCR_ = false;
  }
  found.consumed = at;
}

void JsonSplitter::addValid(const char* input, std::size_t start, std::size_t end,
                            RecordSpans& found) const {
  const std::string_view marked = checker_.spansLines() ? std::string_view() : checker_.marked();
  const std::size_t markStart =
      marked.empty() ? 0 : static_cast<std::size_t>(marked.data() - input);
  found.add(start, end, line_, checker_.flags(), markStart, markStart + marked.size());
}

std::size_t JsonSplitter::splitLine(std::string_view input, std::size_t start, bool last,
                                    RecordSpans& found) {
  const char* const limit = input.data() + input.size();
  const char* const valid = checker_.check(input.data() + start, limit);
  const char* const lineEnd =
      std::find_if(valid != nullptr ? valid : input.data() + start, limit, isLineEnd);
  if (lineEnd == limit && !last) return start;
  const std::size_t end =
      withoutLastSpaces(input, start, static_cast<std::size_t>(lineEnd - input.data()));
  if (valid == input.data() + end) {
    addValid(input.data(), start, end, found);
  } else {
    found.add(start, end, line_, kInvalid | checker_.flags(), 0, 0);
  }
  return end;
}

std::size_t JsonSplitter::splitValue(char* input, std::size_t size, std::size_t start, bool last,
                                     RecordSpans& found) {
  if (const char* const valid = checker_.check(input + start, input + size)) {
    std::size_t lines = 0;
    const char* const joined =
        checker_.spansLines() ? joinLines(input + start, valid, lines) : valid;
    addValid(input, start, static_cast<std::size_t>(joined - input), found);
    line_ += lines;
    return static_cast<std::size_t>(valid - input);
  }
  const std::string_view text(input, size);
  const std::size_t broken = endOfBroken(text, start);
  if (broken == std::string_view::npos && !last) return start;
  const std::size_t end = withoutLastSpaces(text, start, std::min(broken, size));
  found.add(start, end, line_, kInvalid | checker_.flags(), 0, 0);
  for (const char byte : text.substr(start, end - start)) pass(byte);
  return end;
}

// A broken record ends with its brackets, or where the layout shows that the next one, or the
// list's end, has come. What is neither object nor array reaches to the end of its line or element.
std::size_t JsonSplitter::endOfBroken(std::string_view input, std::size_t start) const {
  std::string open;
  bool inString = false;
  bool escaped = false;
  bool quoteLeftOpen = false;
  bool lineIsBlank = false;
  std::size_t indent = 0;
  char lastToken = '\0';
  const auto endsBefore = [&](char byte) {
    if (open.empty()) return isLineEnd(byte) || (inList_ && (byte == ',' || byte == ']'));
    if (!lineIsBlank || indent > indent_) return false;
    if (byte == ']') return inList_ && open.back() == '{';
    return byte == '{' && (quoteLeftOpen || (open.back() == '{' && lastToken != ':'));
  };
  for (std::size_t at = start; at < input.size(); ++at) {
    const char byte = input[at];
    if (inString && !isLineEnd(byte)) {
      inString = escaped || byte != '"';
      escaped = !escaped && byte == '\\';
    } else if (at > start && endsBefore(byte)) {
      return at;
    } else if (isLineEnd(byte)) {
      quoteLeftOpen = quoteLeftOpen || inString;
      inString = escaped = false;
      lineIsBlank = true;
      indent = 0;
    } else if (isSpace(byte)) {
      ++indent;
    } else {
      lastToken = byte;
      lineIsBlank = false;
      inString = byte == '"';
      if (byte == '{' || byte == '[') open += byte;
      if (open.size() > JsonChecker::kDeepest) return at + 1;
      if (byte != '}' && byte != ']') continue;
      if (open.size() <= 1) return at + 1;
      open.pop_back();
    }
  }
  return std::string_view::npos;
}

}  // namespace esf
