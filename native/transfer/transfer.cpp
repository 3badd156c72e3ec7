#include "transfer/transfer.h"

#include <algorithm>
#include <utility>

#include "transfer/system.h"

namespace esf {
namespace {

constexpr int kContentTooLarge = 413;
constexpr int kBadGateway = 502;
constexpr int kUnavailable = 503;
// A deadline that is noticed this late shows that the process was frozen.
constexpr std::chrono::milliseconds kFrozen{20};
constexpr std::chrono::milliseconds kGrace{250};
constexpr std::size_t kFailedBodyPreview = 512;
constexpr std::chrono::milliseconds kCloselyFollowing{5};
constexpr std::array kMethodNames{"GET", "HEAD", "POST", "PUT", "DELETE", "PATCH", "OPTIONS"};

// Under TLS 1.3 a server refuses our certificate only after the handshake, with an alert. The
// message names the host too, but no host's name has a space.
bool isCertificateAlert(std::string_view message) {
  constexpr std::array kAlerts{"alert certificate ", "alert bad certificate",
                               "alert unsupported certificate", "alert unknown ca"};
  return std::any_of(kAlerts.begin(), kAlerts.end(), [&](const char* alert) {
    return message.find(alert) != std::string_view::npos;
  });
}

}  // namespace

Transfer::Transfer(Channel& channel, TapeWriter& tapeWriter, BodyBudget& budget)
    : channel_(channel),
      pool_(channel.poolWithRoom()),
      tapeWriter_(tapeWriter),
      budget_(budget),
      easy_(channel.newHandle()) {
  setOption(handle(), CURLOPT_PRIVATE, this);
  setOption(handle(), CURLOPT_ERRORBUFFER, error_.data());
  setOption(handle(), CURLOPT_HEADERFUNCTION, &Transfer::onHeader);
  setOption(handle(), CURLOPT_HEADERDATA, this);
  setOption(handle(), CURLOPT_WRITEFUNCTION, &Transfer::onBody);
  setOption(handle(), CURLOPT_WRITEDATA, this);
  setOption(handle(), CURLOPT_PREREQFUNCTION, &Transfer::onBeforeSend);
  setOption(handle(), CURLOPT_PREREQDATA, this);
  setOption(handle(), CURLOPT_RESOLVER_START_FUNCTION, &Transfer::onLookUp);
  setOption(handle(), CURLOPT_RESOLVER_START_DATA, this);
  setOption(handle(), CURLOPT_SOCKOPTFUNCTION, &Transfer::onSocket);
  setOption(handle(), CURLOPT_SOCKOPTDATA, this);
  pool_.attach(handle());
}

Transfer& Transfer::of(CURL* easy) {
  char* self = nullptr;
  curl_easy_getinfo(easy, CURLINFO_PRIVATE, &self);
  return *reinterpret_cast<Transfer*>(self);
}

void Transfer::prepare(Request request) {
  request_ = std::move(request);
  started_ = Clock::now();
  // A read can be retried, so it is spared the system call while requests follow closely.
  checksConnection_ = request_.method != Method::Get || started_ - finished_ > kCloselyFollowing;
  sends_ = 0;
  localPort_ = 0;
  metStaleConnection_ = isReused_ = hadGrace_ = false;
  if (std::exchange(connectsAfresh_, false)) setOption(handle(), CURLOPT_FRESH_CONNECT, 0L);
  error_[0] = '\0';
  head_.clear();
  applyUrl();
  // Signed as it starts, and as it is sent, so that no queue or pause can outlast the signature.
  if (request_.signer != 0) {
    request_.headers +=
        channel_.signer(request_.signer)
            .sign(kMethodNames.at(static_cast<std::size_t>(request_.method)), request_.url,
                  request_.headers, request_.body, std::time(nullptr));
  }

  applyMethod();
  applyHeaders();
  pool_.noteStart();
  if (request_.timeout.count() > 0) deadline_ = started_ + request_.timeout;
  if (request_.overdue.count() > 0) overdueAt_ = started_ + request_.overdue;
}

// libcurl takes the TLS server name from the URL, so the URL gets the name and the address goes
// into https://curl.se/libcurl/c/CURLOPT_CONNECT_TO.html
void Transfer::applyUrl() {
  constexpr std::string_view kSecure = "https://";
  std::string& url = request_.url;
  if (!channel_.serverName().empty()) {
    HeaderList connectTo;
    if (url.compare(0, kSecure.size(), kSecure) == 0) {
      const std::size_t end =
          url[kSecure.size()] == '[' ? url.find(']') + 1 : url.find_first_of(":/", kSecure.size());
      const std::size_t size = end - kSecure.size();
      connectTo.reset(allocated(
          curl_slist_append(nullptr, ("::" + url.substr(kSecure.size(), size) + ":").c_str())));
      url.replace(kSecure.size(), size, channel_.serverName());
    }
    setOption(handle(), CURLOPT_CONNECT_TO, connectTo.get());
    connectTo_ = std::move(connectTo);
  }
  setOption(handle(), CURLOPT_URL, url.c_str());
}

bool Transfer::uploads() const {
  const Method method = request_.method;
  return method == Method::Post || method == Method::Put || method == Method::Patch ||
         !request_.body.empty();
}

// A reused handle remembers its last method and body, so all of it is set again.
void Transfer::applyMethod() {
  const Method method = request_.method;
  Method implied = Method::Get;
  setOption(handle(), CURLOPT_HTTPGET, 1L);
  if (method == Method::Head) {
    setOption(handle(), CURLOPT_NOBODY, 1L);
    implied = Method::Head;
  } else if (uploads()) {
    setOption(handle(), CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request_.body.size()));
    setOption(handle(), CURLOPT_POSTFIELDS, request_.body.data());
    implied = Method::Post;
  }
  setOption(handle(), CURLOPT_CUSTOMREQUEST,
            method == implied ? nullptr : kMethodNames.at(static_cast<std::size_t>(method)));
}

