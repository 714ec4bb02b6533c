#pragma once

#include <optional>
#include <span>
#include <vector>

#include "legato/map/plane_map.h"
#include "legato/odometry/sampling.h"

// Point-to-plane matching. The lidar's motion is given as one Knot for each bin of the points.
namespace legato {

/// How far a pose may be from the truth.
struct Slack {
  double distance = 0;  ///< m
  double angle = 0;     ///< rad

  double at(double range) const { return distance + angle * range; }
  static Slack between(const Pose& a, const Pose& b);
};

/// Up to two directions in the world along which the scene gives no hold. The unused are zero.
using WeakDirections = std::array<Vector3, 2>;
inline WeakDirections no_weak_directions() { return {Vector3::Zero(), Vector3::Zero()}; }

/// What some points say of the lidar's pose `world_from_lidar` · exp(δ): the cost ½ δᵀ information δ + gradientᵀ δ.
struct PoseTerm {
  Pose world_from_lidar = Pose::Identity();
  Matrix6 information = Matrix6::Zero();
  Vector6 gradient = Vector6::Zero();
};

/// How well a scan lies on the map.
struct Fit {
  int inliers = 0;
  double residual = 0;  ///< The inliers' RMS distance from their planes, m.
  /// The share of inliers among the points that have a plane, in the direction where it is least. Counting all
  /// alike would not do: the ground fits however wrong the heading is.
  double agreement = 0;
  Matrix3 normals = Matrix3::Zero();  ///< Σ n nᵀ over the inliers, in the world. Thick planes count for less.
};

/// The geometric mean of Σ w n nᵀ along its three axes. The ground fits at any heading, so a count would not do.
double support(const Matrix3& normals);

class ScanMatcher {
 public:
  /// Starts on a scan taken near `position`. The points and the map must stay as they are while it is matched.
  void reset(const BinnedPoints& points, const PlaneMap& map, const Vector3& position);
  /// Sums a bin's points. Their planes are looked up again only if the bin has moved or the slack has shrunk.
  PoseTerm term(int bin, const Knot& lidar, Slack slack, const WeakDirections& weak = no_weak_directions());
  /// At the poses last given to `term`.
  Fit fit() const;

  /// Registers the scan as one rigid body, and moves `lidar` there. The term is for the pose of `lidar[reference]`.
  PoseTerm align(std::span<Knot> lidar, int reference, Slack slack);

 private:
  struct Match {
    Pose pose;
    double slack;
  };
  PointSpan placed(int begin, int size) const;
  PlaneSpan<const float> planes(int begin) const;

  const BinnedPoints* points_ = nullptr;
  const PlaneMap* map_ = nullptr;
  MapFrame frame_;
  std::vector<std::optional<Match>> matches_;
  std::array<std::vector<float>, 3> placed_;
  std::array<std::vector<float>, 5> planes_;
};

void insert_scan(const BinnedPoints& points, std::span<const Knot> lidar, PlaneMap& map);

}  // namespace legato
