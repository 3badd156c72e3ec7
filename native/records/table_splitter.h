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

enum class CellType : std::uint8_t { Text, Integer, Point, Comma, Boolean, Date, Custom, Dropped };

enum RowFlag : unsigned {
  kUnclosed = 1,
  kMisshapen = 2,
  // Cells that need more than a fixed rewriting stand as NUL, column, NUL, JSON string, NUL.
  kHasHoles = 4,
  kMayBeTotals = 8,
};

struct TableSplitOptions {
  TableTask task = TableTask::Cells;
  Dialect dialect;
  std::size_t firstLine = 1;
  std::vector<std::string> keys;  // For each column: its name as JSON, between a comma and a colon.
  std::size_t least = 0;          // A row needs this many cells.
  std::vector<std::string> header;  // A row that repeats it is left out.
  std::vector<std::string> empty;   // Texts that stand for an empty cell.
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
  bool isData() const;
  bool isEmpty(std::string_view cell) const;
  unsigned flagsOfRow() const;
  void writeCells(std::string& out) const;
  unsigned writeDocument(const std::uint8_t* types, std::string& out) const;
  unsigned writeUnseenShapes(const std::uint8_t* types, std::string& out);

  const TableSplitOptions options_;
  RowSplitter rows_;
  std::size_t line_;
  std::vector<unsigned> shapesSeen_;
  bool followsTotals_ = false;
};

}  // namespace esf
