#include "legato/registration/scan_matcher.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>

#include "legato/core/lie.h"

namespace legato {
namespace {

/// Scale of the robust loss, in standard deviations.
constexpr double kLossScale = 2.3;
/// Points within this many standard deviations of their planes are inliers.
constexpr float kInlierSigmas = 3;
/// The loss's curvature, as a fraction of its IRLS approximation. Without this factor the steps are too short.
constexpr double kCurvature = 0.8;

/// See PlaneWeighting::radius_share. At full weight, a few wrong matches would overrule the prior wherever a slice of a
/// scan constrains the pose weakly.
constexpr double kRadiusShare = 0.3;

/// Planes are looked up again when the points have moved this far, m.
constexpr double kRematchDistance = 0.05;
/// A normal's component along a weak direction is treated as noise below this many standard deviations. A scan meets
/// thousands of planes. At 3, those that pass by chance hold it back, and a walk along a bare corridor comes out short.
constexpr double kSignificantTilts = 5;
/// Lower limit of that standard deviation, rad.
constexpr double kLeastTilt = 0.005;
/// The component is also ignored if the plane is thicker than this many times the range noise. Where the field of view
/// ends across a corner, the visible slice looks flat.
constexpr double kSignificantPlane = 3.5;
/// A plane is ignored if its normal's component along the `ignored` direction exceeds this.
constexpr float kIgnoredNormal = 0.05F;
/// Planes up to this many times the noise count in full towards a Fit.
constexpr double kThinPlane = 2;
/// A direction with less than this fraction of the normals has little effect on the inlier ratio.
constexpr double kInlierRatioFloor = 0.02;
/// An unconstrained direction counts as if it had this fraction of the support.
constexpr double kSupportFloor = 0.005;

template <typename Scalar>
std::array<float, 3> floats(const Eigen::Matrix<Scalar, 3, 1>& v) {
  return {static_cast<float>(v.x()), static_cast<float>(v.y()), static_cast<float>(v.z())};
}

Matrix3 symmetric(const std::array<float, 6>& upper) {
  Matrix3 matrix;
  matrix << upper[0], upper[1], upper[2], upper[1], upper[3], upper[4], upper[2], upper[4], upper[5];
  return matrix;
}

}  // namespace

SearchRadius SearchRadius::between(const Pose& a, const Pose& b) {
  return {(a.translation() - b.translation()).norm(), (a.linear() - b.linear()).norm() / std::sqrt(2.0)};
}

SearchRadius SearchRadius::plus(const SearchRadius& other) const {
  return {std::min(distance + other.distance, kMostRadius.distance), std::min(angle + other.angle, kMostRadius.angle)};
}

void SearchRadius::follow(const SearchRadius& other) {
  constexpr double kShare = 0.3;
  *this = {std::lerp(distance, other.distance, kShare), std::lerp(angle, other.angle, kShare)};
}

double support(const Matrix3& normals) {
  return std::cbrt(Matrix3(normals + kSupportFloor * normals.trace() * Matrix3::Identity()).determinant());
}

double least_eigenvalue(const Matrix3& matrix) {
  return Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(matrix, Eigen::EigenvaluesOnly).eigenvalues()[0];
}

double least_ratio(const Matrix3& part, const Matrix3& whole, double floor) {
  const Matrix3 added = floor * Matrix3::Identity();
  const Matrix3 whiten = Matrix3(Matrix3(whole + added).llt().matrixL()).inverse();
  return least_eigenvalue(whiten * Matrix3(part + added) * whiten.transpose());
}

void ScanMatcher::reset(const BinnedPoints& points, const PlaneMap& map, const Vector3& position,
                        const Vector3& ignored) {
  points_ = &points;
  map_ = &map;
  strict_ = false;
  frame_ = map.frame_near(position);
  ignored_ = floats<double>(frame_.from_world.linear() * ignored);
  matches_.assign(points.bins.size(), std::nullopt);
  for (std::vector<float>& values : placed_) values.assign(points.x.size(), 0);
  for (std::vector<float>& values : planes_) values.assign(points.x.size(), 0);
}

PointSpan ScanMatcher::placed(int begin, int size) const {
  return {placed_[0].data() + begin, placed_[1].data() + begin, placed_[2].data() + begin, size};
}

PlaneSpan<const float> ScanMatcher::planes(int begin) const {
  const auto from = [&](int part) { return planes_[part].data() + begin; };
  return {from(0), from(1), from(2), from(3), from(4), from(5)};
}

PoseTerm ScanMatcher::term(int index, const Knot& lidar, SearchRadius radius, const WeakDirections& weak) {
  const BinnedPoints::Bin& bin = points_->bins[index];
  const int at = bin.begin;
  transform_points(moving_pose(lidar, frame_.from_world), points_->span(bin), &points_->time[at], &placed_[0][at],
                   &placed_[1][at], &placed_[2][at]);
  const double reach = radius.at(points_->range);
  std::optional<Match>& match = matches_[index];
  if (!match || SearchRadius::between(match->pose, lidar.pose).at(points_->range) > kRematchDistance + reach / 4 ||
      match->radius > 4 * (reach + kRematchDistance)) {
    map_->match(frame_, placed(at, bin.count), static_cast<float>(reach),
                {&planes_[0][at], &planes_[1][at], &planes_[2][at], &planes_[3][at], &planes_[4][at], &planes_[5][at]});
    for (int i = at; i < at + bin.count && ignored_ != std::array<float, 3>{}; ++i) {
      const float along = planes_[0][i] * ignored_[0] + planes_[1][i] * ignored_[1] + planes_[2][i] * ignored_[2];
      if (std::abs(along) > kIgnoredNormal) planes_[4][i] = 0;
    }
    match = {lidar.pose, reach, Matrix6::Zero()};
  }

  const Pose frame_from_lidar = frame_.from_world * lidar.pose;
  const Matrix3 frame_from_world = frame_.from_world.linear();
  const std::array<float, 28> sums =
      sum_plane_terms(placed(at, bin.padded_count()), planes(at),
                      {.sensor = floats<double>(frame_from_lidar.translation()),
                       .radius_squared = static_cast<float>(radius.distance * radius.distance),
                       .turn_squared = static_cast<float>(radius.angle * radius.angle),
                       .loss_scale_squared = static_cast<float>(kLossScale * kLossScale),
                       .weak = {floats<double>(frame_from_world * weak[0]), floats<double>(frame_from_world * weak[1])},
                       .significant_tilts = static_cast<float>(kSignificantTilts),
                       .least_tilt = strict_ ? 1 : static_cast<float>(kLeastTilt),
                       .least_precision = static_cast<float>(std::pow(kSignificantPlane * map_->noise(), -2)),
                       .radius_share = static_cast<float>(kRadiusShare)});

  Matrix6 information;
  Vector6 gradient;
  for (int a = 0, k = 0; a < 6; ++a) {
    for (int b = a; b < 6; ++b) information(a, b) = information(b, a) = kCurvature * sums[k++];
    gradient[a] = sums[k++];
  }
  match->information = information;
  const Matrix3 rotation = frame_from_lidar.linear();
  PoseTerm term{.world_from_lidar = lidar.pose};
  for (int a = 0; a < 6; a += 3) {
    term.gradient.segment<3>(a) = rotation.transpose() * gradient.segment<3>(a);
    for (int b = 0; b < 6; b += 3) {
      term.information.block<3, 3>(a, b) = rotation.transpose() * Matrix3(information.block<3, 3>(a, b) * rotation);
    }
  }
  return term;
}

Fit ScanMatcher::fit() const {
  const PlaneTally tally = tally_planes(placed(0, static_cast<int>(placed_[0].size())), planes(0), kInlierSigmas,
                                        static_cast<float>(std::pow(kThinPlane * map_->noise(), 2)));
  if (tally.inliers == 0) return {};
  const Matrix3 all = symmetric(tally.normals), inliers = symmetric(tally.inlier_normals);
  const Matrix3 rotation = frame_.from_world.linear();
  Matrix6 information = Matrix6::Zero();
  for (const std::optional<Match>& match : matches_) information += match ? match->information : Matrix6::Zero();
  const double unit = information.topLeftCorner<3, 3>().trace();
  const Matrix3 coupling = information.topRightCorner<3, 3>(),
                position = information.topLeftCorner<3, 3>() + 1e-5 * unit * Matrix3::Identity(),
                turning = information.bottomRightCorner<3, 3>() -
                          coupling.transpose() * Matrix3(position.inverse() * coupling);
  return {.inliers = static_cast<int>(tally.inliers),
          .residual = std::sqrt(tally.squared_distance / tally.inliers),
          .inlier_ratio = least_ratio(inliers, all, kInlierRatioFloor * all.trace()),
          .normals = rotation.transpose() * inliers * rotation,
          .matched_share =
              static_cast<double>(std::ranges::count_if(planes_[4], [](float p) { return p > 0; })) / points_->count,
          .turning = rotation.transpose() * turning * rotation / (unit * points_->range * points_->range)};
}

void ScanMatcher::residuals(std::vector<PointResidual>& residuals) const {
  residuals.resize(points_->count + 1);
  const auto [nx, ny, nz, offset, precision, tilt] = planes(0);
  const auto [x, y, z, size] = placed(0, 0);
  const Pose world_from_frame = frame_.from_world.inverse();
  const Matrix3 rotation = world_from_frame.linear();
  const Eigen::Matrix3f turn = rotation.cast<float>();
  PointResidual* next = residuals.data();
  for (size_t b = 0; b < matches_.size(); ++b) {
    const Eigen::Matrix3f lidar_from_frame = (frame_.from_world * matches_[b]->pose).linear().transpose().cast<float>();
    for (int i = points_->bins[b].begin, end = i + points_->bins[b].count; i < end; ++i) {
      const float distance = nx[i] * x[i] + ny[i] * y[i] + nz[i] * z[i] + offset[i];
      const float trust =
          1 / (1 + distance * distance * precision[i] * static_cast<float>(1 / (kLossScale * kLossScale)));
      next->index = i;
      next->distance = distance;
      next->weight = precision[i] * trust * trust;
      for (int k = 0; k < 3; ++k) {
        next->normal[k] =
            lidar_from_frame(k, 0) * nx[i] + lidar_from_frame(k, 1) * ny[i] + lidar_from_frame(k, 2) * nz[i];
        next->normal_in_world[k] = turn(k, 0) * nx[i] + turn(k, 1) * ny[i] + turn(k, 2) * nz[i];
        next->in_world[k] =
            rotation(k, 0) * x[i] + rotation(k, 1) * y[i] + rotation(k, 2) * z[i] + world_from_frame.translation()[k];
      }
      next += static_cast<int>(precision[i] != 0);  // A branch would be mispredicted.
    }
  }
  residuals.resize(next - residuals.data());
}

PoseTerm ScanMatcher::align(std::span<Knot> lidar, int reference, SearchRadius radius) {
  constexpr int kMostSteps = 30;
  PoseTerm total;
  for (int i = 0; i < kMostSteps; ++i) {
    total = {.world_from_lidar = lidar[reference].pose};
    for (size_t b = 0; b < lidar.size(); ++b) {
      const PoseTerm part = term(static_cast<int>(b), lidar[b], radius);
      const Matrix6 adjoint = se3::adjoint(lidar[b].pose.inverse() * total.world_from_lidar);
      total.information += adjoint.transpose() * Matrix6(part.information * adjoint);
      total.gradient += adjoint.transpose() * part.gradient;
    }
    // The damping keeps the scan from sliding along a direction that only noise constrains.
    Matrix6 damped = total.information;
    damped.diagonal().array() += 1 + 1e-3 * total.information.topLeftCorner<3, 3>().trace();
    const Pose moved = total.world_from_lidar * se3::exp(-damped.llt().solve(total.gradient));
    // Without normalisation, the rounding error in the rotations would triple with each step.
    const Pose correction = se3::normalized(moved * total.world_from_lidar.inverse());
    for (Knot& knot : lidar) knot.pose = correction * knot.pose;

    const double step = SearchRadius::between(moved, total.world_from_lidar).at(points_->range);
    const double reach = radius.at(points_->range);
    if (step < 0.002 && reach < 0.02) break;
    if (step < reach / 5) radius = {radius.distance / 2.5, radius.angle / 2.5};
  }
  return total;
}

void insert_scan(const BinnedPoints& points, std::span<const Knot> lidar, PlaneMap& map) {
  if (points.bins.empty()) return;
  // A plane needs two fits, and voxels are split between them. So the first scan is inserted twice.
  const int rounds = map.empty() ? 2 : 1;
  const Vector3 sensor = lidar[lidar.size() / 2].pose.translation();
  const MapFrame frame = map.frame_near(sensor);
  thread_local std::array<std::vector<float>, 3> placed;
  auto& [x, y, z] = placed;
  for (std::vector<float>& values : placed) values.resize(points.x.size());
  for (int round = 0; round < rounds; ++round) {
    for (size_t b = 0; b < points.bins.size(); ++b) {
      const BinnedPoints::Bin& bin = points.bins[b];
      transform_points(moving_pose(lidar[b], frame.from_world), points.span(bin), &points.time[bin.begin], x.data(),
                       y.data(), z.data());
      map.insert(frame, {x.data(), y.data(), z.data(), bin.count});
    }
    map.refit(sensor);
  }
}

}  // namespace legato
