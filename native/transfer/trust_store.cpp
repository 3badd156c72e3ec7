#include "transfer/trust_store.h"

#include <utility>

#ifdef ESF_BUNDLED_CURL
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#endif

namespace esf {

TrustStore::TrustStore(std::string pem, bool withOpensslDefaults)
    : pem_(std::move(pem)), withOpensslDefaults_(withOpensslDefaults) {}

#ifdef ESF_BUNDLED_CURL

void TrustStore::attach(CURL* easy) {
  setOption(easy, CURLOPT_SSL_CTX_FUNCTION, &TrustStore::onContext);
  setOption(easy, CURLOPT_SSL_CTX_DATA, this);
}

CURLcode TrustStore::onContext(CURL* /*easy*/, void* context, void* self) {
  auto& trust = *static_cast<TrustStore*>(self);
  if (!trust.store_ && !trust.parse()) return CURLE_OUT_OF_MEMORY;
  X509_STORE_up_ref(trust.store_.get());
  SSL_CTX_set_cert_store(static_cast<SSL_CTX*>(context), trust.store_.get());
  return CURLE_OK;
}

bool TrustStore::parse() {
  const std::unique_ptr<BIO, Releaser<BIO_free>> source(
      BIO_new_mem_buf(pem_.data(), static_cast<int>(pem_.size())));
  if (!source) return false;
  store_.reset(X509_STORE_new());
  if (!store_) return false;
  if (withOpensslDefaults_) X509_STORE_set_default_paths(store_.get());
  using Certificate = std::unique_ptr<X509, Releaser<X509_free>>;
  while (const Certificate certificate{
      PEM_read_bio_X509_AUX(source.get(), nullptr, nullptr, nullptr)}) {
    X509_STORE_add_cert(store_.get(), certificate.get());
  }
  // The end of the text is queued as an error, which libcurl would take for its own.
  ERR_clear_error();
  return true;
}

#else

// A system libcurl may use any TLS library, so it can only be handed the text.
void TrustStore::attach(CURL* easy) {
  if (withOpensslDefaults_ || pem_.empty()) return;
  setBlob(easy, CURLOPT_CAINFO_BLOB, pem_);
  setBlob(easy, CURLOPT_PROXY_CAINFO_BLOB, pem_);
  // A TLS library without certificate folders refuses these, which is as good.
  curl_easy_setopt(easy, CURLOPT_CAPATH, nullptr);
  curl_easy_setopt(easy, CURLOPT_PROXY_CAPATH, nullptr);
}

#endif

}  // namespace esf
