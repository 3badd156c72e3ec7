#pragma once

#include <string>
#include <utility>

#include "transfer/curl_handles.h"

#ifdef ESF_BUNDLED_CURL
#include <openssl/x509_vfy.h>
#endif

namespace esf {

struct Trust {
  std::string authorities;  // PEM.
  bool opensslDefaults = false;
  bool partialChains = false;  // An authority need not be a root.
  std::string fingerprint;     // If set, the SHA-256, in lower-case hex, of the one that counts.
};

// The certificates that servers are verified against. They are parsed once for all connections:
// parsing a root bundle costs many times what a handshake does.
class TrustStore {
 public:
  explicit TrustStore(Trust trust) : trust_(std::move(trust)) {}

  bool isPinned() const { return !trust_.fingerprint.empty(); }

  // The store must outlive the handle.
  void attach(CURL* easy);

 private:
  Trust trust_;

#ifdef ESF_BUNDLED_CURL
  static CURLcode onContext(CURL* easy, void* context, void* self);
  static int verifyPinned(X509_STORE_CTX* context, void* self);

  std::shared_ptr<X509_STORE> store_;
#endif
};

}  // namespace esf
