#pragma once

#include <chrono>
#include <cstddef>
#include <string>

#include "transfer/curl_handles.h"
#include "transfer/trust_store.h"

namespace esf {

struct ChannelSettings {
  bool verify = true;
  bool trustOpensslDefaults = false;
  std::string authorities;
  std::string certificate;
  std::string key;
  std::string passphrase;
  std::string proxy;
  std::chrono::milliseconds connectTimeout{0};
  std::size_t maxReplySize = 0;
};

// One client's connections and their settings. Each channel has a pool of its own, because libcurl
// cannot see our trust stores and would lend a connection to a client that does not trust it.
class Channel {
 public:
  explicit Channel(ChannelSettings settings);

  // A handle that uses this channel, which must outlive it.
  EasyHandle newHandle();
  std::size_t maxReplySize() const { return settings_.maxReplySize; }

 private:
  ChannelSettings settings_;
  TrustStore trust_;
  ShareHandle pool_;
};

}  // namespace esf