void Transfer::applyHeaders() {
  if (appliedHeaders_ == request_.headers && appliedUploads_ == uploads()) return;
  HeaderList list;
  const auto append = [&list](const std::string& line) {
    curl_slist* first = allocated(curl_slist_append(list.get(), line.c_str()));
    if (!list) list.reset(first);
  };
  for (std::string_view rest = request_.headers; !rest.empty();) {
    const std::size_t end = std::min(rest.find('\n'), rest.size());
    if (end > 0) append(std::string(rest.substr(0, end)));
    rest.remove_prefix(std::min(end + 1, rest.size()));
  }
  // A name with no value keeps libcurl from adding that header itself:
  // https://curl.se/libcurl/c/CURLOPT_HTTPHEADER.html
  if (uploads()) {
    append("Expect:");
    append("Content-Type:");
  }
  setOption(handle(), CURLOPT_HTTPHEADER, list.get());
  headerList_ = std::move(list);
  appliedHeaders_ = request_.headers;
  appliedUploads_ = uploads();
}

// No exception may unwind through libcurl: a callback fails by returning a short count.
std::size_t Transfer::onHeader(char* data, std::size_t /*size*/, std::size_t count, void* self) {
  auto& transfer = *static_cast<Transfer*>(self);
  // Bytes from a stale connection are the server's closing message, and no reply to this request.
  if (transfer.sends_ == 0 && transfer.metStaleConnection_ && !transfer.connectsAfresh_) return 0;
  try {
    transfer.head_.addLine({data, count});
    return count;
  } catch (const std::exception&) {
    return 0;
  }
}

std::size_t Transfer::onBody(char* data, std::size_t /*size*/, std::size_t count, void* self) {
  auto& transfer = *static_cast<Transfer*>(self);
  try {
    if (transfer.streamsBody())
      return transfer.stream_.append({data, count}) ? count : CURL_WRITEFUNC_PAUSE;
    if (!transfer.takesBody(count)) return CURL_WRITEFUNC_PAUSE;
    return transfer.body_.append({data, count}, transfer.head_, transfer.request_) ? count : 0;
  } catch (const std::exception&) {
    return 0;
  }
}

// Any other reply is collected, as it decides on a retry or becomes an error.
bool Transfer::streamsBody() const {
  return request_.stream && head_.complete && head_.status < 300;
}

bool Transfer::takesBody(std::size_t size) {
  const std::size_t needed = std::min<std::size_t>(
      std::max(head_.length, body_.bytes().size() + size), request_.maxReplySize);
  if (needed <= std::max(BodyBudget::kSmall, budgeted_)) return true;
  if (budgeted_ > 0) {
    budget_.grow(needed - budgeted_);
  } else if (const Clock::time_point now = Clock::now(); !budget_.admits(needed, now)) {
    pausedAt_ = now;
    budget_.waiting.push_back(this);
    return false;
  }
  budgeted_ = needed;
  return true;
}

bool Transfer::waitsForRoom(Clock::time_point now) {
  if (!pausedAt_) return false;
  const std::size_t needed =
      std::min<std::size_t>(std::max(head_.length, BodyBudget::kSmall), request_.maxReplySize);
  if (!budget_.admits(needed, now)) return true;
  budgeted_ = needed;
  // The server is not to blame for this wait.
  if (deadline_ != Clock::time_point::max()) deadline_ += now - *pausedAt_;
  pausedAt_.reset();
  curl_easy_pause(handle(), CURLPAUSE_CONT);
  return false;
}

