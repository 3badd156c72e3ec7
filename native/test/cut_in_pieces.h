// Drives the cutters as the binding does, for the tests and the fuzzer.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "records/json_cutter.h"
#include "records/table_cutter.h"

namespace esf::test {

// Each record as its line, its flags and its text. `cut` is given exactly the bytes that it may
// read.
template <typename Cut>
std::vector<std::string> cutInPieces(std::string_view text, std::size_t size, bool inOutput,
                                     const Cut& cut) {
  std::vector<std::string> records;
  std::vector<char> pending;
  for (bool last = false; !last;) {
    const std::string_view piece = text.substr(0, size);
    text.remove_prefix(piece.size());
    last = piece.empty();
    pending.insert(pending.end(), piece.begin(), piece.end());
    pending.shrink_to_fit();
    Harvest harvest;
    cut(pending, last, harvest);
    for (std::size_t at = 0; at < harvest.spans.size(); at += 6) {
      const auto field = [&](std::size_t offset) {
        return static_cast<std::size_t>(harvest.spans[at + offset]);
      };
      const char* const bytes = inOutput ? harvest.output.data() : pending.data();
      records.push_back(std::to_string(field(2)) + " " + std::to_string(field(3)) + " " +
                        std::string(bytes + field(0), bytes + field(1)));
    }
    pending.erase(pending.begin(), pending.begin() + static_cast<std::ptrdiff_t>(harvest.consumed));
  }
  return records;
}

// The records of the text under one of many plans, which `choice` picks.
inline std::vector<std::string> recordsOf(std::string_view text, unsigned choice,
                                          std::size_t size) {
  if (choice % 2 == 0) {
    JsonPlan plan{choice % 6 == 0, {}, "a"};
    if (choice % 6 == 2) plan.path = {"a"};
    JsonCutter cutter(plan);
    return cutInPieces(text, size, false,
                       [&](std::vector<char>& bytes, bool last, Harvest& harvest) {
                         cutter.cut(bytes.data(), bytes.size(), last, harvest);
                       });
  }
  TablePlan plan;
  plan.task = static_cast<TableTask>(choice % 3);
  plan.dialect = {choice % 5 == 0 ? "\u00a7" : ",", static_cast<Backslashes>(choice / 6 % 3),
                  std::size_t{choice / 18 % 2} * 2};
  plan.keys = {",\"a\":", ",\"b\":"};
  const std::array types{static_cast<std::uint8_t>(choice % 7),
                         static_cast<std::uint8_t>(choice / 2 % 8)};
  TableCutter cutter(plan);
  return cutInPieces(text, size, true, [&](std::vector<char>& bytes, bool last, Harvest& harvest) {
    cutter.cut({bytes.data(), bytes.size()}, last, types.data(), harvest);
  });
}

}  // namespace esf::test
