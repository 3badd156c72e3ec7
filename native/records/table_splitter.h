#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "records/record_spans.h"
#include "records/row_splitter.h"

namespace esf {

enum class TableTask : std::uint8_t {
  Cells,        // Each row as a JSON array of strings.
  Documents,    // Each row of data as a JSON object.
  DetectTypes,  // Only the cells that may say something new about their column.
};

enum class CellType : std::uint8_t {
  Text,
  Integer,
  Point,
  Comma,
  Boolean,
  Date,
  Custom,
  Dropped,
  // As Point and Comma, but whole numbers stay whole, as the field has its type already.
  MappedPoint,
  MappedComma,
};

enum RowFlag : unsigned {
  kUnclosed = 1,
  kMisshapen = 2,
  // Cells that need more than a fixed rewriting stand as NUL, column, NUL, JSON string, NUL.
  kHasHoles = 4,
  kUnusual = 8,  // It may be no data. Type detection then has all its cells as holes.
  kAfterGap = 16,
  kAfterHeader = 32,  // A repeat of the header stands just before it.
  kComment = 64,
};

// What a column's cells have been like at the start of the table.
enum Expectation : std::uint8_t { kFilled = 1, kNoWords = 2 };

struct TableSplitOptions {
  TableTask task = TableTask::Cells;
  Dialect dialect;
  std::size_t firstLine = 1;
  std::vector<std::string> keys;  // For each column: its name as JSON, between a comma and a colon.
  std::size_t least = 0;          // A row needs this many cells.
  std::vector<std::string> header;  // A row that repeats it is left out.
  std::vector<std::string> empty;   // Texts that stand for an empty cell.
  bool skipsComments = false;
  std::vector<std::uint8_t> expected;  // Expectations, by column.
};

// Splits a table into rows. A row's span is in the output, and its second span in the input. The
// flags are RowFlags.
class TableSplitter {
 public:
  explicit TableSplitter(TableSplitOptions options);

  // `types` has a CellType for each key. Type detection passes over the columns of type Text.
  void split(std::string_view input, bool last, const std::uint8_t* types, RecordSpans& found);

  std::size_t columns() const { return options_.keys.size(); }
  std::size_t line() const { return line_; }

 private:
  bool isBlank() const;
  bool repeatsHeader() const;
  bool breaksExpectations();
  bool isEmpty(std::string_view cell) const;
  unsigned flagsOfRow();
  void writeCells(std::string& out) const;
  unsigned writeDocument(const std::uint8_t* types, std::string& out) const;
  unsigned writeUnseenShapes(const std::uint8_t* types, bool all, std::string& out);

  const TableSplitOptions options_;
  RowSplitter rows_;
  std::size_t line_;
  std::vector<unsigned> shapesSeen_;
  std::vector<unsigned> surprises_;
  unsigned place_ = 0;  // The flags that the next row of data gets from what stands before it.
  std::size_t rowsSinceGap_ = 0;
  bool followsUnusual_ = false;
};

}  // namespace esf
