#include "tape/tape_writer.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "records/json_values.h"
#include "tape/decimal.h"
#include "tape/json_string.h"

namespace esf {
namespace {

enum class Tag : std::uint8_t {
  Latin1,
  Object,
  Integer,
  Double,
  Array,
  Doubles,
  Utf16,
  Literal,
  NumberText,
  LongText,
};

constexpr unsigned kTagBits = 4;
constexpr std::uint64_t kIntegerLimit = std::uint64_t{1} << (31 - kTagBits);
constexpr std::ptrdiff_t kMaxDigits = 19;  // That many always fit 64 bits.
constexpr unsigned kMaxDepth = 100;
constexpr std::size_t kKeptJsonSize = std::size_t{2} * 1024 * 1024;
// A new key costs more here than in JSON.parse, so a reply may have only so many for its size.
constexpr std::size_t kFreeKeys = 48;
constexpr std::size_t kBytesPerKey = 128;

constexpr std::uint32_t wordOf(Tag tag, std::size_t payload = 0) {
  return static_cast<std::uint32_t>(payload << kTagBits) | static_cast<std::uint32_t>(tag);
}

const char* pastSpace(const char* at) {
  while (static_cast<unsigned char>(*at) <= ' ' &&
         (*at == ' ' || *at == '\n' || *at == '\r' || *at == '\t'))
    ++at;
  return at;
}

}  // namespace

std::string_view TapeWriter::write(std::string& json) {
  const std::size_t size = json.size();
  if (size > kMaxSize) return {};
  if (size > capacity_ || capacity_ == 0) {
    capacity_ = 0;
    const std::size_t room = size + size / 4 + 64;
    // The joined tape is largest for numbers such as `-0,`, whose three bytes become twelve.
    latin1_.reserve(4 * room);
    utf16_.reserve(room);
    doubles_.reserve(room / 2);
    words_.reserve(room);
    capacity_ = size + size / 4;
  }
  latin1_.end = latin1_.start.get();
  utf16_.end = utf16_.start.get();
  doubles_.end = doubles_.start.get();
  words_.end = words_.start.get();
  shapes_.reset(kFreeKeys + size / kBytesPerKey);

  // No token may hold a zero, so none reaches past the end, and no loop has to look for it.
  json.append(kPadding, '\0');
  inputEnd_ = json.data() + size;
  const char* const end = writeValue(pastSpace(json.data()), ShapeTable::kRoot, 0);
  const bool isWhole = end != nullptr && pastSpace(end) == inputEnd_;
  json.resize(size);
  return isWhole ? joinSections(size) : std::string_view();
}

void TapeWriter::shrink() {
  if (capacity_ > kKeptJsonSize) *this = {};
}

std::string_view TapeWriter::joinSections(std::size_t jsonSize) {
  constexpr std::size_t kTrailerSize = 5 * sizeof(std::uint32_t);
  if (!latin1_.hasRoom(utf16_.count() * sizeof(char16_t) + doubles_.count() * sizeof(double) +
                       words_.count() * sizeof(std::uint32_t) + shapes_.lines().size() +
                       kTrailerSize))
    return {};
  const auto append = [this](const void* data, std::size_t size) {
    const auto start = static_cast<std::uint32_t>(latin1_.count());
    latin1_.end = std::copy_n(static_cast<const char*>(data), size, latin1_.end);
    return start;
  };
  const std::array trailer{
      append(utf16_.start.get(), utf16_.count() * sizeof(char16_t)),
      append(doubles_.start.get(), doubles_.count() * sizeof(double)),
      append(words_.start.get(), words_.count() * sizeof(std::uint32_t)),
      append(shapes_.lines().data(), shapes_.lines().size()),
      static_cast<std::uint32_t>(jsonSize),
  };
  append(trailer.data(), sizeof trailer);
  return {latin1_.start.get(), latin1_.count()};
}

inline const char* TapeWriter::writeValue(const char* at, std::uint32_t owner, unsigned depth) {
  // Each value takes one word, and at most one double.
  if (!words_.hasRoom(1) || !doubles_.hasRoom(1)) return nullptr;
  switch (*at) {
    case '"':
      return writeString(at);
    case '{':
      return depth < kMaxDepth ? writeObject(at, owner, depth + 1) : nullptr;
    case '[':
      return depth < kMaxDepth ? writeArray(at, owner, depth + 1) : nullptr;
    case 'n':
      return writeLiteral(at, "null", wordOf(Tag::Literal, 0));
    case 'f':
      return writeLiteral(at, "false", wordOf(Tag::Literal, 1));
    case 't':
      return writeLiteral(at, "true", wordOf(Tag::Literal, 2));
    default:
      return writeNumber(at);
  }
}

const char* TapeWriter::writeObject(const char* at, std::uint32_t owner, unsigned depth) {
  std::uint32_t* const word = words_.end++;
  std::uint32_t key = ShapeTable::kRoot;
  std::uint32_t* likely = &shapes_[owner].likelyInner;
  at = pastSpace(at + 1);
  for (bool hasMore = *at != '}'; hasMore;) {
    const std::string_view expected = shapes_[*likely].text;
    if (*likely != ShapeTable::kRoot &&
        expected.size() <= static_cast<std::size_t>(inputEnd_ - at) &&
        std::memcmp(at, expected.data(), expected.size()) == 0) {
      at += expected.size();
    } else {
      const char* const end = *at == '"' ? skipString(at, inputEnd_) : nullptr;
      if (end == nullptr) return nullptr;
      *likely = shapes_.after(key, {at, static_cast<std::size_t>(end - at)});
      if (*likely == ShapeTable::kRoot) return nullptr;
      at = end;
    }
    key = *likely;
    likely = &shapes_[key].likelyNext;
    at = pastSpace(at);
    at = *at == ':' ? writeValue(pastSpace(at + 1), key, depth) : nullptr;
    if (at == nullptr) return nullptr;
    at = pastSpace(at);
    hasMore = *at == ',';
    if (hasMore) at = pastSpace(at + 1);
  }
  *word = wordOf(Tag::Object, shapes_.shapeEndingAt(key));
  return *at == '}' ? at + 1 : nullptr;
}

const char* TapeWriter::writeArray(const char* at, std::uint32_t owner, unsigned depth) {
  std::uint32_t* const word = words_.end++;
  std::size_t count = 0;
  bool hasOnlyDoubles = true;
  at = pastSpace(at + 1);
  for (bool hasMore = *at != ']'; hasMore; ++count) {
    const std::uint32_t* const item = words_.end;
    at = writeValue(at, owner, depth);
    if (at == nullptr) return nullptr;
    hasOnlyDoubles = hasOnlyDoubles && *item == wordOf(Tag::Double);
    at = pastSpace(at);
    hasMore = *at == ',';
    if (hasMore) at = pastSpace(at + 1);
  }
  hasOnlyDoubles = hasOnlyDoubles && count > 0;
  if (hasOnlyDoubles) words_.end = word + 1;
  *word = wordOf(hasOnlyDoubles ? Tag::Doubles : Tag::Array, count);
  return *at == ']' ? at + 1 : nullptr;
}

inline const char* TapeWriter::writeString(const char* at) {
  const auto writeTo = [this, at](auto& section, Tag tag) -> const char* {
    // A string is no longer than the rest of the JSON.
    if (!section.hasRoom(static_cast<std::size_t>(inputEnd_ - at) + kPadding)) return nullptr;
    const char* end = at + 1;
    auto* const written = decodeString(end, section.end);
    if (written == nullptr) return nullptr;
    *words_.end++ = wordOf(tag, static_cast<std::size_t>(written - section.end));
    section.end = written;
    return end + 1;
  };
  const char* const end = writeTo(latin1_, Tag::Latin1);
  return end != nullptr ? end : writeTo(utf16_, Tag::Utf16);
}

inline const char* TapeWriter::writeNumber(const char* start) {
  const bool isNegative = *start == '-';
  const char* const first = start + static_cast<int>(isNegative);
  std::uint64_t digits = 0;
  const char* at = readDigits(first, digits);
  std::ptrdiff_t count = at - first;
  if (count == 0 || (count > 1 && *first == '0')) return nullptr;
  const char* const wholeEnd = at;
  int exponent = 0;
  if (*at == '.') {
    at = readManyDigits(at + 1, digits);
    exponent = static_cast<int>(wholeEnd + 1 - at);
    if (exponent == 0) return nullptr;
    count -= exponent;
    // Leading zeros take no room in `digits`.
    for (const char* zero = first; count > kMaxDigits && (*zero == '0' || *zero == '.'); ++zero)
      count -= *zero == '0' ? 1 : 0;
  }
  if (*at == 'e' || *at == 'E') {
    const bool shrinks = *++at == '-';
    const char* const powerStart = at + (shrinks || *at == '+' ? 1 : 0);
    std::uint64_t power = 0;
    at = readDigits(powerStart, power);
    if (at == powerStart) return nullptr;
    if (at - powerStart > 4)
      count = kMaxDigits + 1;
    else
      exponent += shrinks ? -static_cast<int>(power) : static_cast<int>(power);
  }

  const bool isWhole = at == wholeEnd;
  const bool fits = count <= kMaxDigits && (!isWhole || digits <= kMaxSafeInteger);
  if (fits && isWhole && digits < kIntegerLimit && (digits != 0 || !isNegative)) {
    *words_.end++ = wordOf(Tag::Integer, isNegative ? 0 - digits : digits);
  } else if (const auto value = fits ? nearestDouble(digits, exponent) : std::nullopt) {
    // The sign is multiplied in, as the random signs of a vector would defeat branch prediction.
    *doubles_.end++ = *value * (1 - 2 * static_cast<int>(isNegative));
    *words_.end++ = wordOf(Tag::Double);
  } else {
    if (!latin1_.hasRoom(static_cast<std::size_t>(at - start))) return nullptr;
    latin1_.end = std::copy(start, at, latin1_.end);
    *words_.end++ =
        wordOf(isWhole ? Tag::LongText : Tag::NumberText, static_cast<std::size_t>(at - start));
  }
  return at;
}

inline const char* TapeWriter::writeLiteral(const char* at, std::string_view name,
                                            std::uint32_t word) {
  *words_.end++ = word;
  return std::memcmp(at, name.data(), name.size()) == 0 ? at + name.size() : nullptr;
}

}  // namespace esf
