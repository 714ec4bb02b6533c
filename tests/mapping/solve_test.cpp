#include <Eigen/Cholesky>

#include "legato/mapping/refine.h"
#include "legato/mapping/solve/gnss_terms.h"
#include "legato/mapping/solve/plane_terms.h"
#include "legato/mapping/solve/pose_terms.h"
#include "legato/simulation/random.h"
#include "support/derivatives.h"

namespace legato::testing {
namespace {

using namespace mapping;
using Eigen::Vector3f;

Vector6 random_twist(simulation::Random& random, double metres, double radians) {
  Vector6 twist;
  for (int i = 0; i < 6; ++i) twist[i] = (i < 3 ? metres : radians) * random.normal();
  return twist;
}

/// Keyframes round a circle of 5 m radius, in a box of 20 m whose faces they all see exactly.
std::vector<Keyframe> ring_in_box(int count) {
  std::vector<Keyframe> keyframes;
  for (int k = 0; k < count; ++k) {
    Keyframe& keyframe = keyframes.emplace_back();
    keyframe.time = keyframe.odometry.time = std::chrono::seconds(k);
    keyframe.pose = keyframe.odometry.pose =
        Eigen::AngleAxisd(simulation::kTau * k / count, Vector3::UnitZ()) * Eigen::Translation3d(5, 0, 0);
    for (int i = 0; i < 6 * 25; ++i) {
      const int axis = i % 3;
      const float side = i % 6 < 3 ? 1 : -1;
      const Vector3f u = Vector3f::Unit((axis + 1) % 3), v = Vector3f::Unit((axis + 2) % 3);
      const int column = i / 6 % 5 - 2, row = i / 30 - 2;
      const Patch patch{10 * side * Vector3f::Unit(axis) + 4 * (column * u + row * v), 0.5F * u, -0.4F * side * v,
                        0.003F};
      keyframe.patches.push_back(patch.moved(keyframe.pose.inverse().cast<float>()));
    }
    keyframe.slopes.assign(keyframe.patches.size(), LidarSlopes::Zero());
  }
  return keyframes;
}

/// Makes the odometry, and the poses with it, drift.
void add_drift(std::vector<Keyframe>& keyframes, double metres, double radians) {
  simulation::Random random(3);
  const std::vector<Keyframe> truth = keyframes;
  for (size_t k = 1; k < keyframes.size(); ++k) {
    keyframes[k].pose = keyframes[k].odometry.pose = keyframes[k - 1].pose * truth[k - 1].pose.inverse() *
                                                     truth[k].pose * se3::exp(random_twist(random, metres, radians));
  }
}

double largest_distance(const std::vector<Keyframe>& a, const std::vector<Keyframe>& b) {
  double largest = 0;
  for (size_t k = 0; k < a.size(); ++k)
    largest = std::max(largest, (a[k].pose.translation() - b[k].pose.translation()).norm());
  return largest;
}

void solve(std::vector<Keyframe>& keyframes, const std::vector<Terms*>& terms) {
  minimize(keyframes, terms, 10, [] {});
}

TEST(NormalEquations, AgreeWithADenseSolve) {
  simulation::Random random(1);
  NormalEquations equations(12);
  Eigen::MatrixXd all = Eigen::MatrixXd::Zero(60, 12);
  Eigen::VectorXd errors(60);
  for (int i = 0; i < 60; ++i) {
    const Vector6 row = random_twist(random, 1, 1);
    all(i, i % 12) = row[0], all(i, (5 * i + 1) % 12) = row[2], errors[i] = row[3];
    equations.add(std::array{i % 12, -1, (5 * i + 1) % 12}, row.head<3>().transpose(), errors.segment(i, 1));
  }
  EXPECT_TRUE(near(equations.solve(), -(all.transpose() * all).llt().solve(all.transpose() * errors), 1e-10));
  NormalEquations singular(2);
  singular.add_entry(0, 0, 1);
  EXPECT_THROW(singular.solve(), std::runtime_error);
}

TEST(PoseError, HasTheRightJacobian) {
  simulation::Random random(2);
  const Pose from = se3::exp(random_twist(random, 5, 1)), to = se3::exp(random_twist(random, 5, 1));
  const Pose measured = from.inverse() * to * se3::exp(random_twist(random, 0.3, 0.2));
  EXPECT_TRUE(is_derivative(PoseError(from, to, measured).jacobian, [&](const Eigen::VectorXd& x) {
    return Eigen::VectorXd(PoseError(from * se3::exp(x.head<6>()), to * se3::exp(x.tail<6>()), measured).error);
  }));
}

TEST(LidarSlopes, AreTheDerivativesOfTheErrors) {
  const Vector3 point(7, -4, 2), normal = Vector3(-0.5, 0.3, -0.6).normalized();
  const double range = point.norm(), azimuth = std::atan2(point.y(), point.x()),
               elevation = std::asin(point.z() / range);
  const LidarSlopes slopes = lidar_slopes(point.cast<float>(), normal.cast<float>());
  EXPECT_TRUE(is_derivative(
      1e3 * slopes.cast<double>().transpose(),
      [&](const Eigen::VectorXd& x) {
        const double a = azimuth + x[0] * std::cos(azimuth) + x[1] * std::sin(azimuth) + x[2] * std::sin(elevation);
        const double e = elevation + x[3];
        return Eigen::VectorXd::Constant(
            1, range * normal.dot(Vector3(std::cos(e) * std::cos(a), std::cos(e) * std::sin(a), std::sin(e))));
      },
      1e-5));
}

TEST(PlaneTerms, HaveTheGradientOfThePlanesCost) {
  std::vector<Keyframe> keyframes = ring_in_box(4);
  for (Keyframe& keyframe : keyframes) {
    for (size_t i = 0; i < keyframe.patches.size(); ++i)
      keyframe.slopes[i] = lidar_slopes(keyframe.patches[i].centre, keyframe.patches[i].normal());
  }
  const PlaneTerms planes(keyframes, std::vector<int>(4), 0.03, [](double) {});
  // So near the optimum the robust weights are 1, and one Gauss-Newton step undoes any change if all derivatives are
  // right.
  simulation::Random random(4);
  Eigen::VectorXd change = Eigen::VectorXd::Zero(24 + kLidarErrors);
  for (Eigen::Index k = 1; k < 4; ++k) {
    change.segment<6>(6 * k) = random_twist(random, 1e-4, 1e-5);
    keyframes[k].pose = keyframes[k].pose * se3::exp(change.segment<6>(6 * k));
  }
  change.segment<4>(24) = random_twist(random, 0.005, 0.005).head<4>();
  PlaneTerms moved = planes;
  moved.retract({change.data() + 24, kLidarErrors});
  NormalEquations equations(24 + kLidarErrors);
  for (int i = 0; i < 6; ++i) equations.add_entry(i, i, 1e14);
  moved.linearize(keyframes, 24, equations);
  const Eigen::VectorXd left = equations.solve() + change;
  EXPECT_LT(left.head(24).norm(), 0.02 * change.head(24).norm());
  EXPECT_LT(left.tail(kLidarErrors).norm(), 0.1 * change.tail(kLidarErrors).norm());
}

TEST(PlaneTerms, RemoveTheDriftDespiteAMovedObject) {
  const std::vector<Keyframe> truth = ring_in_box(20);
  std::vector<Keyframe> keyframes = truth;
  add_drift(keyframes, 0.005, 3e-4);
  for (int i = 0; i < 30; i += 6) keyframes[7].patches[i].centre += 0.06F * keyframes[7].patches[i].normal();
  ASSERT_GT(largest_distance(keyframes, truth), 0.02);
  PoseTerms poses(keyframes, {}, false);
  PlaneTerms planes(keyframes, std::vector<int>(20), 0.1, [](double) {});
  solve(keyframes, {&poses, &planes});
  EXPECT_LT(largest_distance(keyframes, truth), 0.004);
}

TEST(PoseTerms, CloseLoopsAndRejectOneThatTheOthersContradict) {
  const std::vector<Keyframe> truth = ring_in_box(60);
  std::vector<Keyframe> keyframes = truth;
  add_drift(keyframes, 0.005, 6e-4);
  std::vector<PoseMeasurement> loops;
  for (int k = 0; k < 5; ++k)
    loops.push_back({k, 55 + k, truth[k].pose.inverse() * truth[55 + k].pose, 1e5 * Matrix6::Identity()});
  loops[2].pose.translate(Vector3(0, 0, 1));
  const double before = (keyframes[59].pose.translation() - truth[59].pose.translation()).norm();
  PoseTerms poses(keyframes, loops, false);
  solve(keyframes, {&poses});
  EXPECT_LT((keyframes[59].pose.translation() - truth[59].pose.translation()).norm(), before / 3);
  EXPECT_EQ(poses.inliers(keyframes).size(), 4U);
  EXPECT_TRUE(near(keyframes[0].pose.matrix(), truth[0].pose.matrix(), 1e-5));
}

TEST(GnssTerms, PlaceTheKeyframesByTheirAntennaAndIgnoreAJump) {
  const std::vector<Keyframe> truth = ring_in_box(40);
  std::vector<Keyframe> keyframes = truth;
  for (size_t k = 0; k < truth.size(); ++k) {
    const Vector3 antenna = truth[k].pose * Vector3(0.5, 1, 1.5), jump(k == 9 ? 15 : 0, 0, 0);
    keyframes[k].fixes.push_back(
        {.time = truth[k].time, .antenna = antenna, .fix = {{antenna + jump, Vector3::Constant(0.02)}}});
    keyframes[k].pose = se3::exp(0.01 * (Vector6() << 5, -4, 3, 1, -1, 1).finished()) * truth[k].pose;
  }
  PoseTerms poses(keyframes, {}, false, std::vector<bool>(40, true));
  GnssTerms gnss(keyframes);
  solve(keyframes, {&poses, &gnss});
  EXPECT_LT(largest_distance(keyframes, truth), 0.001);
}

TEST(Corrections, AreInterpolatedWithinASegmentOnly) {
  std::vector<Keyframe> keyframes = ring_in_box(3);
  for (int k = 0; k < 3; ++k) {
    keyframes[k].pose.pretranslate(Vector3(k, 0, 0));
    keyframes[k].span = {keyframes[k].time - std::chrono::milliseconds(400), keyframes[k].time};
  }
  keyframes[2].segment = 1;
  const Georeference frame = corrections(keyframes);
  const auto shift = [&](double seconds) { return frame.earth_from_world(from_seconds(seconds)).translation().x(); };
  EXPECT_NEAR(shift(0.25), 0.25, 1e-9);
  EXPECT_NEAR(shift(1), 1, 1e-9);
  EXPECT_NEAR(shift(1.1), 2, 1e-9);
}

}  // namespace
}  // namespace legato::testing
