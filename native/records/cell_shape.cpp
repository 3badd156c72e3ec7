#include "records/cell_shape.h"

#include <algorithm>
#include <array>

#include "records/record_spans.h"

namespace esf {
namespace {

std::size_t leadingDigits(std::string_view text) {
  return static_cast<std::size_t>(std::find_if_not(text.begin(), text.end(), isDigit) -
                                  text.begin());
}

Shape numberShape(std::string_view cell) {
  if (cell[0] == '-') cell.remove_prefix(1);
  const std::size_t whole = leadingDigits(cell);
  if (whole == 0 || whole > 18 || (whole > 1 && cell[0] == '0')) return Shape::Other;
  if (whole == cell.size()) return Shape::Integer;
  const std::size_t fraction = leadingDigits(cell.substr(whole + 1));
  if (fraction == 0 || whole + 1 + fraction != cell.size()) return Shape::Other;
  const bool mayGroup = fraction == 3 && whole <= 3 && cell[0] != '0';
  if (cell[whole] == '.') return mayGroup ? Shape::PointOrThousands : Shape::Point;
  if (cell[whole] == ',') return mayGroup ? Shape::CommaOrThousands : Shape::Comma;
  return Shape::Other;
}

// In the pattern, 0 stands for any digit.
bool matches(std::string_view text, std::string_view pattern) {
  return text.size() >= pattern.size() &&
         std::equal(pattern.begin(), pattern.end(), text.begin(), [](char wanted, char byte) {
           return wanted == '0' ? isDigit(byte) : wanted == byte;
         });
}

bool isIsoDate(std::string_view cell) {
  if (!matches(cell, "0000-00-00")) return false;
  const auto pair = [cell](std::size_t at) { return (cell[at] - '0') * 10 + (cell[at + 1] - '0'); };
  // The 29th of February is left to those who know the leap years.
  constexpr std::array kDays{0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  if (pair(5) > 12 || pair(8) == 0 || pair(8) > kDays.at(static_cast<std::size_t>(pair(5))))
    return false;
  if (cell.size() == 10) return true;
  if ((cell[10] != 'T' && cell[10] != ' ') || !matches(cell.substr(11), "00:00:00")) return false;
  if (pair(11) > 23 || pair(14) > 59 || pair(17) > 59) return false;
  std::string_view rest = cell.substr(19);
  if (!rest.empty() && rest.back() == 'Z') rest.remove_suffix(1);
  return rest.empty() || (rest[0] == '.' && rest.size() > 1 && rest.size() <= 10 &&
                          leadingDigits(rest.substr(1)) == rest.size() - 1);
}

}  // namespace

bool startsLike(std::string_view cell, std::string_view lower) {
  return cell.size() >= lower.size() &&
         std::equal(lower.begin(), lower.end(), cell.begin(),
                    [](char wanted, char byte) { return wanted == (byte | 0x20); });
}

Shape shapeOf(std::string_view cell) {
  if (cell.empty()) return Shape::Other;
  if (cell.size() >= 10 && cell[4] == '-') return isIsoDate(cell) ? Shape::IsoDate : Shape::Other;
  if (cell[0] == '-' || isDigit(cell[0])) return numberShape(cell);
  const bool boolean = (cell.size() == 4 && startsLike(cell, "true")) ||
                       (cell.size() == 5 && startsLike(cell, "false"));
  return boolean ? Shape::Boolean : Shape::Other;
}

}  // namespace esf
