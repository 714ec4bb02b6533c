#pragma once

#include <nanoflann.hpp>
#include <vector>

#include "legato/mapping/patches.h"

namespace legato::mapping {

/// Patches, with a k-d tree of their centres.
class PatchTree {
 public:
  explicit PatchTree(std::vector<Patch> patches) : source_{std::move(patches)}, tree_(3, source_) {}
  PatchTree(const PatchTree&) = delete;

  const std::vector<Patch>& patches() const { return source_.patches; }
  /// Fills `indices` with the nearest patches in order, and returns how many there are.
  template <size_t kCount>
  size_t nearest(const Eigen::Vector3f& position, std::array<std::uint32_t, kCount>& indices) const {
    std::array<float, kCount> squared;
    return patches().empty() ? 0 : tree_.knnSearch(position.data(), kCount, indices.data(), squared.data());
  }

 private:
  /// The interface that nanoflann asks for.
  struct Source {
    std::vector<Patch> patches;

    size_t kdtree_get_point_count() const { return patches.size(); }
    float kdtree_get_pt(size_t index, size_t axis) const { return patches[index].centre.data()[axis]; }
    template <typename Box>
    bool kdtree_get_bbox(Box& /*box*/) const {
      return false;
    }
  };

  Source source_;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<float, Source>, Source, 3, std::uint32_t> tree_;
};

}  // namespace legato::mapping
