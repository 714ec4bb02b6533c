#include "legato/mapping/places/submap.h"

#include <tsl/robin_map.h>

#include <Eigen/Eigenvalues>

#include "legato/core/statistics.h"
#include "legato/mapping/places/patch_tree.h"

namespace legato::mapping {
namespace {

/// A submap takes the keyframes within this fraction of its reach, and at least kLeastNeighbours on each side.
constexpr double kSubmapShare = 0.5;
constexpr int kLeastNeighbours = 2;
/// More on one side are thinned.
constexpr int kMostNeighbours = 5;
/// Bounds the time that the walk along the path takes.
constexpr int kFarthestNeighbour = 30;

/// How many of the query's patches are used while the search radius is large, and at the end.
constexpr size_t kCoarsePatches = 400, kFinePatches = 1500;
/// The search radius shrinks by this factor with each step, down to kLeastRadius (m), which is also the part of two
/// visits' disagreement that the patches' own errors do not explain.
constexpr double kRadiusStep = 0.6, kLeastRadius = 0.03;
/// Two patches may be on one surface if the cosine between their normals is above this.
constexpr float kSameSurface = 0.9F;
/// The normals' noise alone gives a direction about 0.3 % of Σ n nᵀ. Below this share it is unconstrained.
constexpr double kLeastDirectionShare = 0.008;
/// A direction is constrained by no fewer patches than this.
constexpr double kLeastFacing = 5;
/// Of the inliers: the least number, and the least fraction of the query.
constexpr int kLeastInliers = 40;
constexpr double kLeastOverlap = 0.25;
constexpr double kLeastInlierRatio = 0.6;

/// The sums of one pass over the query's patches.
struct MatchSums {
  Matrix6 information = Matrix6::Zero();
  Vector6 gradient = Vector6::Zero();
  Matrix3 inlier_normals = Matrix3::Zero(), near_normals = Matrix3::Zero();
  std::vector<bool> inliers;
};

MatchSums match_patches(const PatchTree& target, std::span<const Eigen::Vector3f> normals, std::span<const Patch> query,
                        size_t count, const Pose& target_from_query, double radius) {
  const Eigen::Isometry3f pose = target_from_query.cast<float>();
  const double step = std::max(1.0, static_cast<double>(query.size()) / static_cast<double>(count));
  MatchSums sums;
  for (double at = 0; at < static_cast<double>(query.size()); at += step) {
    const Patch& patch = query[static_cast<size_t>(at)];
    const Eigen::Vector3f own_normal = patch.normal(), centre = pose * patch.centre,
                          normal = pose.linear() * own_normal;
    std::array<std::uint32_t, 4> nearest;
    bool near = false;
    // The target saw each surface from several keyframes, so their distances are averaged.
    double total = 0, distance = 0, matches = 0;
    Eigen::Vector3f facing = Eigen::Vector3f::Zero();
    for (const std::uint32_t index : std::span(nearest).first(target.nearest(centre, nearest))) {
      const Patch& other = target.patches()[index];
      const Eigen::Vector3f offset = centre - other.centre;
      if (offset.norm() > patch.radius() + other.radius() + radius) continue;
      const float cosine = normal.dot(normals[index]);
      // The far side of a wall is no evidence against the near side.
      near = near || cosine > -kSameSurface;
      if (cosine < kSameSurface) continue;
      // With the mean normal, the distance is zero on a curved surface too.
      const Eigen::Vector3f mean = (normal + normals[index]).normalized();
      const double error = mean.dot(offset), variance = patch.sigma * patch.sigma + other.sigma * other.sigma;
      const double scale = 9 * variance + radius * radius;
      const double weight = std::pow(scale / (scale + error * error), 2) / (variance + radius * radius / 9);
      total += weight, distance += weight * error, facing += static_cast<float>(weight) * mean;
      matches += error * error < scale ? 1 : 0;
    }
    const Matrix3 outer = (own_normal * own_normal.transpose()).cast<double>();
    sums.inliers.push_back(matches > 0);
    if (near) sums.near_normals += outer;
    if (matches > 0) sums.inlier_normals += outer;
    if (total == 0) continue;
    Vector6 row;
    row.head<3>() = (pose.linear().transpose() * facing.normalized()).cast<double>();
    row.tail<3>() = patch.centre.cast<double>().cross(row.head<3>());
    const double weight = total / std::max(matches, 1.0);
    sums.information += weight * row * row.transpose();
    sums.gradient += weight * distance / total * row;
  }
  return sums;
}

/// Marginalises the translation along each direction that too few inliers face.
void drop_weak_directions(MatchSums& sums) {
  Eigen::SelfAdjointEigenSolver<Matrix3> axes;
  axes.computeDirect(sums.inlier_normals);
  for (int i = 0; i < 2 && axes.eigenvalues()[i] < kLeastDirectionShare * axes.eigenvalues().sum(); ++i) {
    const Vector3 weak = axes.eigenvectors().col(i);
    const Vector6 column = sums.information.leftCols<3>() * weak;
    const double pivot = weak.dot(column.head<3>());
    if (!(pivot > 0)) continue;
    sums.gradient -= column * (weak.dot(sums.gradient.head<3>()) / pivot);
    sums.information -= column * column.transpose() / pivot;
  }
}

}  // namespace

double reach_of(std::span<const Patch> patches) {
  std::vector<float> ranges;
  for (const Patch& patch : patches) ranges.push_back(patch.centre.head<2>().norm());
  return quantile(std::move(ranges), 0.9);
}

Submap::Submap(std::span<const Keyframe> keyframes, int centre)
    : keyframe(centre), map_from_submap(Eigen::Translation3d(keyframes[centre].pose.translation())) {
  const auto add = [&](const Keyframe& part) {
    const Eigen::Isometry3f pose = (map_from_submap.inverse() * part.pose).cast<float>();
    for (const Patch& patch : part.patches) patches.push_back(patch.moved(pose));
  };
  add(keyframes[centre]);
  const double radius = kSubmapShare * reach_of(patches);
  for (const int side : {-1, 1}) {
    int count = 0;
    double path = 0;
    for (int k = centre + side; k >= 0 && k < std::ssize(keyframes) && count < kFarthestNeighbour; k += side, ++count) {
      path += (keyframes[k].pose.translation() - keyframes[k - side].pose.translation()).norm();
      if (keyframes[k].segment != keyframes[centre].segment || (count >= kLeastNeighbours && path > radius)) break;
    }
    const int taken = std::min(count, kMostNeighbours);
    for (int i = 1; i <= taken; ++i) add(keyframes[centre + side * (i * count / taken)]);
  }
}

bool Registration::fits() const {
  return inlier_count >= kLeastInliers && inlier_count >= kLeastOverlap * static_cast<double>(inliers.size()) &&
         inlier_ratio >= kLeastInlierRatio;
}

bool Registration::complete() const {
  return weakest >= std::max(kLeastFacing, 2 * kLeastDirectionShare * inlier_count);
}

Target::Target(Submap submap)
    : keyframe_(submap.keyframe),
      map_from_target_(submap.map_from_submap),
      tree_(std::make_unique<PatchTree>(std::move(submap.patches))) {
  for (const Patch& patch : tree_->patches()) normals_.push_back(patch.normal());
}

Target::~Target() = default;

Pose Target::match_height(const Submap& query, const Pose& map_from_query) const {
  constexpr float kLevel = 0.8F;              // The least cosine of a normal from the vertical.
  constexpr float kColumn = 2, kBand = 0.4F;  // m
  const auto column = [](const Eigen::Vector3f& centre, float up) {
    const auto cell = [&](int axis) { return static_cast<std::int64_t>(std::floor(centre[axis] / kColumn)); };
    return (cell(0) * 100'003 + cell(1)) * 2 + (up > 0 ? 1 : 0);
  };
  tsl::robin_map<std::int64_t, std::vector<float>> heights;
  for (size_t i = 0; i < normals_.size(); ++i) {
    const Eigen::Vector3f& centre = tree_->patches()[i].centre;
    if (std::abs(normals_[i].z()) > kLevel) heights[column(centre, normals_[i].z())].push_back(centre.z());
  }
  const Eigen::Isometry3f pose = (map_from_target_.inverse() * map_from_query).cast<float>();
  std::vector<float> rises;
  for (size_t i = 0; i < query.patches.size(); i += 1 + query.patches.size() / kFinePatches) {
    const Patch patch = query.patches[i].moved(pose);
    const auto found = heights.find(column(patch.centre, patch.normal().z()));
    if (std::abs(patch.normal().z()) > kLevel && found != heights.end())
      rises.push_back(found->second[i % found->second.size()] - patch.centre.z());
  }
  std::ranges::sort(rises);
  size_t most = 0;
  double rise = 0;
  for (size_t begin = 0, end = 0; begin < rises.size(); ++begin) {
    while (end < rises.size() && rises[end] < rises[begin] + kBand) ++end;
    if (end - begin > most) most = end - begin, rise = rises[(begin + end) / 2];
  }
  return Eigen::Translation3d(0, 0, rise) * map_from_query;
}

Registration Target::align(const Submap& query, const Pose& map_from_query, double radius) const {
  constexpr int kFineSteps = 3;
  Pose pose = map_from_target_.inverse() * map_from_query;
  MatchSums sums;
  for (int fine = 0; fine < kFineSteps; radius *= kRadiusStep) {
    fine += radius <= kLeastRadius ? 1 : 0;
    radius = std::max(radius, kLeastRadius);
    sums = match_patches(*tree_, normals_, query.patches, fine > 1 ? kFinePatches : kCoarsePatches, pose, radius);
    drop_weak_directions(sums);
    // The damping keeps the guess along a direction without information.
    const Eigen::MatrixXd damped = sums.information + Matrix6::Identity();
    pose = se3::normalized(pose * se3::exp(-damped.llt().solve(Eigen::VectorXd(sums.gradient))));
  }
  Registration result{map_from_target_ * pose, sums.information, sums.inliers};
  result.inlier_count = static_cast<int>(std::ranges::count(sums.inliers, true));
  Eigen::SelfAdjointEigenSolver<Matrix3> axes;
  result.weakest = axes.computeDirect(sums.inlier_normals).eigenvalues()[0];
  // A few outliers among a few patches mean little, so both sums get the same floor.
  const Matrix3 floor = (kLeastFacing + 2 * kLeastDirectionShare * sums.near_normals.trace()) * Matrix3::Identity();
  const Matrix3 whiten = axes.computeDirect(sums.near_normals + floor).operatorInverseSqrt();
  result.inlier_ratio = axes.computeDirect(whiten * Matrix3((sums.inlier_normals + floor) * whiten)).eigenvalues()[0];
  return result;
}

}  // namespace legato::mapping
