#include <gtest/gtest.h>

#include <Eigen/Eigenvalues>
#include <random>

#include "legato/core/lie.h"
#include "legato/map/plane_fit.h"
#include "legato/odometry/sampling.h"
#include "support/derivatives.h"
#include "support/instruction_sets.h"

namespace legato {
namespace {

using testing::near;

/// Random points, each near a random plane. Every fifth has no plane.
struct Cloud {
  static constexpr int kSize = 48;

  Cloud() {
    std::mt19937 random(1);
    std::normal_distribution<float> normal;
    for (int i = 0; i < kSize; ++i) {
      for (int c = 0; c < 6; ++c) v[c][i] = 5 * normal(random);
      const float length = static_cast<float>(direction(i).norm());
      for (int c = 3; c < 6; ++c) v[c][i] /= length;
      v[6][i] = 0.08F * normal(random) - static_cast<float>(direction(i).dot(point(i)));
      v[7][i] = i % 5 == 0 ? 0 : 300.0F * static_cast<float>(i % 5);
      v[8][i] = 0.003F * normal(random);
    }
  }
  Vector3 point(int i) const { return {v[0][i], v[1][i], v[2][i]}; }
  Vector3 direction(int i) const { return {v[3][i], v[4][i], v[5][i]}; }
  double distance(int i) const { return direction(i).dot(point(i)) + v[6][i]; }
  PointSpan points() const { return {v[0], v[1], v[2], kSize}; }
  PlaneSpan<const float> planes() const { return {v[3], v[4], v[5], v[6], v[7]}; }

