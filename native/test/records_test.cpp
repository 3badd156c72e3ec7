#include <gtest/gtest.h>

#include <random>

#include "records/hit_lines.h"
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

TEST(HitLines, AReplyThatIsCutAnywhereIsRefused) {
  const std::string reply =
      R"({"hits":{"hits":[{"_index":"a","_id":"1","_source":{"t":"\"}" /* ] */,)"
      "\n"
      R"("n":1.10},"_routing":"r"},{"_id":"2","_index":"a","_source":{}}]},"took":1})";
  for (std::size_t size = 0; size < reply.size(); ++size) {
    std::vector<char> start(reply.data(), reply.data() + size);
    ASSERT_FALSE(writeHitLines(start.data(), size)) << size;
  }
  std::string whole = reply;
  const HitLines lines = writeHitLines(whole.data(), whole.size()).value_or(HitLines());
  EXPECT_EQ(lines.envelope, R"({"hits":{"hits":[]},"took":1})");
  EXPECT_EQ(whole.substr(0, lines.size),
            R"({"_index":"a","_id":"1","_routing":"r","_source":{"t":"\"}" ,"n":1.10}})"
            "\n"
            R"({"_index":"a","_id":"2","_source":{}})"
            "\n");
}

TEST(HitLines, NamesThatAreNoStringsAreRefused) {
  for (const char* names : {R"("_index":1,"_id":"1")", R"("_index":"a","_id":null)",
                            R"("_index":"a","_id":"1","_routing":["r"])"}) {
    std::string reply = std::string(R"({"hits":{"hits":[{)") + names + R"(,"_source":{}}]}})";
    EXPECT_FALSE(writeHitLines(reply.data(), reply.size())) << names;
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
