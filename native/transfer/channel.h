#pragma once

#include <chrono>
#include <cstddef>
#include <string>
#include <vector>

#include "transfer/aws_signer.h"
#include "transfer/curl_handles.h"
#include "transfer/trust_store.h"

namespace esf {

struct ChannelSettings {
  bool verify = true;
  Trust trust;
  std::string certificate;
  std::string key;
  std::string passphrase;
  std::string serverName;  // What an HTTPS server is called, whatever its URL says.
  AwsScope aws;
  std::string proxy;
  std::chrono::milliseconds connectTimeout{0};
  std::size_t maxReplySize = 0;
};

// One client's connections and their settings. Channels share no pool, because libcurl cannot see
// our trust stores and would lend a connection to a client that does not trust it.
class Channel {
 public:
  // libcurl walks a pool's busy connections for every request, so pools are kept small.
  static constexpr std::size_t kHandlesPerPool = 10;
  // Enough for those handles to keep a connection to each node of a large cluster.
  static constexpr long kConnectionsPerPool = 128;

  explicit Channel(ChannelSettings settings);

  // A handle that uses this channel, which must outlive it.
  EasyHandle newHandle();
  const std::string& serverName() const { return settings_.serverName; }
  AwsSigner& signer() { return signer_; }
  std::size_t maxReplySize() const { return settings_.maxReplySize; }

 private:
  ChannelSettings settings_;
  TrustStore trust_;
  AwsSigner signer_;
  std::vector<ShareHandle> pools_;
  std::size_t handles_ = 0;
};

}  // namespace esf
