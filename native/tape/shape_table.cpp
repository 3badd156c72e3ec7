#include "tape/shape_table.h"

#include <functional>

namespace esf {
namespace {

// Keys that were made to collide must not make the work quadratic.
constexpr std::size_t kMaxProbes = 64;

// A reply with such a key gets no tape, as the official clients' shapes need its text to check it.
bool mayPoisonPrototype(std::string_view key) {
  if (key == R"("__proto__")" || key == R"("constructor")") return true;
  const auto has = [key](std::string_view part) {
    return key.find(part) != std::string_view::npos;
  };
  return has("\\u005") || has("\\u006") || has("\\u007");
}

}  // namespace

void ShapeTable::reset(std::size_t maxKeys) {
  maxKeys_ = maxKeys;
  keys_.assign(1, {});
  keys_.reserve(maxKeys + 1);
  std::size_t slots = 1;
  while (slots < 2 * maxKeys) slots *= 2;
  slots_.assign(slots, kRoot);
  lines_.clear();
  shapes_ = 0;
}

std::uint32_t ShapeTable::after(std::uint32_t previous, std::string_view text) {
  const std::size_t hash = std::hash<std::string_view>()(text) + std::size_t{previous} * 0x9e3779b1;
  for (std::size_t probe = 0; probe < kMaxProbes; ++probe) {
    std::uint32_t& slot = slots_[(hash + probe) & (slots_.size() - 1)];
    if (slot != kRoot) {
      if (keys_[slot].previous == previous && keys_[slot].text == text) return slot;
      continue;
    }
    if (keys_.size() > maxKeys_ || mayPoisonPrototype(text)) break;
    slot = static_cast<std::uint32_t>(keys_.size());
    keys_.push_back({text, previous, kRoot, kRoot, std::nullopt});
    return slot;
  }
  return kRoot;
}

std::uint32_t ShapeTable::addShape(std::uint32_t last) {
  std::size_t size = 0;
  for (std::uint32_t key = last; key != kRoot; key = keys_[key].previous)
    size += keys_[key].text.size() + 1;
  // The path is known from its end, so the line is filled from the right.
  lines_.append(shapes_ == 0 ? "[" : "\n[").append(size == 0 ? 1 : size, ',').back() = ']';
  std::size_t end = lines_.size();
  for (std::uint32_t key = last; key != kRoot; key = keys_[key].previous) {
    const std::string_view text = keys_[key].text;
    end -= text.size() + 1;
    text.copy(&lines_[end], text.size());
  }
  keys_[last].shape = shapes_;
  return shapes_++;
}

}  // namespace esf
