#pragma once

#include <array>
#include <optional>
#include <string>

#include "tape/tape_writer.h"
#include "transfer/body_budget.h"
#include "transfer/body_stream.h"
#include "transfer/channel.h"
#include "transfer/curl_handles.h"
#include "transfer/response_body.h"
#include "transfer/response_head.h"
#include "wire/batch.h"

namespace esf {

// One easy handle, reused for request after request. libcurl holds its address.
class Transfer {
 public:
  Transfer(Channel& channel, TapeWriter& tapeWriter, BodyBudget& budget);
  Transfer(const Transfer&) = delete;
  Transfer& operator=(const Transfer&) = delete;
  ~Transfer() { pool_.detach(handle()); }

  static Transfer& of(CURL* easy);
  CURL* handle() const { return easy_.get(); }
  const Request& request() const { return request_; }

  bool hasSent() const { return sends_ > 0; }

  // The request's body must be compressed already, if it is to be.
  void prepare(Request request);

  // libcurl gives up after five stale connections. If that is what `result` means, this readies the
  // handle to be added again with a new connection, and returns true.
  bool retriesAfresh(CURLcode result);

  // When the request times out, unless it streams by then. The latest time means never. libcurl's
  // own timeout would strike before it has read a reply that came while the process was frozen.
  Clock::time_point deadline() const {
    return streamsBody() ? Clock::time_point::max() : deadline_;
  }
  // Returns false if the deadline is noticed so late that the reply gets some more time to be read.
  bool timesOut(Clock::time_point now);

  // The socket, if the request is sent whole, nothing has come yet, and no timer of its own is
  // near.
  curl_socket_t awaitedSocket() const;

  // Goes on with a reply that waits for room in the budget. Returns true if it has to wait on.
  bool waitsForRoom(Clock::time_point now);

  // For a request that asks for a stream.
  bool isStreaming() const { return stream_.opened; }
  void passOnParts(ReplyBatch& replies);
  void acknowledge(std::size_t bytes);

  // When the caller is next told that the request is overdue. The latest time means never.
  Clock::time_point overdueAt() const { return overdueAt_; }
  void reportOverdue(Clock::time_point now, ReplyBatch& replies);

  // Each adds the request's one reply, after the handle has left the multi handle.
  void finish(CURLcode result, ReplyBatch& replies);
  void abandon(Failure failure, std::string_view cause, ReplyBatch& replies);

 private:
  static std::size_t onHeader(char* data, std::size_t size, std::size_t count, void* self);
  static std::size_t onBody(char* data, std::size_t size, std::size_t count, void* self);
  static int onBeforeSend(void* self, char* peer, char* local, int peerPort, int localPort);
  static int onLookUp(void* resolver, void* reserved, void* self);
  static int onSocket(void* self, curl_socket_t socket, curlsocktype purpose);

  bool streamsBody() const;
  bool takesBody(std::size_t size);
  void judgeConnection(Failure failure);
  Reply replyWith(std::string_view head) const;
  bool refusesRepeat();
  bool uploads() const;
  bool wasRefusedEarly() const;
  void applyUrl();
  void applyMethod();
  void applyHeaders();
  Failure classify(CURLcode result) const;
  std::string causeOf(CURLcode result) const;
  std::string_view makeTape();
  void report(Failure failure, std::string_view head, ReplyBatch& replies);

  Channel& channel_;
  ConnectionPool& pool_;
  TapeWriter& tapeWriter_;
  BodyBudget& budget_;
  Request request_;
  Clock::time_point started_;
  Clock::time_point finished_;
  Clock::time_point overdueAt_ = Clock::time_point::max();
  Clock::time_point deadline_ = Clock::time_point::max();
  std::optional<Clock::time_point> pausedAt_;
  std::size_t budgeted_ = 0;
  bool hadGrace_ = false;
  bool isReused_ = false;
  bool checksConnection_ = true;
  bool metStaleConnection_ = false;
  bool connectsAfresh_ = false;
  int localPort_ = 0;
  unsigned sends_ = 0;
  ResponseHead head_;
  ResponseBody body_;
  BodyStream stream_;
  std::array<char, CURL_ERROR_SIZE> error_{};

  std::optional<std::string> appliedHeaders_;
  bool appliedUploads_ = false;
  HeaderList headerList_;
  HeaderList connectTo_;
  EasyHandle easy_;  // Last, so that it is freed before everything it points to.
};

}  // namespace esf
