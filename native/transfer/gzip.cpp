#include "transfer/gzip.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace esf {
namespace {

constexpr int kGzipWindow = 15 + 16;
constexpr int kGzipOrZlibWindow = 15 + 32;
constexpr int kMemoryLevel = 8;
constexpr std::size_t kMinRoom = 4096;
constexpr std::size_t kMaxRoom = std::size_t{256} * 1024;

// Lets zlib write up to `room` bytes at the end of `out`, and returns its code.
template <typename Work>
int appendFrom(z_stream& stream, std::string& out, std::size_t room, const Work& work) {
  const std::size_t start = out.size();
  out.resize(start + room);
  stream.next_out = reinterpret_cast<Bytef*>(out.data() + start);
  stream.avail_out = static_cast<uInt>(room);
  const int code = work();
  out.resize(out.size() - stream.avail_out);
  return code;
}

void setInput(z_stream& stream, std::string_view input) {
  stream.next_in = reinterpret_cast<const Bytef*>(input.data());
  stream.avail_in = static_cast<uInt>(input.size());
}

}  // namespace

// The fastest level, since the transfers share their thread with it.
Compressor::Compressor() {
  if (deflateInit2(&stream_, Z_BEST_SPEED, Z_DEFLATED, kGzipWindow, kMemoryLevel,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::runtime_error("could not start gzip");
  }
}

bool Compressor::advance(std::string& body, std::size_t slice) {
  const std::string_view rest = std::string_view(body).substr(stream_.total_in);
  const bool last = rest.size() <= slice;
  setInput(stream_, rest.substr(0, slice));
  const std::size_t room = std::clamp(rest.size() / 2, kMinRoom, kMaxRoom);
  int code = Z_OK;
  do {
    code = appendFrom(stream_, packed_, room,
                      [&] { return deflate(&stream_, last ? Z_FINISH : Z_NO_FLUSH); });
  } while (code == Z_OK && stream_.avail_out == 0);
  if (!last) return false;
  if (code != Z_STREAM_END) throw std::runtime_error("gzip failed");
  body = std::move(packed_);
  return true;
}

Decompressor::Decompressor() {
  if (inflateInit2(&stream_, kGzipOrZlibWindow) != Z_OK)
    throw std::runtime_error("could not start gunzip");
}

bool Decompressor::write(std::string_view packed, std::string& plain, std::size_t limit) {
  setInput(stream_, packed);
  const std::size_t room = std::clamp(packed.size() * 8, kMinRoom, kMaxRoom);
  for (bool more = !packed.empty(); more && plain.size() <= limit;) {
    // One gzip stream may follow another.
    if (ended_ && inflateReset(&stream_) != Z_OK) return false;
    const int code =
        appendFrom(stream_, plain, room, [&] { return inflate(&stream_, Z_NO_FLUSH); });
    if (code != Z_OK && code != Z_STREAM_END && code != Z_BUF_ERROR) return false;
    ended_ = code == Z_STREAM_END;
    more = stream_.avail_in > 0 || (!ended_ && stream_.avail_out == 0);
  }
  return true;
}

}  // namespace esf
