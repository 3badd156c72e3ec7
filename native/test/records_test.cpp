#include <gtest/gtest.h>

#include <random>

#include "records/number_list.h"
#include "test/split_in_pieces.h"

namespace esf::test {
namespace {

TEST(Splitters, JunkIsSplitAlikeWhereverTheChunksEnd) {
  const std::vector<std::string> parts{
      "{",    "}",      "[",      "]",          "\"",        "\"",    ",",      ":",        "\\",
      " ",    "\n",     "\r",     "1",          ".",         "-",     "\"a\":", "{\"a\":[", "NaN",
      "true", "\u00a0", "\u00a7", "2026-01-02", " 03:04:05", "total", "\ufeff"};
  std::mt19937 random(20261221);
  for (int run = 0; run < 20'000; ++run) {
    std::string text;
    for (auto count = random() % 24; count > 0; --count) text += parts[random() % parts.size()];
    const auto choice = static_cast<unsigned>(random() % 256);
    ASSERT_EQ(recordsOf(text, choice, 1 + random() % 7), recordsOf(text, choice, 1000))
        << choice << " " << text;
  }
}

TEST(NumberList, TheLongestNumbersFit) {
  const std::array numbers{-1.2345678901234567e-6, -1.7976931348623157e308, 5e-324};
  std::string room;
  room.resize(writeNumberList(numbers.data(), numbers.size(), room));
  EXPECT_EQ(room, "[-0.0000012345678901234567,-1.7976931348623157e+308,5e-324]");
}

}  // namespace
}  // namespace esf::test
