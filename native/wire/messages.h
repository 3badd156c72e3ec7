// What crosses between JavaScript and the engine. lib/engine/wire.ts mirrors these numbers.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace esf {

using Clock = std::chrono::steady_clock;

inline float millisecondsBetween(Clock::time_point from, Clock::time_point to) {
  return std::chrono::duration<float, std::milli>(to - from).count();
}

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
  Overdue,  // Only in a partial reply: the request is still running.
  Started,  // Only in a partial reply: the request has got its slot.
};

struct Request {
  std::uint32_t id = 0;
  std::uint32_t channel = 0;
  std::uint32_t signer = 0;  // Zero means that it is not signed.
  std::uint32_t maxReplySize = 0;
  std::uint32_t maxCompressedSize = 0;  // Zero means no limit of its own.
  std::uint32_t host = 0;               // Zero if its host's transfers need not be counted.
  // Zero for the engine's own window. Otherwise the size of the second, which it waits for instead.
  std::uint16_t wideWindow = 0;
  // It is handed back if its host has this many slots when its turn comes. Zero means no limit.
  std::uint16_t hostShare = 0;
  Method method = Method::Get;
  bool goesFirst = false;
  bool usesReserve = false;  // It waits for the one slot that is kept for health checks.
  bool announcesStart = false;
  bool wantsTape = false;  // The caller is going to parse a successful reply.
  bool compress = false;
  bool stream = false;                   // A successful reply is passed on in parts, as it comes.
  std::chrono::milliseconds timeout{0};  // Zero means none.
  std::chrono::milliseconds delay{0};
  // The caller is told when it has run this long, and each time that doubles. Zero means never.
  std::chrono::milliseconds overdue{0};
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
  bool tape = false;     // The body is a tape, and no longer JSON.
  bool partial = false;  // A part of a streamed reply, or a notice. The outcome is still to come.
  float queuedMs = 0;
  float transferMs = 0;
  std::string_view head;  // The response headers, or the cause of a failure.
  std::string_view body;
};

}  // namespace esf
