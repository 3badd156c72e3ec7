#pragma once

#include <string>

#include "transfer/curl_handles.h"

#ifdef ESF_BUNDLED_CURL
#include <openssl/x509_vfy.h>
#endif

namespace esf {

// The certificates that servers are verified against. They are parsed once for all connections:
// parsing a root bundle costs many times what a handshake does.
class TrustStore {
 public:
  TrustStore(std::string pem, bool withOpensslDefaults);

  // The store must outlive the handle.
  void attach(CURL* easy);

 private:
  std::string pem_;
  bool withOpensslDefaults_;

#ifdef ESF_BUNDLED_CURL
  static CURLcode onContext(CURL* easy, void* context, void* self);
  bool parse();

  std::unique_ptr<X509_STORE, Releaser<X509_STORE_free>> store_;
#endif
};

}  // namespace esf
