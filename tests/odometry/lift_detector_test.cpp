#include "legato/odometry/health/lift_detector.h"

#include <gtest/gtest.h>

namespace legato {
namespace {

TEST(LiftDetector, AFloorThatMovesAwayIsALiftUnlessTheSensorIsWalking) {
  for (const double walking : {0.1, 1.0}) {
    LiftDetector detector;
    for (int scan = 0; scan < 6; ++scan) {
      const std::vector<PointResidual> floor(
          100, {0, Eigen::Vector3f::UnitZ(), 0.005F * static_cast<float>(scan * scan), 1});
      Knot lidar{.time = from_seconds(0.1 * scan)};
      lidar.velocity.head<3>() << walking, 0, 0.1 * scan;
      detector.update(floor, 1.3, lidar, Vector3::UnitZ());
    }
    EXPECT_EQ(detector.active(), walking < 0.5);
  }
}

}  // namespace
}  // namespace legato
