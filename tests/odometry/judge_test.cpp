#include "legato/odometry/health/judge.h"

#include <gtest/gtest.h>

#include "support/simulated_run.h"

namespace legato {
namespace {

using std::chrono::milliseconds;

TEST(Judge, GivesUpAfterALongGapAndDistrustsAPoorFitAfterAShortOne) {
  Judge judge;
  judge.open(Time(0));
  EXPECT_FALSE(judge.is_lost({milliseconds(9000), milliseconds(9100)}));
  EXPECT_TRUE(judge.is_lost({milliseconds(11000), milliseconds(11100)}));

  const auto diverged = [&](int begin, double inlier_ratio, double predicted_sigma) {
    PendingScan scan;
    scan.span = {milliseconds(begin), milliseconds(begin + 100)};
    scan.after_gap = begin > 0;
    scan.matched.count = 1000;
    return judge.diverged_in_gap(
        scan,
        {.fit = {.inliers = 500, .inlier_ratio = inlier_ratio}, .accepted = true, .predicted_sigma = predicted_sigma});
  };
  EXPECT_FALSE(diverged(0, 0.5, 0.1));
  EXPECT_FALSE(diverged(500, 0.9, 0.01));
  EXPECT_TRUE(diverged(500, 0.5, 0.01));
  EXPECT_TRUE(diverged(500, 0.9, 0.1));
}

TEST(SlowJudge, AcceptsScansOfMostlyNewGroundWhileTheRestFits) {
  // The lidar sees 12 m until its view opens to 100 m, as through a door.
  const auto narrow_at_first = [](Scan& scan) {
    if (to_seconds(scan.stamp) < SimulationOptions().epoch + 2)
      std::erase_if(scan.points, [](const Point& point) { return std::hypot(point.x, point.y) > 12; });
    else
      std::erase_if(scan.points,
                    [i = 0](const Point& point) mutable { return std::hypot(point.x, point.y) <= 12 && i++ % 8 != 0; });
  };
  const testing::Outcome outcome =
      testing::run({.duration = 4, .lidar_density = testing::kFullDensity}, {}, {.scan = narrow_at_first});
  EXPECT_FALSE(outcome.codes.contains("rejected-scans") || outcome.codes.contains("tracking-lost"));
  EXPECT_LT(outcome.error(), 0.005);
}

}  // namespace
}  // namespace legato
