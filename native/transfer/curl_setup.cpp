#include "transfer/curl_setup.h"

#include <cerrno>
#include <mutex>
#include <system_error>

#ifdef ESF_BUNDLED_CURL
#include <openssl/err.h>
#endif

namespace esf {
namespace {

void initialiseCurl() {
  const CURLcode code = curl_global_init(CURL_GLOBAL_DEFAULT);
  if (code != CURLE_OK) throw std::runtime_error(curl_easy_strerror(code));
}

}  // namespace

void clearTlsErrors() {
#ifdef ESF_BUNDLED_CURL
  if (ERR_peek_error() != 0) ERR_clear_error();
#endif
}

MultiHandle newMultiHandle() {
  // libcurl is never cleaned up globally: another environment may still be using it.
  static std::once_flag initialised;
  std::call_once(initialised, initialiseCurl);
  errno = 0;
  MultiHandle multi(curl_multi_init());
  // Some versions of libcurl go on without their wake-up descriptor, but the worker cannot:
  // https://curl.se/libcurl/c/curl_multi_wakeup.html
  if (!multi || curl_multi_wakeup(multi.get()) != CURLM_OK) {
    throw std::system_error(errno == 0 ? ENOMEM : errno, std::generic_category());
  }
#if LIBCURL_VERSION_NUM >= 0x081400
  // Never wait for a name lookup that was given up.
  curl_multi_setopt(multi.get(), CURLMOPT_QUICK_EXIT, 1L);
#endif
  return multi;
}

}  // namespace esf
