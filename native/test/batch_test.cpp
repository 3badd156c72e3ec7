#include "wire/batch.h"

#include <gtest/gtest.h>

#include <array>

#include "transfer/response_head.h"

namespace esf::test {
namespace {

std::string pack(std::uint32_t method, const std::string& url, const std::string& body) {
  const auto size = [](const std::string& text) { return static_cast<std::uint32_t>(text.size()); };
  const std::array<std::uint32_t, 14> header{7, 1,          method, 30, 5, size(url),
                                             0, size(body), 0,      0,  0};
  return std::string(reinterpret_cast<const char*>(header.data()), sizeof header) + url + body;
}

TEST(Batch, UnpacksRequestsBackToBack) {
  const std::string binary("\0\r", 2);
  const auto requests = unpackRequests(pack(2, "/a", binary) + pack(0, "/b", ""));
  ASSERT_EQ(requests.size(), 2U);
  EXPECT_EQ(requests[0].method, Method::Post);
  EXPECT_EQ(requests[0].body, binary);
  EXPECT_EQ(requests[0].timeout.count(), 30);
  EXPECT_EQ(requests[1].url, "/b");
}

TEST(Batch, RefusesEveryTruncation) {
  const std::string whole = pack(2, "/a", "body");
  for (std::size_t size = 1; size < whole.size(); ++size) {
    EXPECT_THROW(unpackRequests(whole.substr(0, size)), std::invalid_argument) << size;
  }
}

TEST(Batch, RefusesUnknownMethodsAndControlCharacters) {
  EXPECT_THROW(unpackRequests(pack(7, "/", "")), std::invalid_argument);
  EXPECT_THROW(unpackRequests(pack(0, "/\r", "")), std::invalid_argument);
  EXPECT_THROW(unpackRequests(pack(0, std::string("/\0", 2), "")), std::invalid_argument);
}

TEST(ResponseHead, KnowsJsonAndForgetsInterimResponses) {
  ResponseHead head;
  head.addLine("Warning: 299 x\r\n");
  head.addLine("HTTP/1.1 200 OK\r\n");
  EXPECT_TRUE(head.text.empty() && !head.warning);
  for (const auto& [type, json] : {std::pair{"application/json; charset=UTF-8", true},
                                   {"application/vnd.elasticsearch+JSON;compatible-with=8", true},
                                   {"application/x-ndjson", false},
                                   {"text/html; name=/json", false},
                                   {"", false}}) {
    head.addLine(std::string("Content-Type: ") + type + "\r\n");
    EXPECT_EQ(head.json, json) << type;
  }
}

}  // namespace
}  // namespace esf::test
