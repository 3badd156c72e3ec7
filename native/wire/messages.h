// What crosses between JavaScript and the engine. lib/engine/wire.ts mirrors these numbers.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace esf {

using Clock = std::chrono::steady_clock;

enum class Method : std::uint8_t { Get, Head, Post, Put, Delete, Patch, Options };

enum class Failure : std::uint8_t {
  None,
  Connection,
  Timeout,
  Certificate,
  Truncated,
  TooLarge,
  Cancelled,
  Internal,
  Withdrawn,
};

struct Request {
  std::uint32_t id = 0;
  std::uint32_t channel = 0;
  std::uint32_t signer = 0;  // Zero means that it is not signed.
  std::uint32_t maxReplySize = 0;
  std::uint32_t maxCompressedSize = 0;  // Zero means no limit of its own.
  Method method = Method::Get;
  bool compress = false;
  bool stream = false;                   // A successful reply is passed on in parts, as it comes.
  std::chrono::milliseconds timeout{0};  // Zero means none.
  std::chrono::milliseconds delay{0};
  std::string url;
  std::string headers;  // Lines, each ended by '\n'.
  std::string body;
  Clock::time_point submitted;
};

// A view of one outcome, valid until it has been packed.
struct Reply {
  std::uint32_t id = 0;
  std::uint16_t status = 0;
  Failure failure = Failure::None;
  bool sent = false;  // The server may have seen the request.
  bool json = false;
  bool warning = false;
  bool partial = false;  // A part of a streamed reply. The outcome is still to come.
  float queuedMs = 0;
  float transferMs = 0;
  std::string_view head;  // The response headers, or the cause of a failure.
  std::string_view body;
};

}  // namespace esf
