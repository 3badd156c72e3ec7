#include "transfer/trust_store.h"

#include <array>
#include <mutex>
#include <tuple>

#ifdef ESF_BUNDLED_CURL
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#endif

namespace esf {

#ifdef ESF_BUNDLED_CURL

namespace {

std::shared_ptr<X509_STORE> parse(const Trust& trust) {
  const std::unique_ptr<BIO, Releaser<BIO_free>> source(allocated(
      BIO_new_mem_buf(trust.authorities.data(), static_cast<int>(trust.authorities.size()))));
  std::shared_ptr<X509_STORE> store(allocated(X509_STORE_new()), X509_STORE_free);
  if (trust.opensslDefaults) X509_STORE_set_default_paths(store.get());
  if (trust.partialChains) X509_STORE_set_flags(store.get(), X509_V_FLAG_PARTIAL_CHAIN);
  using Certificate = std::unique_ptr<X509, Releaser<X509_free>>;
  while (const Certificate certificate{
      PEM_read_bio_X509_AUX(source.get(), nullptr, nullptr, nullptr)}) {
    X509_STORE_add_cert(store.get(), certificate.get());
  }
  // OpenSSL queues the end of the text as an error, which libcurl would take for its own.
  ERR_clear_error();
  return store;
}

bool hasFingerprint(const X509* certificate, std::string_view wanted) {
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  unsigned size = 0;
  if (X509_digest(certificate, EVP_sha256(), digest.data(), &size) != 1) return false;
  std::string found;
  for (unsigned at = 0; at < size; ++at)
    found += {"0123456789abcdef"[digest[at] >> 4], "0123456789abcdef"[digest[at] & 15]};
  return found == wanted;
}

X509* findPinned(STACK_OF(X509) * certificates, std::string_view fingerprint) {
  for (int at = 0; at < sk_X509_num(certificates); ++at) {
    if (hasFingerprint(sk_X509_value(certificates, at), fingerprint))
      return sk_X509_value(certificates, at);
  }
  return nullptr;
}

void freeStack(STACK_OF(X509) * stack) { sk_X509_free(stack); }

// A program that builds a client for each request asks for the same store over and over.
std::shared_ptr<X509_STORE> storeFor(const Trust& trust) {
  struct Latest {
    std::mutex mutex;
    Trust trust;
    std::shared_ptr<X509_STORE> store;
  };
  // Never destroyed, as OpenSSL may be gone by then.
  static auto* const latest = new Latest;
  const auto parts = [](const Trust& one) {
    return std::tie(one.authorities, one.opensslDefaults, one.partialChains);
  };
  const std::lock_guard lock(latest->mutex);
  if (!latest->store || parts(latest->trust) != parts(trust)) {
    latest->store.reset();
    latest->trust = trust;
    latest->store = parse(trust);
  }
  return latest->store;
}

}  // namespace

void TrustStore::attach(CURL* easy) {
  setOption(easy, CURLOPT_SSL_CTX_FUNCTION, &TrustStore::onContext);
  setOption(easy, CURLOPT_SSL_CTX_DATA, this);
}

CURLcode TrustStore::onContext(CURL* /*easy*/, void* context, void* self) {
  auto& trust = *static_cast<TrustStore*>(self);
  try {
    if (!trust.store_) trust.store_ = storeFor(trust.trust_);
  } catch (const std::exception&) {
    return CURLE_OUT_OF_MEMORY;
  }
  X509_STORE_up_ref(trust.store_.get());
  SSL_CTX_set_cert_store(static_cast<SSL_CTX*>(context), trust.store_.get());
  if (trust.isPinned())
    SSL_CTX_set_cert_verify_callback(static_cast<SSL_CTX*>(context), verifyPinned, self);
  return CURLE_OK;
}

// Anyone can send the pinned certificate along, so it is made the only anchor of a full check. If
// the server does not send it, it must be on the chain that leads to one of our authorities.
int TrustStore::verifyPinned(X509_STORE_CTX* context, void* self) {
  const std::string& fingerprint = static_cast<TrustStore*>(self)->trust_.fingerprint;
  if (X509* sent = findPinned(X509_STORE_CTX_get0_untrusted(context), fingerprint)) {
    const std::unique_ptr<STACK_OF(X509), Releaser<freeStack>> anchors(sk_X509_new_null());
    if (!anchors || sk_X509_push(anchors.get(), sent) == 0) return 0;
    X509_STORE_CTX_set0_trusted_stack(context, anchors.get());
    X509_STORE_CTX_set_flags(context, X509_V_FLAG_PARTIAL_CHAIN);
    return X509_verify_cert(context) == 1 ? 1 : 0;
  }
  if (X509_verify_cert(context) == 1 &&
      findPinned(X509_STORE_CTX_get0_chain(context), fingerprint) != nullptr)
    return 1;
  X509_STORE_CTX_set_error(context, X509_V_ERR_CERT_REJECTED);
  return 0;
}

#else

// A system libcurl may use any TLS library, so it can only be handed the text.
void TrustStore::attach(CURL* easy) {
  if (isPinned())
    throw std::runtime_error("a CA fingerprint needs a build with the bundled libcurl");
  if (trust_.opensslDefaults || trust_.authorities.empty()) return;
  setBlob(easy, CURLOPT_CAINFO_BLOB, trust_.authorities);
  setBlob(easy, CURLOPT_PROXY_CAINFO_BLOB, trust_.authorities);
  // A TLS library without certificate folders refuses these options, which does no harm.
  curl_easy_setopt(easy, CURLOPT_CAPATH, nullptr);
  curl_easy_setopt(easy, CURLOPT_PROXY_CAPATH, nullptr);
}

#endif

}  // namespace esf
