// That tapes give what JSON.parse gives is tested from JavaScript. These run under the sanitizers.
#include <gtest/gtest.h>

#include <cstdlib>
#include <random>
#include <string>

#include "tape/decimal.h"
#include "tape/tape_writer.h"

namespace esf::test {
namespace {

bool makesTape(std::string json) { return !TapeWriter().write(json).empty(); }

TEST(Decimal, RoundsAsStrtodDoes) {
  std::mt19937_64 random(1);  // NOLINT(bugprone-random-generator-seed)
  int answered = 0;
  for (int round = 0; round < 200'000; ++round) {
    const std::uint64_t bits = random();
    // Every other number is a tie between two doubles, or next to one.
    const std::uint64_t tie = ((bits >> 10) | 1) * 125 + random() % 3 - 1;
    const std::uint64_t digits = round % 2 == 0 ? bits >> (random() % 64) : tie;
    const int exponent = round % 2 == 0 ? static_cast<int>(random() % 60) - 35 : -3;
    const std::optional<double> value = nearestDouble(digits, exponent);
    if (!value) continue;
    ++answered;
    const std::string text = std::to_string(digits) + "e" + std::to_string(exponent);
    ASSERT_EQ(*value, std::strtod(text.c_str(), nullptr)) << text;
  }
  EXPECT_GT(answered, 150'000);
}

TEST(Tape, IsMadeOfWholeJsonOnly) {
  const std::string whole =
      R"({"a":[{"key":-1.5e-3,"b":"é\u20ac😀\n"},{"key":12345678901234567890,"b":[true,false,null]}]})";
  EXPECT_TRUE(makesTape(whole));
  for (std::size_t size = 0; size < whole.size(); ++size)
    EXPECT_FALSE(makesTape(whole.substr(0, size))) << size;
  EXPECT_FALSE(makesTape(std::string(100'000, '[')));
}

TEST(Tape, HasRoomForTheDensestValuesAtAnySize) {
  for (const std::string item :
       {"0", "-0", "[]", "[-0]", "{}", R"({"":-0})", R"("Āaaaaaaa")", "1e99"}) {
    TapeWriter writer;
    for (std::string items = item; items.size() < 3000; items += "," + item) {
      std::string json = "[null," + items + "]";
      ASSERT_FALSE(writer.write(json).empty()) << json;
    }
  }
}

}  // namespace
}  // namespace esf::test
