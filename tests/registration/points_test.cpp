#include <gtest/gtest.h>

#include <random>

#include "legato/core/lie.h"
#include "legato/registration/sampling.h"
#include "support/instruction_sets.h"

namespace legato {
namespace {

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
      v[9][i] = std::array{0.001F, 0.06F, 0.3F}[i % 3];
    }
  }
  Vector3 point(int i) const { return {v[0][i], v[1][i], v[2][i]}; }
  Vector3 direction(int i) const { return {v[3][i], v[4][i], v[5][i]}; }
  double distance(int i) const { return direction(i).dot(point(i)) + v[6][i]; }
  PointSpan points() const { return {v[0], v[1], v[2], kSize}; }
  PlaneSpan<const float> planes() const { return {v[3], v[4], v[5], v[6], v[7], v[9]}; }

  float v[10][kSize]{};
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

TEST(PointKernels, CorrectionsEqualThoseInSphericalCoordinates) {
  const std::array table{0.01F, -1e-3F, -0.02F, 2e-3F, 0.03F, 1e-3F, 0.005F, -2e-3F};
  testing::for_each_instruction_set([&] {
    const Cloud given;
    Cloud cloud;
    int bands[Cloud::kSize];
    correct_beams(table.data(), 4, Cloud::kSize, cloud.v[0], cloud.v[1], cloud.v[2], bands);
    correct_azimuths(1e-3F, -2e-3F, Cloud::kSize, cloud.v[0], cloud.v[1]);
    for (int i = 0; i < Cloud::kSize; ++i) {
      const Vector3 p = given.point(i);
      const auto band = static_cast<size_t>(2 * (p.z() / p.norm() + 1));
      EXPECT_EQ(bands[i], band);
      const double elevation = std::asin(p.z() / p.norm()) + table[2 * band + 1];
      double azimuth = std::atan2(p.y(), p.x());
      azimuth += 1e-3 * std::cos(azimuth) - 2e-3 * std::sin(azimuth);
      const Vector3 ray(std::cos(elevation) * std::cos(azimuth), std::cos(elevation) * std::sin(azimuth),
                        std::sin(elevation));
      EXPECT_LT((cloud.point(i) - (p.norm() + table[2 * band]) * ray).norm(), 2e-4);
    }
  });
}

TEST(PointKernels, SumsEqualThePlainLoop) {
  const Cloud cloud;
  const PlaneWeighting how{.sensor = {1, 2, 3},
                           .radius_squared = 0.01F,
                           .turn_squared = 1e-4F,
                           .loss_scale_squared = 9,
                           .weak = {{{1, 0, 0}, {0, 0, 0}}},
                           .significant_tilts = 4,
                           .least_tilt = 0.04F,
                           .least_precision = 500,
                           .radius_share = 0.3F};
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
    if (std::abs(n.x()) < std::min(0.3, 4 * std::max<double>(cloud.v[9][i], 0.04)) || precision < 500) n.x() = 0;
    const double radius = 0.01 + 1e-4 * ray.squaredNorm(), scale = 9 * (1 + precision * radius);
    Eigen::VectorXd row(7);
    row << n, ray.cross(n), r;
    expected += precision / (1 + 0.3 * precision * radius) * std::pow(scale / (scale + r * r * precision), 2) * row *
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

TEST(PointKernels, ANormalHoldsAWeakDirectionOnlyIfItLeansFurtherThanItsTilt) {
  const auto holds = [](float lean, float tilt) {
    std::array<std::array<float, kPointPadding>, 5> v{};
    auto& [zero, nx, nz, precision, tilts] = v;
    nx.fill(lean), nz.fill(std::sqrt(1 - lean * lean)), precision.fill(1000), tilts.fill(tilt);
    const PlaneWeighting how{{}, 0, 0, 9, {{{0, 0, 0}, {1, 0, 0}}}, 4, 0.01F, 500, 0};
    return sum_plane_terms({zero.data(), zero.data(), zero.data(), kPointPadding},
                           {nx.data(), zero.data(), nz.data(), zero.data(), precision.data(), tilts.data()},
                           how)[0] > 0;
  };
  testing::for_each_instruction_set([&] {
    EXPECT_TRUE(holds(0.1F, 0.02F));
    EXPECT_FALSE(holds(0.1F, 0.03F));
    EXPECT_FALSE(holds(0.03F, 0));    // The least tilt.
    EXPECT_TRUE(holds(0.35F, 0.3F));  // So steep a lean counts whatever the tilt.
  });
}

TEST(Sampling, SamplesGoodPointsFromAllOfTheScan) {
  Scan scan;
  for (int i = 0; i < 20000; ++i) scan.points.push_back({i % 2 == 0 ? 5 : NAN, 0, 0, 5e-6F * static_cast<float>(i)});
  BinnedPoints points;
  sample_points(scan, scan_span(scan), {1000, 0.5, 100, 7}, points);
  EXPECT_NEAR(points.count, 1000, 100);
  EXPECT_EQ(points.bins.size(), 16);
  for (const BinnedPoints::Bin& bin : points.bins) {
    for (int i = bin.begin; i < bin.begin + bin.count; ++i) {
      EXPECT_EQ(points.x[i], 5);
      EXPECT_NEAR(to_seconds(bin.time) + points.time[i], scan.points[points.original[i]].time, 1e-7);
    }
  }
}

}  // namespace
}  // namespace legato
