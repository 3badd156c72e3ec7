#include "transfer/gzip.h"

#define ZLIB_CONST
#include <zlib.h>

#include <memory>
#include <stdexcept>

#include "transfer/curl_handles.h"

namespace esf {

std::string gzip(std::string_view plain) {
  constexpr int kGzipWindow = 15 + 16;
  constexpr int kMemoryLevel = 8;
  z_stream stream{};
  // The fastest level, since every other transfer waits meanwhile.
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, kGzipWindow, kMemoryLevel,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::runtime_error("could not start gzip");
  }
  const std::unique_ptr<z_stream, Releaser<deflateEnd>> owner(&stream);
  std::string packed(deflateBound(&stream, plain.size()), '\0');
  stream.next_in = reinterpret_cast<const Bytef*>(plain.data());
  stream.avail_in = static_cast<uInt>(plain.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  if (deflate(&stream, Z_FINISH) != Z_STREAM_END) throw std::runtime_error("gzip failed");
  packed.resize(stream.total_out);
  return packed;
}

}  // namespace esf
