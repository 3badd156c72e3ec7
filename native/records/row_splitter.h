#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace esf {

// Whether \" stands for a quote inside a quoted cell.
enum class Backslashes : std::uint8_t { Never, IfNeeded, Always };

struct Dialect {
  std::string delimiter = ",";
  Backslashes backslashes = Backslashes::Never;
  // If not 0: lines of this many cells are rows, even where a quote would join them.
  std::size_t lineWidth = 0;
};

// Splits one row into trimmed cells. Quotes are strict, so that a stray one cannot swallow the rows
// after it. A line that fails so is read alone and leniently, which is what `5" disk` needs.
class RowSplitter {
 public:
  explicit RowSplitter(Dialect dialect) : dialect_(std::move(dialect)) {}

  // `text` starts with the row. Returns its size with its line end, or 0 if it is not all there
  // yet.
  std::size_t split(std::string_view text, bool last);

  // Valid until the next call.
  const std::vector<std::string_view>& cells() const { return cells_; }
  bool unclosed() const { return unclosed_; }
  std::size_t lines() const { return lines_; }

 private:
  enum class Way : std::uint8_t { Strict, Backslashed, Lenient, Literal };
  enum class Result : std::uint8_t { Done, Broken, NeedsMore, SwallowsRows };

  Result read(Way way);
  Result readQuoted(Way way);
  Result readPlain(Way way, std::size_t start);
  Result judgeLineEndInQuotes(std::size_t cellStart) const;
  std::size_t widthOf(std::string_view line) const;
  bool atDelimiter() const;
  void skipBlanks();
  std::string& newScratch();

  const Dialect dialect_;
  std::string_view text_;
  bool last_ = false;
  std::size_t at_ = 0;
  std::vector<std::string_view> cells_;
  std::deque<std::string> scratch_;  // For cells that differ from their bytes.
  std::size_t scratchUsed_ = 0;
  bool unclosed_ = false;
  std::size_t lines_ = 0;
};

}  // namespace esf
