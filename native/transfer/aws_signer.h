#pragma once

#include <array>
#include <ctime>
#include <string>
#include <string_view>
#include <utility>

namespace esf {

struct AwsIdentity {
  std::string region;
  std::string service;
  std::string keyId;
  std::string secret;
  std::string sessionToken;
};

// AWS Signature Version 4. libcurl's own derives its key anew for each request.
class AwsSigner {
 public:
  using Digest = std::array<unsigned char, 32>;

  explicit AwsSigner(AwsIdentity identity) : identity_(std::move(identity)) {}

  // Returns the header lines to add. `headers` are the lines that the request has already.
  std::string sign(std::string_view method, std::string_view url, std::string_view headers,
                   std::string_view body, std::time_t time);

 private:
  void prepareFor(std::time_t time);

  AwsIdentity identity_;
  std::time_t preparedTime_ = 0;
  std::string stamp_;
  std::string credentialScope_;
  Digest key_{};
};

}  // namespace esf