curl_socket_t Transfer::awaitedSocket() const {
  curl_off_t uploaded = 0;
  curl_easy_getinfo(handle(), CURLINFO_SIZE_UPLOAD_T, &uploaded);
  const bool waits = sends_ == 1 && head_.text.empty() &&
                     uploaded >= static_cast<curl_off_t>(request_.body.size());
  const bool hasTime = std::min(deadline_, overdueAt_) - started_ > kGrace;
  return waits && hasTime ? pool_.socketAt(localPort_) : CURL_SOCKET_BAD;
}

bool Transfer::timesOut(Clock::time_point now) {
  if (pausedAt_) {
    deadline_ += now - *std::exchange(pausedAt_, now) + kGrace;
    return false;
  }
  if (now - deadline_ < kFrozen || std::exchange(hadGrace_, true)) return true;
  deadline_ = now + kGrace;
  return false;
}

// Gateways forget idle connections together, and keep open ones to a server whose name has moved.
void Transfer::judgeConnection(Failure failure) {
  if (!isReused_) return;
  if (head_.text.empty() && (failure == Failure::Connection || failure == Failure::Timeout))
    channel_.doubtIdle(request_.url, started_);
  if (head_.complete && (head_.status == kBadGateway || head_.status == kUnavailable))
    channel_.doubtAll(request_.url, finished_);
}

void Transfer::passOnParts(ReplyBatch& replies) {
  if (!streamsBody() || (stream_.opened && stream_.pending.empty())) return;
  Reply part = replyWith(stream_.opened ? std::string_view() : head_.text);
  part.partial = true;
  part.body = stream_.pending;
  replies.add(part);
  stream_.pending.clear();
  stream_.opened = true;
}

void Transfer::reportOverdue(Clock::time_point now, ReplyBatch& replies) {
  overdueAt_ = now + (now - started_);
  Reply notice;
  notice.id = request_.id;
  notice.failure = Failure::Overdue;
  notice.partial = true;
  notice.transferMs = millisecondsBetween(started_, now);
  replies.add(notice);
}

void Transfer::acknowledge(std::size_t bytes) {
  if (stream_.acknowledge(bytes)) curl_easy_pause(handle(), CURLPAUSE_CONT);
}

// When a reused connection dies unanswered, libcurl sends the request again on its own
// (Curl_retry_request in its lib/transfer.c), which would double a write. That repeat is stopped at
// its first step, as a lookup or a connect that hangs would hide what has happened.
bool Transfer::refusesRepeat() {
  if (sends_ > 0) ++sends_;
  return sends_ > 0;
}

int Transfer::onLookUp(void* /*resolver*/, void* /*reserved*/, void* self) {
  return static_cast<Transfer*>(self)->refusesRepeat() ? 1 : 0;
}

int Transfer::onSocket(void* self, curl_socket_t /*socket*/, curlsocktype /*purpose*/) {
  return static_cast<Transfer*>(self)->refusesRepeat() ? CURL_SOCKOPT_ERROR : CURL_SOCKOPT_OK;
}

int Transfer::onBeforeSend(void* self, char* /*peer*/, char* /*local*/, int /*peerPort*/,
                           int localPort) {
  auto& transfer = *static_cast<Transfer*>(self);
  if (transfer.refusesRepeat()) return CURL_PREREQFUNC_ABORT;
  long newConnections = 0;
  curl_easy_getinfo(transfer.handle(), CURLINFO_NUM_CONNECTS, &newConnections);

  try {
    if (newConnections > 0) transfer.pool_.noteOpened(transfer.handle(), localPort, Clock::now());
  } catch (const std::exception&) {
    return CURL_PREREQFUNC_ABORT;
  }
  if (newConnections == 0 &&
      transfer.pool_.shutDownIfStale(transfer.handle(), localPort, transfer.started_,
                                     transfer.channel_.doubtOf(transfer.request_.url),
                                     transfer.checksConnection_)) {
    transfer.metStaleConnection_ = true;
  } else {
    transfer.sends_ = 1;
    transfer.localPort_ = localPort;
    transfer.isReused_ = newConnections == 0;
  }
  return CURL_PREREQFUNC_OK;
}

bool Transfer::retriesAfresh(CURLcode result) {
  if (sends_ > 0 || !metStaleConnection_ || connectsAfresh_ || result == CURLE_OPERATION_TIMEDOUT)
    return false;
  connectsAfresh_ = true;
  error_[0] = '\0';
  return curl_easy_setopt(handle(), CURLOPT_FRESH_CONNECT, 1L) == CURLE_OK;
}

