#pragma once

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

namespace esf {

// Follows a path of keys through objects of any size, a byte at a time, to a list.
class ListFinder {
 public:
  // The keys are as they are written, without their quotes.
  explicit ListFinder(std::vector<std::string> path) : path_(std::move(path)) {}

  // Returns true for the bracket that opens the list. Feed it again after the list has closed.
  bool feed(char byte);

  bool insideObject() const { return depth_ > 0; }
  std::size_t objects() const { return objects_; }
  std::size_t lists() const { return lists_; }
  // The first of the top-level keys that are not on the path.
  const std::vector<std::string>& otherKeys() const { return otherKeys_; }

 private:
  const std::vector<std::string> path_;
  std::size_t depth_ = 0;
  std::size_t entered_ = 0;  // How many objects of the path, below the top one, are open.
  bool onPath_ = false;      // The value that comes next has the path's key.
  bool inString_ = false;
  bool escaped_ = false;
  std::string lastString_;
  std::size_t objects_ = 0;
  std::size_t lists_ = 0;
  std::vector<std::string> otherKeys_;
};

}  // namespace esf
