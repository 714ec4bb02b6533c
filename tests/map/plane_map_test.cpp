#include "legato/map/plane_map.h"

#include <gtest/gtest.h>

#include <Eigen/Eigenvalues>

#include "legato/core/lie.h"
#include "legato/map/pool.h"
#include "legato/map/voxel.h"
#include "legato/simulation/random.h"
#include "support/derivatives.h"
#include "support/instruction_sets.h"

namespace legato {
namespace {

using simulation::Random;
using testing::near;

void add(Moments& m, const Vector3& point) {
  const Eigen::Vector3f p = point.cast<float>();
  m.count += 1, m.x += p[0], m.y += p[1], m.z += p[2], m.xx += p[0] * p[0], m.xy += p[0] * p[1];
  m.xz += p[0] * p[2], m.yy += p[1] * p[1], m.yz += p[1] * p[2], m.zz += p[2] * p[2];
}

TEST(PlaneFit, EqualsTheEigendecomposition) {
  constexpr int kSize = 48, kPlanes = 37;
  Random random(1);
  std::vector<Moments> moments(kPlanes);
  std::vector<Eigen::SelfAdjointEigenSolver<Matrix3>> solvers(kPlanes);
  std::vector<Vector3> centroids;
  for (int k = 0; k < kPlanes; ++k) {
    const Matrix3 rotation = so3::exp({random.normal(), random.normal(), random.normal()});
    Eigen::Matrix3Xd points(3, kSize);
    for (int i = 0; i < kSize; ++i) {
      points.col(i) = rotation * Vector3{0.5 * random.normal(), 0.25 * random.normal(), 0.02 * random.normal()};
      add(moments[k], points.col(i));
    }
    const Eigen::Matrix3Xd centred = points.colwise() - centroids.emplace_back(points.rowwise().mean());
    solvers[k].computeDirect(Matrix3(centred.lazyProduct(centred.transpose()) / kSize));
  }
  testing::for_each_instruction_set([&] {
    std::vector<PlaneFit> fits(kPlanes);
    fit_planes(moments, fits);
    for (int k = 0; k < kPlanes; ++k) {
      EXPECT_TRUE(near(fits[k].centroid, centroids[k], 1e-6));
      EXPECT_NEAR(std::abs(fits[k].normal.dot(solvers[k].eigenvectors().col(0))), 1, 1e-7);
      EXPECT_TRUE(near(Vector3(fits[k].spread.data()).cwiseQuotient(solvers[k].eigenvalues()), Vector3::Ones(), 2e-3));
    }
    const Moments one_place{.count = 5};
    fit_planes({&one_place, 1}, fits);
    EXPECT_TRUE(fits[0].normal.isZero(0));
  });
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
    std::vector<float> p[6];
    for (std::vector<float>& part : p) part.resize(1600);
    map.match(frame, points(), 0.2F, {p[0].data(), p[1].data(), p[2].data(), p[3].data(), p[4].data(), p[5].data()});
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

TEST(PlaneMap, ItsNoiseFollowsTheLidars) {
  for (const double noise : {0.02, 0.05}) {
    PlaneMap map(0.25, 1 << 24);
    const MapFrame frame = map.frame_near(Vector3::Zero());
    Random random(1);
    for (int scan = 0; scan < 20; ++scan) {
      std::vector<float> v[3];
      for (int i = 0; i < 3000; ++i) {
        // A cubic room of 24 m, seen from its middle.
        const Vector3 ray = Vector3{random.normal(), random.normal(), random.normal()}.normalized();
        const Vector3 p = frame.from_world * Vector3((12 / ray.cwiseAbs().maxCoeff() + noise * random.normal()) * ray);
        for (int c = 0; c < 3; ++c) v[c].push_back(static_cast<float>(p[c]));
      }
      map.insert(frame, {v[0].data(), v[1].data(), v[2].data(), 3000});
      map.refit(Vector3::Zero());
    }
    EXPECT_NEAR(map.noise(), noise, 0.15 * noise);
  }
}

TEST(Voxel, ItsTiltIsTheScatterOfItsNormal) {
  Random random(2);
  for (const int count : {40, 1000}) {
    double scatter = 0, stated = 0;
    for (int trial = 0; trial < 30; ++trial) {
      Voxel voxel;
      for (int i = 0; i < count; ++i)
        add(voxel.moments, Vector3{random.uniform(-0.5, 0.5), random.uniform(-0.5, 0.5), 0.02 * random.normal()});
      PlaneFit fit;
      fit_planes({&voxel.moments, 1}, {&fit, 1});
      voxel.refit(fit, {0, 0, 5}, 1, 0.02);
      EXPECT_EQ(voxel.sigma, 0);  // One fit makes no plane.
      EXPECT_NEAR(voxel.refit(fit, {0, 0, 5}, 1, 0.02).noise, 0.02, 0.008);
      ASSERT_GT(voxel.along_normal(0, 0, 1), 0.99);
      scatter += std::pow(voxel.along_normal(1, 0, 0), 2);
      stated += std::pow(Voxel::kTilts[voxel.tilt], 2);
    }
    EXPECT_NEAR(std::log2(stated / scatter) / 2, 0, 1) << count;
  }
}

TEST(Pool, KeepsObjectsInPlaceAndHandsOutAgainWhatCameBack) {
  Pool<int> pool;
  int* first = pool.take();
  *first = 7;
  for (int i = 0; i < 100000; ++i) *pool.take() = 1;
  EXPECT_EQ(*first, 7);
  pool.give_back(first);
  EXPECT_EQ(pool.take(), first);
  EXPECT_EQ(*first, 0);
}

}  // namespace
}  // namespace legato
