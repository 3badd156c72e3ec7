#include "records/cell_shape.h"

#include <algorithm>
#include <array>

#include "records/record_spans.h"

namespace esf {
namespace {

constexpr std::array kDays{0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};

std::size_t leadingDigits(std::string_view text) {
  return static_cast<std::size_t>(std::find_if_not(text.begin(), text.end(), isDigit) -
                                  text.begin());
}

Shape numberShape(std::string_view cell) {
  if (cell[0] == '-') cell.remove_prefix(1);
  const std::size_t whole = leadingDigits(cell);
  if (whole == 0 || whole > 18 || (whole > 1 && cell[0] == '0')) return Shape::Other;
  if (whole == cell.size()) return whole > 3 ? Shape::LongInteger : Shape::Integer;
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
  // The 29th of February is left to the JavaScript side, which knows the leap years.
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

bool isServerDate(std::string_view text) {
  // Consumes a separator and two digits, if their value is within a range.
  const auto takes = [&text](char mark, int least, int most) {
    if (text.size() < 3 || text[0] != mark || !isDigit(text[1]) || !isDigit(text[2])) return false;
    const int value = (text[1] - '0') * 10 + (text[2] - '0');
    if (value < least || value > most) return false;
    text.remove_prefix(3);
    return true;
  };
  if (text.size() < 7 || leadingDigits(text.substr(0, 5)) != 4) return false;
  const char mark = text[4];
  const int shortYear = (text[2] - '0') * 10 + (text[3] - '0');
  const bool isLeap =
      (shortYear != 0 ? shortYear : (text[0] - '0') * 10 + (text[1] - '0')) % 4 == 0;
  const int month = (text[5] - '0') * 10 + (text[6] - '0');
  text.remove_prefix(4);
  if ((mark != '-' && mark != '/') || !takes(mark, 1, 12)) return false;
  if (text.empty()) return mark == '-';
  if (!takes(mark, 1, kDays.at(static_cast<std::size_t>(month)) + (month == 2 && isLeap ? 1 : 0)))
    return false;
  if (text.empty()) return true;
  if (mark == '/')
    return takes(' ', 0, 23) && takes(':', 0, 59) && takes(':', 0, 59) && text.empty();
  if (!takes('T', 0, 23)) return false;
  if (takes(':', 0, 59) && takes(':', 0, 59) && !text.empty() &&
      (text[0] == '.' || text[0] == ',')) {
    const std::size_t fraction = leadingDigits(text.substr(1));
    if (fraction == 0 || fraction > 9) return false;
    text.remove_prefix(1 + fraction);
  }
  if (text.empty() || text == "Z") return true;
  if (!takes('+', 0, 18) && !takes('-', 0, 18)) return false;
  return text.empty() || (takes(':', 0, 59) && text.empty()) ||
         (text.size() == 2 && leadingDigits(text) == 2);
}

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