Failure Transfer::classify(CURLcode result) const {
  if (body_.tooLarge()) return Failure::TooLarge;
  if (body_.damaged()) return Failure::Truncated;
  if (sends_ > 1) return Failure::Connection;
  switch (result) {
    case CURLE_OPERATION_TIMEDOUT:
      return Failure::Timeout;
    case CURLE_PARTIAL_FILE:
      return Failure::Truncated;
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_SSL_CERTPROBLEM:
    case CURLE_SSL_CACERT_BADFILE:
    case CURLE_SSL_CLIENTCERT:
      return Failure::Certificate;
    case CURLE_OUT_OF_MEMORY:
    case CURLE_URL_MALFORMAT:
    case CURLE_UNSUPPORTED_PROTOCOL:
      return sends_ == 0 ? Failure::Internal : Failure::Connection;
    default:
      return isCertificateAlert(error_.data()) ? Failure::Certificate : Failure::Connection;
  }
}

std::string Transfer::causeOf(CURLcode result) const {
  if (sends_ > 1) return "the connection was closed before a reply came";
  if (body_.damaged()) return "its content encoding cannot be undone";
  std::string cause = error_[0] != '\0' ? error_.data() : curl_easy_strerror(result);
  long systemError = 0;
  curl_easy_getinfo(handle(), CURLINFO_OS_ERRNO, &systemError);
  if (result != CURLE_COULDNT_CONNECT || systemError == 0) return cause;
  return socketErrorText(static_cast<int>(systemError)) + " (" + cause + ")";
}

// A gateway that refuses an upload need not read it, and its close then breaks the transfer.
bool Transfer::wasRefusedEarly() const {
  if (!head_.complete || head_.status < 400 || head_.status >= 500 || body_.tooLarge())
    return false;
  curl_off_t uploaded = 0;
  curl_easy_getinfo(handle(), CURLINFO_SIZE_UPLOAD_T, &uploaded);
  return head_.status == kContentTooLarge ||
         uploaded < static_cast<curl_off_t>(request_.body.size());
}

void Transfer::finish(CURLcode result, ReplyBatch& replies) {
  if (wasRefusedEarly()) {
    report(Failure::None, head_.text, replies);
    return;
  }
  if (result != CURLE_OK) {
    report(classify(result), causeOf(result), replies);
  } else if (!head_.complete) {
    report(Failure::Truncated, "the connection was closed inside the headers", replies);
  } else if (request_.method != Method::Head && !streamsBody() && body_.isCutShort(head_)) {
    report(Failure::Truncated, "the body ends early", replies);
  } else {
    report(Failure::None, head_.text, replies);
  }
}

void Transfer::abandon(Failure failure, std::string_view cause, ReplyBatch& replies) {
  report(failure, cause, replies);
}

Reply Transfer::replyWith(std::string_view head) const {
  Reply reply;
  reply.id = request_.id;
  reply.status = static_cast<std::uint16_t>(head_.complete ? head_.status : 0);
  reply.sent = sends_ > 0;
  reply.json = head_.json;
  reply.warning = head_.warning;
  reply.queuedMs = millisecondsBetween(request_.submitted, started_);
  reply.transferMs = millisecondsBetween(started_, request_.stream ? Clock::now() : finished_);
  reply.head = head;
  return reply;
}

// The reply as a tape, or empty if the caller is to get the JSON itself.
std::string_view Transfer::makeTape() {
  const bool isWanted =
      request_.wantsTape && head_.json && head_.status >= 200 && head_.status < 300;
  try {
    if (isWanted && body_.bytes().size() >= TapeWriter::kMinSize)
      return tapeWriter_.write(body_.bytes());
  } catch (const std::bad_alloc&) {
    // Without memory for a tape, the reply goes to JSON.parse.
  }
  return {};
}

void Transfer::report(Failure failure, std::string_view head, ReplyBatch& replies) {
  finished_ = Clock::now();
  overdueAt_ = deadline_ = Clock::time_point::max();
  pausedAt_.reset();
  if (budgeted_ > 0) budget_.release(std::exchange(budgeted_, 0), finished_);
  pool_.noteEnd(localPort_, head_.keepAlive, finished_);
  judgeConnection(failure);
  if (failure != Failure::Cancelled) passOnParts(replies);
  Reply reply = replyWith(head);
  reply.failure = failure;
  // A server that refuses our certificate reads nothing from that connection.
  reply.sent = reply.sent && failure != Failure::Certificate;
  reply.warning = reply.warning && failure == Failure::None;
  const std::string_view tape = failure == Failure::None ? makeTape() : std::string_view();
  reply.tape = !tape.empty();
  if (reply.tape) body_.clear();
  reply.body = reply.tape ? tape : body_.bytes();
  if (failure != Failure::None) reply.body = reply.body.substr(0, kFailedBodyPreview);
  replies.add(reply);

  // An idle handle must not hold on to large buffers.
  std::string().swap(request_.body);
  body_.clear();
  tapeWriter_.shrink();
  if (request_.stream) std::exchange(stream_, {});
}

}  // namespace esf
