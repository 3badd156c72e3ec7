// Drives the splitters as the binding does, for the tests and the fuzzer.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "records/json_splitter.h"
#include "records/table_splitter.h"

namespace esf::test {

// Each record as its line, its flags and its text. `cut` is given exactly the bytes that it may
// read.
template <typename Split>
std::vector<std::string> splitInPieces(std::string_view text, std::size_t size, bool inOutput,
                                       const Split& split) {
  std::vector<std::string> records;
  std::vector<char> pending;
  for (bool last = false; !last;) {
    const std::string_view piece = text.substr(0, size);
    text.remove_prefix(piece.size());
    last = piece.empty();
    pending.insert(pending.end(), piece.begin(), piece.end());
    pending.shrink_to_fit();
    RecordSpans found;
    split(pending, last, found);
    for (std::size_t at = 0; at < found.spans.size(); at += 6) {
      const auto field = [&](std::size_t offset) {
        return static_cast<std::size_t>(found.spans[at + offset]);
      };
      const char* const bytes = inOutput ? found.output.data() : pending.data();
      records.push_back(std::to_string(field(2)) + " " + std::to_string(field(3)) + " " +
                        std::string(bytes + field(0), bytes + field(1)));
    }
    pending.erase(pending.begin(), pending.begin() + static_cast<std::ptrdiff_t>(found.consumed));
  }
  return records;
}

// The records of the text under one of many plans, which `choice` picks.
inline std::vector<std::string> recordsOf(std::string_view text, unsigned choice,
                                          std::size_t size) {
  if (choice % 2 == 0) {
    JsonSplitOptions options{choice % 6 == 0, {}, "a"};
    if (choice % 6 == 2) options.path = {"a"};
    JsonSplitter splitter(options);
    return splitInPieces(text, size, false,
                         [&](std::vector<char>& bytes, bool last, RecordSpans& found) {
                           splitter.split(bytes.data(), bytes.size(), last, found);
                         });
  }
  TableSplitOptions options;
  options.task = static_cast<TableTask>(choice % 3);
  options.dialect = {choice % 5 == 0 ? "\u00a7" : ",", static_cast<Backslashes>(choice / 6 % 3),
                     std::size_t{choice / 18 % 2} * 2};
  options.keys = {",\"a\":", ",\"b\":"};
  options.skipsComments = choice % 7 == 0;
  options.expected = {static_cast<std::uint8_t>(choice / 4 % 4), kFilled};
  const std::array types{static_cast<std::uint8_t>(choice % 7),
                         static_cast<std::uint8_t>(choice / 2 % 8)};
  TableSplitter splitter(options);
  return splitInPieces(text, size, true,
                       [&](std::vector<char>& bytes, bool last, RecordSpans& found) {
                         splitter.split({bytes.data(), bytes.size()}, last, types.data(), found);
                       });
}

}  // namespace esf::test
