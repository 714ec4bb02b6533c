#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <memory>

namespace legato {

/// For untouched memory that will be read at random. With small pages, TLB misses take most of the time of such reads.
inline void prefer_huge_pages([[maybe_unused]] void* begin, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr size_t kHugePage = 2 << 20;
  if (std::align(kHugePage, kHugePage, begin, bytes) != nullptr) madvise(begin, bytes, MADV_HUGEPAGE);
#endif
}

}  // namespace legato
