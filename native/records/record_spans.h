// What a splitter makes of one chunk. lib/engine/splitter.ts mirrors the layout and the flags.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace esf {

struct RecordSpans {
  // Six numbers for each record: start, end, line, flags, and a second span. Doubles hold any line
  // number.
  std::vector<double> spans;
  std::string output;
  // The input up to here is dealt with. The rest must be given again, with what follows it.
  std::size_t consumed = 0;

  void clear() {
    spans.clear();
    output.clear();
    consumed = 0;
  }

  void add(std::size_t start, std::size_t end, std::size_t line, unsigned flags,
           std::size_t secondStart, std::size_t secondEnd) {
    const auto real = [](std::size_t value) {
      return static_cast<double>(static_cast<std::ptrdiff_t>(value));
    };
    spans.insert(spans.end(), {real(start), real(end), real(line), real(flags), real(secondStart),
                               real(secondEnd)});
  }
};

inline bool isLineEnd(char byte) { return byte == '\n' || byte == '\r'; }
inline bool isSpace(char byte) { return byte == ' ' || byte == '\t' || isLineEnd(byte); }
inline bool isDigit(char byte) { return byte >= '0' && byte <= '9'; }

}  // namespace esf
