#pragma once

#include <memory>
#include <span>

#include "legato/mapping/keyframe.h"

namespace legato::mapping {

class PatchTree;

/// The distance within which nine tenths of the patches lie, seen from above, m.
double reach_of(std::span<const Patch> patches);

/// The patches of a keyframe and of its neighbours along the path, in a level frame at that keyframe.
struct Submap {
  Submap(std::span<const Keyframe> keyframes, int centre);

  int keyframe;
  Pose map_from_submap;  ///< Only a translation.
  std::vector<Patch> patches;
};

/// One submap, registered in another.
struct Registration {
  /// Whether it fits as well as the right place does, though a look-alike may too.
  bool fits() const;
  /// Whether the overlap constrains every direction.
  bool complete() const;

  Pose map_from_query = Pose::Identity();
  Matrix6 information = Matrix6::Zero();  ///< On the right of that pose. It is zero along unconstrained directions.
  std::vector<bool> inliers{};            ///< For each of the query's patches that was sampled.
  int inlier_count = 0;
  /// The fraction of inliers among the patches that lie near the target's, in the direction where it is lowest. The
  /// ground fits at any heading, and a corridor's walls at any place along it.
  double inlier_ratio = 0;
  /// The inliers' Σ n nᵀ in its weakest direction: about the number of them that face it.
  double weakest = 0;
};

/// A submap that others are registered in.
class Target {
 public:
  explicit Target(Submap submap);
  ~Target();

  int keyframe() const { return keyframe_; }
  /// Corrects the height of a guess that is right when seen from above, by the floors, ceilings and ground.
  Pose match_height(const Submap& query, const Pose& map_from_query) const;
  /// Point-to-plane registration of the patches' centres, from a guess that is off by up to `radius`, m.
  Registration align(const Submap& query, const Pose& map_from_query, double radius) const;

 private:
  int keyframe_;
  Pose map_from_target_;
  std::unique_ptr<const PatchTree> tree_;
  std::vector<Eigen::Vector3f> normals_;
};

}  // namespace legato::mapping
