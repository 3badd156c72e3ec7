#pragma once

#include <optional>
#include <string>
#include <vector>

#include "records/json_checker.h"
#include "records/list_finder.h"
#include "records/record_spans.h"

namespace esf {

struct JsonSplitOptions {
  // If true, each line is a record. Otherwise each element of a list is, and each value outside
  // one.
  bool lines = false;
  // The keys that lead to the list, if it is inside an object.
  std::vector<std::string> path;
  std::string markedKey;
};

// Splits JSON into records. A record's span is in the input, where a valid one is made one line;
// its second span is the marked member's value. The flags are JsonFlags.
class JsonSplitter {
 public:
  explicit JsonSplitter(const JsonSplitOptions& options);

  void split(char* input, std::size_t size, bool last, RecordSpans& found);

  // The line of the first byte that is not consumed.
  std::size_t line() const { return line_; }
  bool unfinished() const { return inList_ || (finder_ && finder_->insideObject()); }
  const JsonChecker& checker() const { return checker_; }
  const std::optional<ListFinder>& finder() const { return finder_; }

 private:
  bool skips(char byte);
  void pass(char byte);
  // Each returns where the record ends, or `start` if it is not all there yet.
  std::size_t splitLine(std::string_view input, std::size_t start, bool last, RecordSpans& found);
  std::size_t splitValue(char* input, std::size_t size, std::size_t start, bool last,
                         RecordSpans& found);
  std::size_t endOfBroken(std::string_view input, std::size_t start) const;
  void addValid(const char* input, std::size_t start, std::size_t end, RecordSpans& found) const;

  const bool lines_;
  JsonChecker checker_;
  std::optional<ListFinder> finder_;
  bool inList_ = false;
  std::size_t line_ = 1;
  std::size_t indent_ = 0;
  bool lineIsBlank_ = true;
  bool afterCR_ = false;
};

}  // namespace esf
