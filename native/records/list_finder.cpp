#include "records/list_finder.h"

#include "records/record_spans.h"

namespace esf {
namespace {

constexpr std::size_t kMaxKeyLength = 1000;
constexpr std::size_t kMaxOtherKeys = 100;

}  // namespace

bool ListFinder::feed(char byte) {
  if (inString_) {
    inString_ = escaped_ || byte != '"';
    escaped_ = !escaped_ && byte == '\\';
    if (inString_ && lastString_.size() < kMaxKeyLength) lastString_ += byte;
    return false;
  }
  if (isSpace(byte)) return false;
  const bool onPath = std::exchange(onPath_, false);
  const bool atLastKey = entered_ + 1 == path_.size();
  if (byte == '"') {
    inString_ = true;
    lastString_.clear();
  } else if (byte == ':' && depth_ == entered_ + 1) {
    onPath_ = lastString_ == path_[entered_];
    if (!onPath_ && depth_ == 1 && otherKeys_.size() < kMaxOtherKeys)
      otherKeys_.push_back(lastString_);
  } else if (byte == '{') {
    if (depth_++ == 0) ++objects_;
    if (onPath && !atLastKey) ++entered_;
  } else if (byte == '[' && onPath && atLastKey) {
    ++lists_;
    return true;
  } else if (byte == '[' && depth_ > 0) {
    ++depth_;
  } else if ((byte == '}' || byte == ']') && depth_ > 0) {
    if (--depth_ == entered_ && entered_ > 0) --entered_;
  }
  return false;
}

}  // namespace esf