  float v[9][kSize]{};
};

TEST(PointKernels, TransformFollowsTheMotion) {
  const Cloud cloud;
  const Knot knot{Time(0), se3::exp(Vector6::LinSpaced(-1, 1)), Vector6::LinSpaced(3, -2), Vector6::LinSpaced(-20, 30)};
  testing::for_each_instruction_set([&] {
    float x[Cloud::kSize], y[Cloud::kSize], z[Cloud::kSize];
    transform_points(moving_pose(knot, Pose::Identity()), cloud.points(), cloud.v[8], x, y, z);
    for (int i = 0; i < Cloud::kSize; ++i) {
      const double t = cloud.v[8][i];
      const Vector3 expected = knot.pose * se3::exp(t * knot.velocity + t * t / 2 * knot.acceleration) * cloud.point(i);
      EXPECT_LT((Vector3(x[i], y[i], z[i]) - expected).norm(), 2e-4);
    }
  });
}

TEST(PointKernels, SumsEqualThePlainLoop) {
  const Cloud cloud;
  const PlaneWeighting how{{1, 2, 3}, 0.01F, 1e-4F, 9, {{{1, 0, 0}, {0, 0, 0}}}, 0.09F, 500, 0.3F};
  Eigen::MatrixXd expected = Eigen::MatrixXd::Zero(7, 7);
  Matrix3 inlier_normals = Matrix3::Zero();
  int inliers = 0;
  for (int i = 0; i < Cloud::kSize; ++i) {
    const double precision = cloud.v[7][i], r = cloud.distance(i);
    const Vector3 ray = cloud.point(i) - Vector3(1, 2, 3);
    Vector3 n = cloud.direction(i);
    if (precision > 0 && r * r * precision < 9) {
      ++inliers;
      inlier_normals += std::min(1.0, precision * 0.001) * n * n.transpose();
    }
    if (std::abs(n.x()) < 0.3 || precision < 500) n.x() = 0;
    const double slack = 0.01 + 1e-4 * ray.squaredNorm(), scale = 9 * (1 + precision * slack);
    Eigen::VectorXd row(7);
    row << n, ray.cross(n), r;
    expected += precision / (1 + 0.3 * precision * slack) * std::pow(scale / (scale + r * r * precision), 2) * row *
                row.transpose();
  }
  testing::for_each_instruction_set([&] {
    const std::array<float, 28> sums = sum_plane_terms(cloud.points(), cloud.planes(), how);
    for (int a = 0, k = 0; a < 7; ++a) {
      for (int b = a; b < 7; ++b)
        EXPECT_NEAR(sums[k++], expected(a, b), 1e-4 * std::sqrt(expected(a, a) * expected(b, b)));
    }
    const PlaneTally tally = tally_planes(cloud.points(), cloud.planes(), 3, 0.001F);
    EXPECT_EQ(tally.inliers, inliers);
    for (int a = 0, k = 0; a < 3; ++a) {
      for (int b = a; b < 3; ++b) EXPECT_NEAR(tally.inlier_normals[k++], inlier_normals(a, b), 1e-4);
    }
  });
}

TEST(Sampling, DrawsGoodPointsFromAllOfTheScan) {
  Scan scan;
  for (int i = 0; i < 20000; ++i) scan.points.push_back({i % 2 == 0 ? 5 : NAN, 0, 0, 5e-6F * static_cast<float>(i)});
  BinnedPoints points;
  draw_points(scan, scan_span(scan), {1000, 0.5, 100, 7}, points);
  EXPECT_NEAR(points.count, 1000, 100);
  EXPECT_EQ(points.bins.size(), 16);
  for (const BinnedPoints::Bin& bin : points.bins) {
    for (int i = bin.begin; i < bin.begin + bin.count; ++i) {
      EXPECT_EQ(points.x[i], 5);
      EXPECT_NEAR(to_seconds(bin.time) + points.time[i], scan.points[points.original[i]].time, 1e-7);
    }
  }
}

TEST(PlaneFit, EqualsTheEigendecomposition) {
  const Cloud cloud;
  Moments moments;
  Eigen::Matrix3Xd points(3, Cloud::kSize);
  for (int i = 0; i < Cloud::kSize; ++i) {
    const Eigen::Vector3f p =
        (so3::exp({0.3, 1, -2}) * cloud.point(i).cwiseProduct(Vector3(0.1, 0.05, 0.004))).cast<float>();
    moments.add(p.x(), p.y(), p.z());
    points.col(i) = p.cast<double>();
  }
  const Eigen::Matrix3Xd centred = points.colwise() - points.rowwise().mean();
  Eigen::SelfAdjointEigenSolver<Matrix3> solver;
  solver.computeDirect(Matrix3(centred.lazyProduct(centred.transpose()) / Cloud::kSize));
  const PlaneFit fit = fit_plane(moments);
  EXPECT_NEAR(std::abs(fit.normal.dot(solver.eigenvectors().col(0))), 1, 1e-7);
  EXPECT_TRUE(near(Vector3(fit.spread.data()).cwiseQuotient(solver.eigenvalues()), Vector3::Ones(), 2e-3));
}

/// A 6 m square of wall at x, as seen from a sensor.
struct Wall {
  Wall(const PlaneMap& map, const Vector3& corner, const Vector3& sensor)
      : sensor(sensor), frame(map.frame_near(sensor)) {
    for (int row = 0; row < 40; ++row) {
      for (int column = 0; column < 40; ++column) {
        const Vector3 p = frame.from_world * (corner + 0.15 * Vector3(0, row, column));
        for (int c = 0; c < 3; ++c) v[c].push_back(static_cast<float>(p[c]));
      }
    }
  }
  PointSpan points() const { return {v[0].data(), v[1].data(), v[2].data(), 1600}; }
  void insert(PlaneMap& map, int times) const {
    for (int i = 0; i < times; ++i) {
      map.insert(frame, points());
      map.refit(sensor);
    }
  }
  /// The points that have a plane at that signed distance.
  int count_at(const PlaneMap& map, double distance) const {
    std::vector<float> p[5];
    for (std::vector<float>& part : p) part.resize(1600);
    map.match(frame, points(), 0.2F, {p[0].data(), p[1].data(), p[2].data(), p[3].data(), p[4].data()});
    int count = 0;
    for (int i = 0; i < 1600; ++i) {
      count += p[4][i] > 0 &&
               std::abs(p[0][i] * v[0][i] + p[1][i] * v[1][i] + p[2][i] * v[2][i] + p[3][i] - distance) < 1e-3;
    }
    return count;
  }

  Vector3 sensor;
  MapFrame frame;
  std::vector<float> v[3];
};

TEST(PlaneMap, FindsAWallFromItsOwnSideOnlyAndFarFromTheOrigin) {
  for (const Vector3& origin : {Vector3(0, 0, 0), Vector3(2e4, -3e5, 100)}) {
    PlaneMap map(0.25, 1 << 24);
    Wall(map, origin + Vector3(5, 0, 0), origin).insert(map, 3);
    EXPECT_GT(Wall(map, origin + Vector3(4.95, 0, 0), origin).count_at(map, 0.05), 1500);
    EXPECT_EQ(Wall(map, origin + Vector3(5.05, 0, 0), origin + Vector3(10, 0, 0)).count_at(map, -0.05), 0);
  }
}

TEST(PlaneMap, StaysWithinItsMemoryAndKeepsWhatIsStillSeen) {
  PlaneMap map(0.25, 1 << 18);
  const Wall home(map, {5, 0, 0}, {0, 0, 0}), left_behind(map, {25, 0, 0}, {20, 0, 0});
  for (int i = 1; i < 100; ++i) {
    home.insert(map, 1);
    Wall(map, {20.0 * i + 5, 0, 0}, {20.0 * i, 0, 0}).insert(map, 2);
    ASSERT_LE(map.bytes(), 1 << 18);
  }
  EXPECT_GT(home.count_at(map, 0), 1500);
  EXPECT_EQ(left_behind.count_at(map, 0), 0);
}

}  // namespace
}  // namespace legato
