#include "records/table_splitter.h"

#include <algorithm>
#include <utility>

#include "records/cell_shape.h"
#include "records/json_text.h"

namespace esf {
namespace {

// This many rows after a blank line are flagged, as a title and a header would be among them.
constexpr std::size_t kRowsAfterGap = 3;
// After this many unexpected cells, a column is no longer compared with its first rows.
constexpr unsigned kMaxSurprises = 100;

void writeHole(std::size_t column, std::string_view cell, std::string& out) {
  out.append(1, '\0').append(std::to_string(column)).append(1, '\0');
  appendJsonString(out, cell);
  out += '\0';
}

// Returns false unless the cell has a plain form of its type.
bool writeValue(std::string_view cell, CellType type, std::string& out) {
  if (type == CellType::Text) {
    appendJsonString(out, cell);
    return true;
  }
  const Shape shape = shapeOf(cell);
  const std::size_t start = out.size();
  const bool point = type == CellType::Point || type == CellType::MappedPoint;
  const bool comma = type == CellType::Comma || type == CellType::MappedComma;
  const bool unmapped = type == CellType::Point || type == CellType::Comma;
  if ((shape == Shape::Integer || shape == Shape::LongInteger) &&
      (point || comma || type == CellType::Integer)) {
    // A server maps a new field by its first value, and would cut the fractions off after a 5.
    out.append(cell).append(unmapped ? ".0" : "");
  } else if (point && (shape == Shape::Point || shape == Shape::PointOrThousands)) {
    out += cell;
  } else if (comma && (shape == Shape::Comma || shape == Shape::CommaOrThousands)) {
    out.append(cell)[start + cell.find(',')] = '.';
  } else if (type == CellType::Boolean && shape == Shape::Boolean) {
    out += cell.size() == 4 ? "true" : "false";
  } else if (type == CellType::Date && shape == Shape::IsoDate) {
    out.append(1, '"').append(cell).append(1, '"');
    if (cell.size() > 10) out[start + 11] = 'T';
  } else {
    return false;
  }
  return true;
}

}  // namespace

TableSplitter::TableSplitter(TableSplitOptions options)
    : options_(std::move(options)),
      rows_(options_.dialect),
      line_(options_.firstLine),
      shapesSeen_(options_.keys.size()),
      surprises_(options_.expected.size()) {}

void TableSplitter::split(std::string_view input, bool last, const std::uint8_t* types,
                          RecordSpans& found) {
  std::string& out = found.output;
  std::size_t at = 0;
  for (std::size_t size = 0; at < input.size(); at += size, line_ += rows_.lines()) {
    size = rows_.split(input.substr(at), last);
    if (size == 0) break;
    const std::size_t start = out.size();
    unsigned flags = rows_.unclosed() ? unsigned{kUnclosed} : 0;
    if (options_.task == TableTask::Cells) {
      if (flags == 0) writeCells(out);
    } else if (options_.skipsComments && input[at] == '#') {
      flags = kComment;
    } else if (flags == 0) {
      if (isBlank() || repeatsHeader()) {
        place_ |= isBlank() ? kAfterGap : kAfterHeader;
        rowsSinceGap_ = 0;
        continue;
      }
      flags = flagsOfRow();
      if (options_.task == TableTask::Documents) {
        flags |= writeDocument(types, out);
      } else if ((flags & kMisshapen) == 0) {
        flags |= writeUnseenShapes(types, (flags & kUnusual) != 0, out);
      }
    }
    const bool followsUnusual = std::exchange(followsUnusual_, (flags & kUnusual) != 0);
    if (options_.task != TableTask::DetectTypes || flags != 0 || followsUnusual) {
      found.add(start, out.size(), line_, flags, at, at + size);
    }
  }
  found.consumed = at;
}

bool TableSplitter::isBlank() const {
  const auto& cells = rows_.cells();
  // Ctrl-Z is how some programs on Windows end a file.
  return std::all_of(cells.begin(), cells.end(),
                     [](std::string_view cell) { return cell.empty() || cell == "\x1a"; });
}

bool TableSplitter::repeatsHeader() const {
  const auto& cells = rows_.cells();
  const auto& header = options_.header;
  return header.size() >= 2 && cells.size() >= header.size() &&
         std::equal(header.begin(), header.end(), cells.begin());
}

bool TableSplitter::breaksExpectations() {
  const auto& cells = rows_.cells();
  bool breaks = false;
  for (std::size_t column = 0; column < std::min(cells.size(), surprises_.size()); ++column) {
    const std::string_view cell = cells[column];
    const bool isWord = !cell.empty() && !isDigit(cell[0]) && !isDigit(cell.back());
    const unsigned broken = cell.empty() ? kFilled : isWord ? kNoWords : 0;
    if ((options_.expected[column] & broken) == 0 || surprises_[column] == kMaxSurprises) continue;
    ++surprises_[column];
    breaks = true;
  }
  return breaks;
}

bool TableSplitter::isEmpty(std::string_view cell) const {
  return cell.empty() ||
         std::find(options_.empty.begin(), options_.empty.end(), cell) != options_.empty.end();
}

unsigned TableSplitter::flagsOfRow() {
  const auto& cells = rows_.cells();
  const auto isFilled = [this](std::string_view cell) { return !isEmpty(cell); };
  const auto extra = cells.begin() + static_cast<std::ptrdiff_t>(std::min(cells.size(), columns()));
  const bool misshapen = cells.size() < options_.least || std::any_of(extra, cells.end(), isFilled);
  const auto first = std::find_if(cells.begin(), cells.end(), isFilled);
  const bool totals = first != cells.end() && first->size() <= 13 &&
                      (startsLike(*first, "total") || startsLike(*first, "grand") ||
                       startsLike(*first, "sum") || startsLike(*first, "gesamt"));
  const bool unusual = breaksExpectations() || totals || rowsSinceGap_ < kRowsAfterGap;
  ++rowsSinceGap_;
  return (misshapen ? unsigned{kMisshapen} : 0) | (unusual ? unsigned{kUnusual} : 0) |
         std::exchange(place_, 0);
}

void TableSplitter::writeCells(std::string& out) const {
  char separator = '[';
  for (const std::string_view cell : rows_.cells()) {
    out += std::exchange(separator, ',');
    appendJsonString(out, cell);
  }
  out += ']';
}

// Writes a row as a document. One with holes is left as members that each start with a comma.
unsigned TableSplitter::writeDocument(const std::uint8_t* types, std::string& out) const {
  const auto& cells = rows_.cells();
  const std::size_t start = out.size();
  bool holes = false;
  for (std::size_t column = 0; column < std::min(cells.size(), columns()); ++column) {
    const auto type = static_cast<CellType>(types[column]);
    if (type == CellType::Dropped || isEmpty(cells[column])) continue;
    const std::size_t memberStart = out.size();
    out += options_.keys[column];
    if (writeValue(cells[column], type, out)) continue;
    out.resize(memberStart);
    writeHole(column, cells[column], out);
    holes = true;
  }
  if (holes) return kHasHoles;
  if (out.size() == start) out += ',';
  out[start] = '{';
  out += '}';
  return 0;
}

unsigned TableSplitter::writeUnseenShapes(const std::uint8_t* types, bool all, std::string& out) {
  const auto& cells = rows_.cells();
  const std::size_t start = out.size();
  for (std::size_t column = 0; column < std::min(cells.size(), columns()); ++column) {
    if (static_cast<CellType>(types[column]) == CellType::Text || isEmpty(cells[column])) continue;
    const Shape shape = shapeOf(cells[column]);
    const unsigned bit = 1U << static_cast<unsigned>(shape);
    if (all || shape == Shape::Other || (shapesSeen_[column] & bit) == 0)
      writeHole(column, cells[column], out);
    if (!all) shapesSeen_[column] |= bit;
  }
  return out.size() > start ? unsigned{kHasHoles} : 0;
}

}  // namespace esf
