#include "legato/evaluation/trajectory_error.h"

#include <gmock/gmock.h>

#include "legato/core/error.h"
#include "legato/core/lie.h"

namespace legato {
namespace {

using Poses = std::vector<StampedPose>;

/// Along x at 2 m/s, rolling; or round a helix.
Poses path(bool straight, double from, double step, int count) {
  Vector6 twist;
  twist << 2, 0, straight ? 0 : 0.3, straight ? 0.4 : 0, 0, straight ? 0 : 0.4;
  Poses poses;
  for (int i = 0; i < count; ++i) poses.push_back({from_seconds(from + i * step), se3::exp((from + i * step) * twist)});
  return poses;
}

Poses moved(Poses poses, const Pose& left, const Pose& right = Pose::Identity(), double scale = 1) {
  for (StampedPose& pose : poses) {
    pose.world_from_body.translation() *= scale;
    pose.world_from_body = left * pose.world_from_body * right;
  }
  return poses;
}

Pose somewhere() { return se3::exp(Vector6::LinSpaced(3, -1)); }

TEST(TrajectoryError, EachAlignmentRemovesWhatItShould) {
  const Poses truth = path(false, 0, 0.1, 100);
  const Poses shifted = moved(truth, Pose(Eigen::Translation3d(3, 0, 4)));
  EXPECT_NEAR(evaluate(truth, shifted, {.alignment = Alignment::kNone}).position.rmse, 5, 1e-12);
  EXPECT_LT(evaluate(truth, moved(truth, somewhere())).position.max, 1e-9);
  const Poses scaled = moved(truth, somewhere(), Pose::Identity(), 1.25);
  EXPECT_GT(evaluate(truth, scaled).position.rmse, 1);
  const TrajectoryError similar = evaluate(truth, scaled, {.alignment = Alignment::kSimilarity});
  EXPECT_LT(similar.position.max, 1e-9);
  EXPECT_NEAR(similar.scale, 0.8, 1e-9);
}

TEST(TrajectoryError, InterpolatesTheTruthButNotAcrossAGapOrPastItsEnd) {
  Poses truth = path(true, 0, 0.25, 41);
  truth.erase(truth.begin() + 9, truth.begin() + 12);
  const TrajectoryError error = evaluate(truth, moved(path(true, 0.03, 0.1, 120), somewhere()));
  EXPECT_EQ(error.matches.size(), 90);
  EXPECT_LT(error.position.max, 1e-8);
  EXPECT_LT(error.rotation.max, 1e-3);
}

TEST(TrajectoryError, TakesOutTheOffsetBetweenBodyFrames) {
  const Poses truth = path(false, 0, 0.1, 100), estimate = moved(truth, Pose::Identity(), somewhere());
  EXPECT_GT(evaluate(truth, estimate).rotation.rmse, 0.1);
  const TrajectoryError error = evaluate(truth, estimate, {.truth_body_from_estimate_body = somewhere()});
  EXPECT_LT(error.position.max + error.rotation.max, 1e-9);
}

TEST(TrajectoryError, RelativeErrorGrowsWithDistanceAsADriftDoes) {
  const Poses truth = path(true, 0, 0.125, 100);
  const TrajectoryError error = evaluate(truth, moved(truth, somewhere(), Pose::Identity(), 1.01));
  ASSERT_EQ(error.relative.size(), 2);
  EXPECT_NEAR(error.length, 24.75, 1e-9);
  EXPECT_NEAR(error.relative[1].position.median, 0.1, 0.003);
  EXPECT_LT(error.relative[1].rotation.max, 1e-9);
}

TEST(TrajectoryError, ShowsBothSpansIfTheyDoNotOverlap) {
  EXPECT_THAT([] { evaluate(path(true, 0, 1, 3), path(true, 50, 1, 3)); },
              ::testing::ThrowsMessage<InputError>(::testing::ContainsRegex("0.000 to 2.000 s.*50.000 to 52.000 s")));
}

}  // namespace
}  // namespace legato
