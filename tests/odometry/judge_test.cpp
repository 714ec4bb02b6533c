#include "legato/odometry/health/judge.h"

#include <gtest/gtest.h>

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

}  // namespace
}  // namespace legato
