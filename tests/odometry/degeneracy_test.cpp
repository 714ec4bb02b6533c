#include "legato/odometry/health/degeneracy.h"

#include <gtest/gtest.h>

namespace legato {
namespace {

TEST(Degeneracy, KeepsTheVarianceThatGatheredAlongAWeakDirection) {
  Degeneracy degeneracy;
  degeneracy.update(Vector3(500, 0.1, 500).asDiagonal(), Vector3(1e-6, 0.04, 1e-6).asDiagonal());
  EXPECT_NEAR(std::abs(degeneracy.degenerate_directions()[0].y()), 1, 1e-9);
  degeneracy.update(Vector3(500, 100, 500).asDiagonal(), 1e-6 * Matrix3::Identity());
  EXPECT_FALSE(degeneracy.degenerate());
  EXPECT_NEAR(degeneracy.drift()(1, 1), 4 * 0.04, 1e-5);  // With its allowance for the map's tilt.
}

TEST(Degeneracy, GathersDriftWhileFewPlanesHandADirectionOn) {
  const auto drift_after = [](double normals, double stride) {
    Degeneracy degeneracy;
    for (int scan = 0; scan < 10; ++scan)
      degeneracy.update(Vector3(500, 500, normals).asDiagonal(), 1e-4 * Matrix3::Identity(), stride);
    EXPECT_FALSE(degeneracy.degenerate());
    return degeneracy.drift();
  };
  EXPECT_GT(drift_after(10, 0.1)(2, 2), 10 * 1e-4);
  EXPECT_NEAR(drift_after(10, 0.1)(0, 0), 0, 1e-12);
  EXPECT_TRUE(drift_after(10, 0).isZero());
  EXPECT_TRUE(drift_after(200, 0.1).isZero());
}

}  // namespace
}  // namespace legato
