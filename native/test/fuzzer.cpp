// Feeds the parsers of the native code. It sends nothing anywhere.
#include <cstdlib>
#include <stdexcept>

#include "records/hit_lines.h"
#include "records/routing.h"
#include "tape/tape_writer.h"
#include "test/split_in_pieces.h"
#include "transfer/response_head.h"
#include "wire/batch.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view input(reinterpret_cast<const char*>(data), size);
  if (size > 2) {
    const auto split = [&](std::size_t piece) {
      return esf::test::recordsOf(input.substr(2), data[0], piece);
    };
    if (split(std::size_t{data[1]} + 1) != split(size)) std::abort();
  }
  const std::string reply =
      R"({"hits":{"hits":[{"_index":"a","_id":"1","_source":)" + std::string(input);
  std::vector<char> exact(reply.begin(), reply.end());
  const auto lines = esf::writeHitLines(exact.data(), exact.size());
  if (lines && lines->size > exact.size()) std::abort();
  std::string json(input);
  esf::TapeWriter().write(json);
  if (json != input) std::abort();
  const esf::ActionTarget target = esf::targetOfAction(input);
  if (!target.id.empty()) esf::routingHashOfJson(target.id);
  esf::ResponseHead head;
  head.addLine(input);
  try {
    std::size_t accounted = 0;
    for (const esf::Request& request : esf::unpackRequests(input)) {
      accounted += 56 + request.url.size() + request.headers.size() + request.body.size();
    }
    if (accounted != size) std::abort();
  } catch (const std::invalid_argument&) {
    // Refusing is the other correct outcome.
  }
  return 0;
}
