#include "transfer/response_body.h"

#include <algorithm>

#include "tape/tape_writer.h"

namespace esf {
namespace {

constexpr std::size_t kKeptCapacity = std::size_t{64} * 1024;

// Whether there is a value, and all its brackets and quotes are closed.
bool isClosedJson(std::string_view text) {
  std::ptrdiff_t depth = 0;
  bool inString = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char byte = text[at];
    if (byte == '"') {
      inString = !inString;
    } else if (inString) {
      at += byte == '\\' ? 1 : 0;
    } else if (byte == '{' || byte == '[') {
      ++depth;
    } else if (byte == '}' || byte == ']') {
      --depth;
    }
  }
  return depth <= 0 && !inString && text.find_first_not_of(" \t\r\n") != std::string_view::npos;
}

}  // namespace

void ResponseBody::clear() {
  bytes_.clear();
  if (bytes_.capacity() > kKeptCapacity) std::string().swap(bytes_);
  compressedSize_ = 0;
  decompressor_.reset();
  tooLarge_ = damaged_ = false;
}

bool ResponseBody::append(std::string_view data, const ResponseHead& head, const Request& request) {
  const std::size_t limit = request.maxReplySize;
  if (head.encoding == ContentEncoding::Identity) {
    tooLarge_ = data.size() > limit - bytes_.size();
    if (tooLarge_) return false;
    if (bytes_.empty()) bytes_.reserve(std::min(head.length, limit) + TapeWriter::kPadding);
    bytes_.append(data);
    return true;
  }
  compressedSize_ += data.size();
  tooLarge_ = request.maxCompressedSize != 0 && compressedSize_ > request.maxCompressedSize;
  if (tooLarge_) return false;
  if (!decompressor_) decompressor_.emplace();
  damaged_ =
      head.encoding == ContentEncoding::Unknown || !decompressor_->write(data, bytes_, limit);
  tooLarge_ = bytes_.size() > limit;
  return !damaged_ && !tooLarge_;
}

bool ResponseBody::isCutShort(const ResponseHead& head) const {
  if (decompressor_) return !decompressor_->ended();
  if (head.framed || head.status == 204 || head.status == 304) return false;
  return head.encoding != ContentEncoding::Identity || (head.json && !isClosedJson(bytes_));
}

}  // namespace esf
