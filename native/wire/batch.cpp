#include "wire/batch.h"

#include <cstring>
#include <stdexcept>

namespace esf {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the batch format is little-endian");

struct RequestHeader {
  std::uint32_t id;
  std::uint32_t channel;
  std::uint16_t method;
  std::uint16_t flags;
  std::uint32_t timeoutMs;
  std::uint32_t delayMs;
  std::uint32_t urlSize;
  std::uint32_t headersSize;
  std::uint32_t bodySize;
  std::uint32_t signer;
  std::uint32_t maxReplySize;
  std::uint32_t maxCompressedSize;
  std::uint32_t overdueMs;
  std::uint32_t host;
  std::uint16_t wideWindow;
  std::uint16_t hostShare;
};
static_assert(sizeof(RequestHeader) == 56);

constexpr unsigned kCompress = 1;
constexpr unsigned kStream = 2;
constexpr unsigned kGoesFirst = 4;
constexpr unsigned kWantsTape = 8;
constexpr unsigned kUsesReserve = 16;
constexpr unsigned kAnnouncesStart = 32;

struct ReplyHeader {
  std::uint32_t id;
  std::uint16_t status;
  std::uint8_t failure;
  std::uint8_t flags;
  float queuedMs;
  float transferMs;
  std::uint32_t headSize;
  std::uint32_t bodySize;
};
static_assert(sizeof(ReplyHeader) == 24);

constexpr unsigned kSent = 1;
constexpr unsigned kJson = 2;
constexpr unsigned kWarning = 4;
constexpr unsigned kPartial = 8;
constexpr unsigned kTape = 16;

std::string_view take(std::string_view& rest, std::size_t size) {
  if (size > rest.size()) throw std::invalid_argument("the batch ends inside a request");
  const std::string_view taken = rest.substr(0, size);
  rest.remove_prefix(size);
  return taken;
}

// libcurl takes C strings, and sends header values as they are.
std::string_view takeText(std::string_view& rest, std::size_t size) {
  const std::string_view text = take(rest, size);
  if (text.find('\0') != std::string_view::npos || text.find('\r') != std::string_view::npos) {
    throw std::invalid_argument("a URL or header holds a control character");
  }
  return text;
}

}  // namespace

std::vector<Request> unpackRequests(std::string_view batch) {
  std::vector<Request> requests;
  const Clock::time_point now = Clock::now();
  while (!batch.empty()) {
    RequestHeader header{};
    std::memcpy(&header, take(batch, sizeof header).data(), sizeof header);
    if (header.method > static_cast<std::uint16_t>(Method::Options)) {
      throw std::invalid_argument("unknown request method");
    }
    Request& request = requests.emplace_back();
    request.id = header.id;
    request.channel = header.channel;
    request.signer = header.signer;
    request.maxReplySize = header.maxReplySize;
    request.method = static_cast<Method>(header.method);
    request.maxCompressedSize = header.maxCompressedSize;
    request.compress = (header.flags & kCompress) != 0;
    request.stream = (header.flags & kStream) != 0;
    request.usesReserve = (header.flags & kUsesReserve) != 0;
    request.announcesStart = (header.flags & kAnnouncesStart) != 0;
    request.goesFirst = (header.flags & kGoesFirst) != 0;
    request.wantsTape = (header.flags & kWantsTape) != 0;
    request.host = header.host;
    request.wideWindow = header.wideWindow;
    request.hostShare = header.hostShare;
    request.overdue = std::chrono::milliseconds(header.overdueMs);
    request.timeout = std::chrono::milliseconds(header.timeoutMs);
    request.delay = std::chrono::milliseconds(header.delayMs);
    request.url = takeText(batch, header.urlSize);
    request.headers = takeText(batch, header.headersSize);
    request.body = take(batch, header.bodySize);
    request.submitted = now;
  }
  return requests;
}

void ReplyBatch::add(const Reply& reply) {
  const ReplyHeader header{
      reply.id,
      reply.status,
      static_cast<std::uint8_t>(reply.failure),
      static_cast<std::uint8_t>((reply.sent ? kSent : 0) | (reply.json ? kJson : 0) |
                                (reply.warning ? kWarning : 0) | (reply.partial ? kPartial : 0) |
                                (reply.tape ? kTape : 0)),
      reply.queuedMs,
      reply.transferMs,
      static_cast<std::uint32_t>(reply.head.size()),
      static_cast<std::uint32_t>(reply.body.size()),
  };
  // Growing by itself, the string would take up to twice the size of a large reply.
  if (reply.body.size() > bytes.capacity())
    bytes.reserve(bytes.size() + sizeof header + reply.head.size() + reply.body.size());
  bytes.append(reinterpret_cast<const char*>(&header), sizeof header);
  bytes.append(reply.head).append(reply.body);
  if (!reply.partial) ++count;
  urgent = urgent || reply.failure != Failure::None || reply.status == 429 || reply.status >= 500;
}

}  // namespace esf
