#include "transfer/channel.h"

#include <algorithm>
#include <utility>

namespace esf {
namespace {

// A server that stays unavailable makes us connect anew no more often than this.
constexpr std::chrono::seconds kReconnectInterval{3};

std::string_view originOf(std::string_view url) {
  return url.substr(0, url.find('/', sizeof "https://" - 1));
}

}  // namespace

Channel::Channel(ChannelSettings settings)
    : settings_(std::move(settings)), trust_(std::move(settings_.trust)) {}

ConnectionPool& Channel::poolWithRoom() {
  return pools_.empty() || pools_.back().isFull() ? pools_.emplace_back(settings_.idleTimeout)
                                                  : pools_.back();
}

bool Channel::hasConnections() const {
  return std::any_of(pools_.begin(), pools_.end(),
                     [](const ConnectionPool& pool) { return pool.hasConnections(); });
}

void Channel::sweep(Clock::time_point now) {
  for (ConnectionPool& pool : pools_) pool.sweep(now);
}

Doubt Channel::doubtOf(std::string_view url) const {
  const auto found = doubts_.empty() ? doubts_.end() : doubts_.find(originOf(url));
  return found == doubts_.end() ? Doubt() : found->second;
}

void Channel::doubtIdle(std::string_view url, Clock::time_point time) {
  Clock::time_point& before = doubts_[std::string(originOf(url))].usedBefore;
  before = std::max(before, time);
}

void Channel::doubtAll(std::string_view url, Clock::time_point now) {
  Clock::time_point& before = doubts_[std::string(originOf(url))].openedBefore;
  if (now - before > kReconnectInterval) before = now;
}

void Channel::setSigner(std::uint32_t id, const AwsIdentity& identity) {
  signers_.insert_or_assign(id, AwsSigner(identity));
}

EasyHandle Channel::newHandle() {
  EasyHandle handle(allocated(curl_easy_init()));
  CURL* easy = handle.get();
  setOption(easy, CURLOPT_NOSIGNAL, 1L);
  setOption(easy, CURLOPT_PATH_AS_IS, 1L);  // A document id may be "..".
  setOption(easy, CURLOPT_HTTP_VERSION, static_cast<long>(CURL_HTTP_VERSION_1_1));
  setOption(easy, CURLOPT_TCP_KEEPALIVE, 1L);
  setOption(easy, CURLOPT_FORBID_REUSE, settings_.idleTimeout.count() == 0 ? 1L : 0L);
  // The pool ends idle connections itself, so libcurl's own limit of 118 s must not come first.
  setOption(easy, CURLOPT_MAXAGE_CONN, static_cast<long>(settings_.idleTimeout.count() / 1000 + 2));
  setOption(easy, CURLOPT_BUFFERSIZE, 128L * 1024);
  setOption(easy, CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(settings_.connectTimeout.count()));
#if LIBCURL_VERSION_NUM >= 0x075500
  setOption(easy, CURLOPT_PROTOCOLS_STR, "http,https");
#else
  setOption(easy, CURLOPT_PROTOCOLS, static_cast<long>(CURLPROTO_HTTP | CURLPROTO_HTTPS));
#endif
#if LIBCURL_VERSION_NUM >= 0x075700
  setOption(easy, CURLOPT_QUICK_EXIT, 1L);  // What CURLMOPT_QUICK_EXIT was before 8.20.
#endif
  // libcurl's cache of name lookups would defeat the retries after a failover, so it is off:
  // https://curl.se/libcurl/c/CURLOPT_DNS_CACHE_TIMEOUT.html
  setOption(easy, CURLOPT_DNS_CACHE_TIMEOUT, 0L);

  // Empty strings, unlike unset options, override the proxy variables of the environment:
  // https://curl.se/libcurl/c/CURLOPT_PROXY.html
  setOption(easy, CURLOPT_PROXY, settings_.proxy.c_str());
  setOption(easy, CURLOPT_NOPROXY, "");
  setOption(easy, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);

  setOption(easy, CURLOPT_SSL_VERIFYPEER, settings_.verify || trust_.isPinned() ? 1L : 0L);
  setOption(easy, CURLOPT_SSL_VERIFYHOST, settings_.verify ? 2L : 0L);
  setOption(easy, CURLOPT_PROXY_SSL_VERIFYPEER, settings_.verify ? 1L : 0L);
  setOption(easy, CURLOPT_PROXY_SSL_VERIFYHOST, settings_.verify ? 2L : 0L);
  trust_.attach(easy);
  if (!settings_.certificate.empty()) {
    setBlob(easy, CURLOPT_SSLCERT_BLOB, settings_.certificate);
    setBlob(easy, CURLOPT_SSLKEY_BLOB, settings_.key);
    setOption(easy, CURLOPT_KEYPASSWD, settings_.passphrase.c_str());
  }
  return handle;
}

}  // namespace esf
