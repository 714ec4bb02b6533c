#pragma once

#include <optional>
#include <span>
#include <vector>

#include "legato/map/plane_map.h"
#include "legato/registration/sampling.h"

// Point-to-plane matching. The lidar's motion is given as one Knot for each bin of the points.
namespace legato {

/// A pose uncertainty, used as the search radius for matching.
struct SearchRadius {
  double distance = 0;  ///< m
  double angle = 0;     ///< rad

  double at(double range) const { return distance + angle * range; }
  /// The sum, limited to kMostRadius.
  SearchRadius plus(const SearchRadius& other) const;
  /// Moves part of the way to another radius. Called once a scan, it keeps a mean over the last few.
  void follow(const SearchRadius& other);
  static SearchRadius between(const Pose& a, const Pose& b);
};

/// Beyond this no plane is found anyway.
constexpr SearchRadius kMostRadius{2, 0.15};

/// Up to two directions in the world frame that the scene does not constrain. Unused entries are zero.
using WeakDirections = std::array<Vector3, 2>;
inline WeakDirections no_weak_directions() { return {Vector3::Zero(), Vector3::Zero()}; }

/// The cost ½ δᵀ information δ + gradientᵀ δ that some points put on the lidar's pose `world_from_lidar` · exp(δ).
struct PoseTerm {
  Pose world_from_lidar = Pose::Identity();
  Matrix6 information = Matrix6::Zero();
  Vector6 gradient = Vector6::Zero();
};

/// How well a scan fits the map.
struct Fit {
  int inliers = 0;
  double residual = 0;  ///< The inliers' RMS distance from their planes, m.
  /// The fraction of inliers among the points that have a plane, in the direction where it is lowest. A ratio over all
  /// points would miss a wrong heading, because the ground fits at any heading.
  double inlier_ratio = 0;
  Matrix3 normals = Matrix3::Zero();  ///< Σ n nᵀ over the inliers, in the world. Thick planes count for less.
  double matched_share = 0;           ///< The fraction of all points that have a plane.
  /// Information on the attitude with the position marginalised, in the world frame. It is normalised by the
  /// information on the position times the squared mean range.
  Matrix3 turning = Matrix3::Zero();
};

/// The geometric mean of the eigenvalues of Σ w n nᵀ. A point count would not work, as the ground fits at any heading.
double support(const Matrix3& normals);

/// The smallest eigenvalue of a symmetric matrix.
double least_eigenvalue(const Matrix3& matrix);

/// The ratio of two sums Σ n nᵀ in the direction where it is lowest. `floor` is added to both in every direction.
double least_ratio(const Matrix3& part, const Matrix3& whole, double floor);

/// A point-to-plane residual.
struct PointResidual {
  int index;               ///< In the BinnedPoints.
  Eigen::Vector3f normal;  ///< In the lidar's frame.
  float distance, weight;  ///< m, and 1/m² with the robust loss
  Vector3 in_world = Vector3::Zero();
  Eigen::Vector3f normal_in_world = Eigen::Vector3f::Zero();
};

class ScanMatcher {
 public:
  /// Starts on a scan taken near `position`. The points and the map must stay as they are while it is matched.
  /// Planes that face along `ignored`, a unit vector in the world, are not used.
  void reset(const BinnedPoints& points, const PlaneMap& map, const Vector3& position,
             const Vector3& ignored = Vector3::Zero());
  /// Until the next reset, only planes that squarely face a weak direction constrain it, however exact the others are.
  void ignore_oblique_planes() { strict_ = true; }
  /// Deskews a bin's points by the lidar's motion, and sums their point-to-plane errors. Their planes are looked up
  /// again only if the bin has moved or the radius has shrunk.
  PoseTerm term(int bin, const Knot& lidar, SearchRadius radius, const WeakDirections& weak = no_weak_directions());
  /// At the poses last given to `term`.
  Fit fit() const;
  void residuals(std::vector<PointResidual>& residuals) const;

  /// Registers the scan as one rigid body, and moves `lidar` there. The term is for the pose of `lidar[reference]`.
  PoseTerm align(std::span<Knot> lidar, int reference, SearchRadius radius);

 private:
  struct Match {
    Pose pose;
    double radius;
    Matrix6 information;  ///< Of the last term, on the frame's axes.
  };
  PointSpan placed(int begin, int size) const;
  PlaneSpan<const float> planes(int begin) const;

  const BinnedPoints* points_ = nullptr;
  const PlaneMap* map_ = nullptr;
  MapFrame frame_;
  bool strict_ = false;
  std::array<float, 3> ignored_{};  ///< In that frame.
  std::vector<std::optional<Match>> matches_;
  std::array<std::vector<float>, 3> placed_;
  std::array<std::vector<float>, 6> planes_;
};

void insert_scan(const BinnedPoints& points, std::span<const Knot> lidar, PlaneMap& map);

}  // namespace legato
