#include "engine/transfer_loop.h"

#include <algorithm>
#include <unordered_set>
#include <utility>

#include "transfer/curl_setup.h"
#include "transfer/system.h"

namespace esf {
namespace {

constexpr std::size_t kPublishSize = std::size_t{256} * 1024;
// Limits the bodies started in one step, as running transfers wait while those are gzipped and
// signed.
constexpr std::size_t kMaxBytesStartedAtOnce = CompressionQueue::kSlice;
constexpr std::string_view kMoved = "moved to another host";

}  // namespace

TransferLoop::TransferLoop(std::size_t maxHandles, const std::atomic<std::size_t>& queued,
                           std::function<void(ReplyBatch&)> publish)
    : publish_(std::move(publish)),
      multi_(newMultiHandle()),
      budget_(queued),
      windows_{Window(maxHandles), Window(0), Window(1)} {
  // By default libcurl shrinks a pool with the running transfers, closing connections after each
  // batch: https://curl.se/libcurl/c/CURLMOPT_MAXCONNECTS.html
  curl_multi_setopt(multi_.get(), CURLMOPT_MAXCONNECTS, ConnectionPool::kMaxConnections);
  curl_multi_setopt(multi_.get(), CURLMOPT_PIPELINING, static_cast<long>(CURLPIPE_NOTHING));
}

void TransferLoop::openChannel(std::uint32_t id, ChannelSettings&& settings) {
  channels_.try_emplace(id, std::move(settings));
}

void TransferLoop::closeChannel(std::uint32_t id) {
  cancelIf([id](const Request& request) { return request.channel == id; });
  // Its transfers are freed, and may still be listed as waiting.
  auto& waiting = budget_.waiting;
  const auto isOwn = [id](const Transfer* transfer) { return transfer->request().channel == id; };
  waiting.erase(std::remove_if(waiting.begin(), waiting.end(), isOwn), waiting.end());
  channels_.erase(id);
}

Channel* TransferLoop::findChannel(std::uint32_t id) {
  const auto found = channels_.find(id);
  return found == channels_.end() ? nullptr : &found->second.channel;
}

void TransferLoop::enqueue(Request request) {
  Window& window = windowOf(request);
  if (request.wideWindow != 0) window.size = request.wideWindow;
  window.queue.push(std::move(request));
}

bool TransferLoop::idle() const {
  const auto isIdle = [](const Window& each) { return each.inUse() == 0 && each.queue.empty(); };
  return std::all_of(windows_.begin(), windows_.end(), isIdle) && compressing_.size() == 0 &&
         streams_.empty();
}

curl_socket_t TransferLoop::awaitedSocket() const {
  return newest_ == nullptr ? CURL_SOCKET_BAD : newest_->awaitedSocket();
}

bool TransferLoop::hasConnections() const {
  return std::any_of(channels_.begin(), channels_.end(),
                     [](const auto& entry) { return entry.second.channel.hasConnections(); });
}

void TransferLoop::endIf(const std::function<bool(const Request&, bool sent)>& matches,
                         Failure failure, std::string_view cause) {
  const auto endsUnsent = [&](const Request& request) {
    if (!matches(request, false)) return false;
    failUnsent(request.id, failure, cause, millisecondsBetween(request.submitted, Clock::now()));
    return true;
  };
  for (Window& window : windows_) window.queue.removeIf(endsUnsent);
  compressing_.removeIf(endsUnsent);
  for (auto& [id, owner] : channels_) {
    const std::unordered_set<Transfer*> idle(owner.idle.begin(), owner.idle.end());
    for (const auto& transfer : owner.transfers) {
      if (idle.count(transfer.get()) != 0 || !matches(transfer->request(), transfer->hasSent()))
        continue;
      release(*transfer);
      transfer->abandon(failure, cause, finished_);
    }
  }
}

void TransferLoop::cancelIf(const std::function<bool(const Request&)>& matches) {
  endIf([&](const Request& request, bool /*sent*/) { return matches(request); }, Failure::Cancelled,
        "cancelled");
  publish();
}

void TransferLoop::failAll(std::string_view cause) {
  endIf([](const Request& /*request*/, bool /*sent*/) { return true; }, Failure::Internal, cause);
  publish();
}

void TransferLoop::recall(std::uint32_t id, std::uint32_t receipt) {
  endIf([id](const Request& request, bool sent) { return request.id == id && !sent; },
        Failure::Withdrawn, "taken back before it was sent");
  failUnsent(receipt, Failure::Cancelled, "a receipt");
  publish();
}

void TransferLoop::withdraw(std::uint32_t channel, std::string_view urlPrefix) {
  const auto movesAway = [&](const Request& request) {
    // A request that is backing off is not withdrawn, as it would lose its pause.
    const bool matches = request.channel == channel && request.delay.count() == 0 &&
                         request.url.compare(0, urlPrefix.size(), urlPrefix) == 0;
    if (matches) failUnsent(request.id, Failure::Withdrawn, kMoved);
    return matches;
  };
  for (Window& window : windows_) window.queue.removeIf(movesAway);
  publish();
}

void TransferLoop::step() {
  if (std::optional<Request> compressed = compressing_.advance())
    tryToStart(std::move(*compressed), true);
  for (Window& window : windows_) fill(window);
  while (!budget_.waiting.empty() && !budget_.waiting.front()->waitsForRoom(Clock::now()))
    budget_.waiting.pop_front();
  int active = 0;
  const CURLMcode code = curl_multi_perform(multi_.get(), &active);
  if (code != CURLM_OK) throw std::runtime_error(curl_multi_strerror(code));
  collectFinished();
  if (!streams_.empty()) serveStreams();
  const Clock::time_point now = Clock::now();
  if (now >= nextOverdue_) checkTimes(now);
  publish();
  sweepIfDue(now);
}

void TransferLoop::serveStreams() {
  for (Transfer* transfer : streams_) {
    const bool wasStreaming = transfer->isStreaming();
    transfer->passOnParts(finished_);
    // A reply that streams gives up its slot, as its reader may take any time.
    if (!wasStreaming && transfer->isStreaming())
      windowOf(transfer->request()).giveBack(transfer->request());
  }
}

void TransferLoop::checkTimes(Clock::time_point now) {
  nextOverdue_ = Clock::time_point::max();
  for (auto& [id, owner] : channels_) {
    for (const auto& transfer : owner.transfers) {
      if (transfer->overdueAt() <= now) transfer->reportOverdue(now, finished_);
      if (transfer->deadline() <= now && transfer->timesOut(now)) {
        release(*transfer);
        transfer->abandon(Failure::Timeout, "no reply came in time", finished_);
      }
      nextOverdue_ = std::min({nextOverdue_, transfer->overdueAt(), transfer->deadline()});
    }
  }
}

void TransferLoop::acknowledge(std::uint32_t id, std::size_t bytes) {
  for (Transfer* transfer : streams_) {
    if (transfer->request().id == id) transfer->acknowledge(bytes);
  }
}

void TransferLoop::sweepIfDue(Clock::time_point now) {
  if (now < nextSweep_) return;
  nextSweep_ = now + kSweepInterval;
  for (auto& [id, owner] : channels_) owner.channel.sweep(now);
}

void TransferLoop::sleep(std::chrono::milliseconds limit) {
  if (limit.count() <= 0 || compressing_.size() > 0) return;
  if (nextOverdue_ != Clock::time_point::max())
    limit =
        std::min(limit, std::chrono::ceil<std::chrono::milliseconds>(nextOverdue_ - Clock::now()));
  // The caller makes room by taking replies, and wakes nobody.
  if (!budget_.waiting.empty()) limit = std::min(limit, std::chrono::milliseconds(1));
  for (const Window& window : windows_) {
    if (limit.count() > 0 && hasRoom(window)) limit = window.queue.timeToNext(limit);
  }
  if (limit.count() > 0) waitForSockets(multi_.get(), static_cast<int>(limit.count()));
}

// Starting the window in parts staggers the replies, so the caller works on some while we move
// others. Started whole, the two threads would take turns.
void TransferLoop::fill(Window& window) {
  const std::size_t part = std::max<std::size_t>(windows_[0].size / 2, 8);
  std::size_t bytes = 0;
  for (std::size_t started = 0; started < part && bytes < kMaxBytesStartedAtOnce && hasRoom(window);
       ++started) {
    std::optional<Request> request = window.queue.pop();
    if (!request) return;
    bytes += request->body.size();
    if (window.exceedsHostShare(*request)) {
      failUnsent(request->id, Failure::Withdrawn, kMoved);
    } else if (request->compress && request->body.size() > CompressionQueue::kSlice) {
      compressing_.push(std::move(*request));
    } else {
      tryToStart(std::move(*request), false);
    }
  }
}

void TransferLoop::tryToStart(Request request, bool compressed) {
  const std::uint32_t id = request.id;
  try {
    if (request.compress && !request.body.empty()) {
      if (!compressed) Compressor().advance(request.body, request.body.size());
      request.headers += "Content-Encoding: gzip\n";
    }
    start(std::move(request));
  } catch (const std::exception& error) {
    failUnsent(id, Failure::Internal, error.what());
  }
}

void TransferLoop::start(Request request) {
  const auto found = channels_.find(request.channel);
  if (found == channels_.end()) throw std::invalid_argument("the channel is not open");
  ChannelTransfers& owner = found->second;
  if (owner.idle.empty()) {
    owner.idle.push_back(
        owner.transfers
            .emplace_back(std::make_unique<Transfer>(owner.channel, tapeWriter_, budget_))
            .get());
  }
  Transfer& transfer = *owner.idle.back();
  transfer.prepare(std::move(request));
  const CURLMcode code = curl_multi_add_handle(multi_.get(), transfer.handle());
  if (code != CURLM_OK) {
    transfer.abandon(Failure::Internal, curl_multi_strerror(code), finished_);
    return;
  }
  owner.idle.pop_back();
  newest_ = &transfer;
  windowOf(transfer.request()).take(transfer.request());
  nextOverdue_ = std::min({nextOverdue_, transfer.overdueAt(), transfer.deadline()});
  if (transfer.request().stream) streams_.push_back(&transfer);
  if (!transfer.request().announcesStart) return;
  Reply notice;
  notice.id = transfer.request().id;
  notice.failure = Failure::Started;
  notice.partial = true;
  finished_.add(notice);
}

void TransferLoop::collectFinished() {
  int left = 0;
  while (const CURLMsg* message = curl_multi_info_read(multi_.get(), &left)) {
    if (message->msg != CURLMSG_DONE) continue;
    // The message does not survive the removal of its handle:
    // https://curl.se/libcurl/c/curl_multi_info_read.html
    const CURLcode result = message->data.result;
    Transfer& transfer = Transfer::of(message->easy_handle);
    if (transfer.retriesAfresh(result)) {
      curl_multi_remove_handle(multi_.get(), transfer.handle());
      if (curl_multi_add_handle(multi_.get(), transfer.handle()) == CURLM_OK) continue;
    }
    release(transfer);
    transfer.finish(result, finished_);
    if (finished_.bytes.size() > kPublishSize) publish();
  }
}

void TransferLoop::release(Transfer& transfer) {
  if (newest_ == &transfer) newest_ = nullptr;
  curl_multi_remove_handle(multi_.get(), transfer.handle());
  channels_.at(transfer.request().channel).idle.push_back(&transfer);
  if (!transfer.isStreaming()) windowOf(transfer.request()).giveBack(transfer.request());
  if (!transfer.request().stream) return;
  streams_.erase(std::find(streams_.begin(), streams_.end(), &transfer));
}

void TransferLoop::failUnsent(std::uint32_t id, Failure failure, std::string_view cause,
                              float queuedMs) {
  Reply reply;
  reply.queuedMs = queuedMs;
  reply.id = id;
  reply.failure = failure;
  reply.head = cause;
  finished_.add(reply);
}

void TransferLoop::publish() {
  if (!finished_.bytes.empty()) publish_(finished_);
}

}  // namespace esf
