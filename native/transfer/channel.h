#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <unordered_map>

#include "transfer/aws_signer.h"
#include "transfer/connection_pool.h"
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
  std::string proxy;
  std::chrono::milliseconds connectTimeout{0};
  std::chrono::milliseconds idleTimeout{50'000};  // Zero keeps no connection.
};

// One client's connections and their settings. Channels share no pool, because libcurl cannot see
// our trust stores and would lend a connection to a client that does not trust it.
class Channel {
 public:
  explicit Channel(ChannelSettings settings);

  // A handle with this channel's settings. The channel must outlive it.
  EasyHandle newHandle();
  ConnectionPool& poolWithRoom();
  bool hasConnections() const;
  void sweep(Clock::time_point now);
  // For the server that the URL names.
  Doubt doubtOf(std::string_view url) const;
  // A connection has proved dead, and so may those be that were last used before `time`.
  void doubtIdle(std::string_view url, Clock::time_point time);
  // The server is unavailable on an old connection, and its name may lead to another by now.
  void doubtAll(std::string_view url, Clock::time_point now);

  // A request names its signer by a number, so that children of a client can have their own.
  void setSigner(std::uint32_t id, const AwsIdentity& identity);
  void dropSigner(std::uint32_t id) { signers_.erase(id); }
  AwsSigner& signer(std::uint32_t id) { return signers_.at(id); }

  const std::string& serverName() const { return settings_.serverName; }

 private:
  ChannelSettings settings_;
  TrustStore trust_;
  std::unordered_map<std::uint32_t, AwsSigner> signers_;
  std::deque<ConnectionPool> pools_;
  std::map<std::string, Doubt, std::less<>> doubts_;  // By scheme, host and port.
};

}  // namespace esf
