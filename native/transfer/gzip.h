#pragma once

#define ZLIB_CONST
#include <zlib.h>

#include <cstddef>
#include <string>
#include <string_view>

namespace esf {

// Gzips one body a slice at a time, so that other transfers can move in between.
class Compressor {
 public:
  Compressor();
  Compressor(const Compressor&) = delete;
  Compressor& operator=(const Compressor&) = delete;
  ~Compressor() { deflateEnd(&stream_); }

  // Takes up to `slice` further bytes of the body. Once all are taken, it replaces the body with
  // its gzipped form and returns true.
  bool advance(std::string& body, std::size_t slice);

 private:
  z_stream stream_{};
  std::string packed_;
};

// Unpacks a gzip or zlib stream. Unlike libcurl's decoder, it tells whether the stream has ended.
class Decompressor {
 public:
  Decompressor();
  Decompressor(const Decompressor&) = delete;
  Decompressor& operator=(const Decompressor&) = delete;
  ~Decompressor() { inflateEnd(&stream_); }

  // Appends to `plain`, and stops early once that is longer than `limit`. False means damage.
  bool write(std::string_view packed, std::string& plain, std::size_t limit);
  bool ended() const { return ended_; }

 private:
  z_stream stream_{};
  bool ended_ = false;
};

}  // namespace esf
