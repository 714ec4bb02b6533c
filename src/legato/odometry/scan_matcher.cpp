#include "legato/odometry/scan_matcher.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>

#include "legato/core/lie.h"

namespace legato {
namespace {

/// Of the robust loss, in standard deviations.
constexpr double kLossScale = 2.3;
/// Points within this many standard deviations of their planes are inliers.
constexpr float kInlierSigmas = 3;
/// The loss's curvature, as a share of what reweighting takes it for. With it, steps are not short.
constexpr double kCurvature = 0.8;

/// At full weight, a few points on wrong planes would overrule the prior wherever a slice of a scan holds the pose
/// badly.
constexpr double kSlackShare = 0.3;

/// Planes are looked up again when the points have moved this far, m.
constexpr double kRematchDistance = 0.05;
/// Less of a unit normal than this along a weak direction is taken for noise.
constexpr double kSignificantNormal = 0.3;
/// So is any of a plane that is thicker than this, m. Where the view ends across a corner, the slice of it looks flat.
constexpr double kSignificantPlane = 0.07;
/// Planes up to this standard deviation count in full towards a Fit, m.
constexpr double kThinPlane = 0.04;
/// A direction that has less than this share of the normals cannot disagree.
constexpr double kAgreementFloor = 0.02;
/// A direction without support counts as if it had this share of it.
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

Slack Slack::between(const Pose& a, const Pose& b) {
  return {(a.translation() - b.translation()).norm(), (a.linear() - b.linear()).norm() / std::sqrt(2.0)};
}

double support(const Matrix3& normals) {
  return std::cbrt(Matrix3(normals + kSupportFloor * normals.trace() * Matrix3::Identity()).determinant());
}

void ScanMatcher::reset(const BinnedPoints& points, const PlaneMap& map, const Vector3& position) {
  points_ = &points;
  map_ = &map;
  frame_ = map.frame_near(position);
  matches_.assign(points.bins.size(), std::nullopt);
  for (std::vector<float>& values : placed_) values.assign(points.x.size(), 0);
  for (std::vector<float>& values : planes_) values.assign(points.x.size(), 0);
}

PointSpan ScanMatcher::placed(int begin, int size) const {
  return {placed_[0].data() + begin, placed_[1].data() + begin, placed_[2].data() + begin, size};
}

PlaneSpan<const float> ScanMatcher::planes(int begin) const {
  const auto from = [&](int part) { return planes_[part].data() + begin; };
  return {from(0), from(1), from(2), from(3), from(4)};
}

PoseTerm ScanMatcher::term(int index, const Knot& lidar, Slack slack, const WeakDirections& weak) {
  const BinnedPoints::Bin& bin = points_->bins[index];
  const int at = bin.begin;
  transform_points(moving_pose(lidar, frame_.from_world), points_->span(bin), &points_->time[at], &placed_[0][at],
                   &placed_[1][at], &placed_[2][at]);
  const double reach = slack.at(points_->range);
  std::optional<Match>& match = matches_[index];
  if (!match || Slack::between(match->pose, lidar.pose).at(points_->range) > kRematchDistance + reach / 4 ||
      match->slack > 4 * (reach + kRematchDistance)) {
    map_->match(frame_, placed(at, bin.count), static_cast<float>(reach),
                {&planes_[0][at], &planes_[1][at], &planes_[2][at], &planes_[3][at], &planes_[4][at]});
    match = {lidar.pose, reach};
  }

  const Pose frame_from_lidar = frame_.from_world * lidar.pose;
  const Matrix3 frame_from_world = frame_.from_world.linear();
  const std::array<float, 28> sums =
      sum_plane_terms(placed(at, bin.padded_count()), planes(at),
                      {.sensor = floats<double>(frame_from_lidar.translation()),
                       .slack_squared = static_cast<float>(slack.distance * slack.distance),
                       .turn_squared = static_cast<float>(slack.angle * slack.angle),
                       .loss_scale_squared = static_cast<float>(kLossScale * kLossScale),
                       .weak = {floats<double>(frame_from_world * weak[0]), floats<double>(frame_from_world * weak[1])},

                       .insignificant = static_cast<float>(kSignificantNormal * kSignificantNormal),
                       .least_precision = static_cast<float>(1 / (kSignificantPlane * kSignificantPlane)),
                       .slack_share = static_cast<float>(kSlackShare)});

  Matrix6 information;
  Vector6 gradient;
  for (int a = 0, k = 0; a < 6; ++a) {
    for (int b = a; b < 6; ++b) information(a, b) = information(b, a) = kCurvature * sums[k++];
    gradient[a] = sums[k++];
  }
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
                                        static_cast<float>(kThinPlane * kThinPlane));
  if (tally.inliers == 0) return {};
  const Matrix3 all = symmetric(tally.normals), inliers = symmetric(tally.inlier_normals);
  const Matrix3 floor = kAgreementFloor * all.trace() * Matrix3::Identity();
  const Matrix3 whiten = Matrix3(Matrix3(all + floor).llt().matrixL()).inverse();
  const Matrix3 ratio = whiten * Matrix3(inliers + floor) * whiten.transpose();
  const Matrix3 rotation = frame_.from_world.linear();
  return {.inliers = static_cast<int>(tally.inliers),
          .residual = std::sqrt(tally.squared_distance / tally.inliers),
          .agreement =
              Eigen::SelfAdjointEigenSolver<Matrix3>().computeDirect(ratio, Eigen::EigenvaluesOnly).eigenvalues()[0],
          .normals = rotation.transpose() * inliers * rotation};
}

PoseTerm ScanMatcher::align(std::span<Knot> lidar, int reference, Slack slack) {
  constexpr int kMostSteps = 30;
  PoseTerm total;
  for (int i = 0; i < kMostSteps; ++i) {
    total = {.world_from_lidar = lidar[reference].pose};
    for (size_t b = 0; b < lidar.size(); ++b) {
      const PoseTerm part = term(static_cast<int>(b), lidar[b], slack);
      const Matrix6 adjoint = se3::adjoint(lidar[b].pose.inverse() * total.world_from_lidar);
      total.information += adjoint.transpose() * Matrix6(part.information * adjoint);
      total.gradient += adjoint.transpose() * part.gradient;
    }
    // The damping keeps the scan from sliding along a direction that only noise constrains.
    Matrix6 damped = total.information;
    damped.diagonal().array() += 1 + 1e-3 * total.information.topLeftCorner<3, 3>().trace();
    const Pose moved = total.world_from_lidar * se3::exp(-damped.llt().solve(total.gradient));
    // Left alone, the rounding error in the rotations would triple with each step.
    const Pose correction = se3::normalized(moved * total.world_from_lidar.inverse());
    for (Knot& knot : lidar) knot.pose = correction * knot.pose;

    const double step = Slack::between(moved, total.world_from_lidar).at(points_->range);
    const double reach = slack.at(points_->range);
    if (step < 0.002 && reach < 0.02) break;
    if (step < reach / 5) slack = {slack.distance / 2.5, slack.angle / 2.5};
  }
  return total;
}

void insert_scan(const BinnedPoints& points, std::span<const Knot> lidar, PlaneMap& map) {
  if (points.bins.empty()) return;
  // A plane needs two fits, and voxels are split between them. The first scan has to serve for both.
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
