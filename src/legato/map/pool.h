#pragma once

#include <algorithm>
#include <vector>

namespace legato {

/// An object pool with stable addresses. Allocating and freeing aligned objects on the heap fragments it, so that
/// memory grows for hours.
template <typename T>
class Pool {
 public:
  /// A value-initialised object.
  T* take() {
    if (!spare_.empty()) {
      T* object = spare_.back();
      spare_.pop_back();
      *object = T{};
      return object;
    }
    if (slabs_.empty() || slabs_.back().size() == slabs_.back().capacity()) grow();
    return &slabs_.back().emplace_back();
  }

  void give_back(T* object) { spare_.push_back(object); }

 private:
  void grow() {
    constexpr size_t kFirstBytes = 1 << 18, kMostBytes = 1 << 25;
    const size_t bytes = slabs_.empty() ? kFirstBytes : std::min(8 * slabs_.back().size() * sizeof(T), kMostBytes);
    // Huge pages would make a large map a tenth faster, but a scan that first touches one can take several ms longer.
    slabs_.emplace_back().reserve(bytes / sizeof(T));
  }

  std::vector<std::vector<T>> slabs_;
  std::vector<T*> spare_;
};

}  // namespace legato
