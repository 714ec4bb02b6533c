#include <gtest/gtest.h>

#include <algorithm>

#include "legato/core/lie.h"
#include "legato/map/pool.h"
#include "legato/odometry/adaptation.h"
#include "legato/odometry/degeneracy.h"
#include "legato/odometry/gyro_aligner.h"
#include "legato/odometry/watchdog.h"

namespace legato {
namespace {

using std::chrono::milliseconds;

Vector3 wobble(double t) { return {2 * std::sin(3 * t), std::sin(5 * t + 1), 0.5 * std::cos(7 * t)}; }

TEST(Cadence, TellsAGapFromTheUsualInterval) {
  Cadence cadence(2.5, Time(0));
  for (const int ms : {0, 100, 200, 400, 500}) EXPECT_FALSE(cadence.add(milliseconds(ms)));
  EXPECT_EQ(cadence.add(milliseconds(1500)).value().begin, milliseconds(500));
}

TEST(ClipDetector, FindsALimitButNotAPeak) {
  ClipDetector clipped(0.3), whole(0.3);
  for (int i = 0; i < 400; ++i) {
    clipped.add(milliseconds(10 * i), wobble(0.01 * i).cwiseMin(1.5).cwiseMax(-1.5));
    whole.add(milliseconds(10 * i), wobble(0.01 * i));
  }
  EXPECT_EQ(clipped.limit(), 1.5);
  EXPECT_TRUE(clipped.clipped(-1.5));
  EXPECT_FALSE(clipped.clipped(1.49));
  EXPECT_EQ(whole.limit(), 0);
}

GyroAligner aligner_after(const Matrix3& imu_from_lidar, double delay, const Vector3& axes) {
  GyroAligner aligner(0);
  for (int i = 0; i < 1000; ++i) {
    const double t = 0.005 * i;
    aligner.add_gyro(from_seconds(t), imu_from_lidar * wobble(t - delay).cwiseProduct(axes) + Vector3::Constant(0.05));
    if (i % 20 == 0)
      aligner.add_turn({from_seconds(t - 0.1), from_seconds(t)}, 0.1 * wobble(t - 0.05).cwiseProduct(axes));
  }
  return aligner;
}

TEST(GyroAligner, FindsAnyRotationAndADelayFromTurnsAboutTwoAxes) {
  const Matrix3 rotation = so3::exp({2, -1.5, 1});
  const GyroAligner aligner = aligner_after(rotation, -0.083, {1, 1, 0});
  const auto [verdict, found] = aligner.find(std::nullopt);
  ASSERT_EQ(verdict, GyroAligner::Verdict::kWrong);
  EXPECT_LT(so3::log(found.imu_from_lidar.transpose() * rotation).norm(), 0.02);
  EXPECT_NEAR(found.delay, -0.083, 0.002);
  EXPECT_EQ(aligner.find(found).verdict, GyroAligner::Verdict::kRight);
  EXPECT_EQ(aligner_after(rotation, 0, {1, 0, 0}).find(std::nullopt).verdict, GyroAligner::Verdict::kUnknown);
}

TEST(GyroAligner, ProvesNothingWithoutTurning) {
  const GyroAligner aligner = aligner_after(so3::exp({2, -1.5, 1}), 0, Vector3::Constant(0.002));
  EXPECT_EQ(aligner.find({{Matrix3::Identity(), 0}}).verdict, GyroAligner::Verdict::kCalm);
}

TEST(Adaptation, FollowsTheErrorsUnlessAnOptionFixesIt) {
  Adaptation adaptation({.accel_noise = 0.3}, 1);
  const std::vector<ImuStream> imus{ImuStream(0)};
  for (int step = 0; step < 100; ++step) {
    std::vector<Residual> residuals;
    for (const int source : {Noise::gyro(0), Noise::accel(0)}) {
      const double variance = adaptation.noise().variance[source];
      residuals.insert(residuals.end(), 30, {source, variance, std::sqrt(0.5 * 0.04 / variance), 0.5});
    }
    adaptation.learn(residuals, 0.1, imus);
  }
  EXPECT_NEAR(adaptation.noise().variance[Noise::gyro(0)], 0.04, 1e-3);
  EXPECT_DOUBLE_EQ(adaptation.noise().variance[Noise::accel(0)], 0.09);
}

TEST(Adaptation, LoosensThePriorOnlyWhereAnAccelerometerCanStandIn) {
  Adaptation adaptation({}, 1);
  adaptation.learn(std::vector<Residual>(30, {Noise::accel(0), 0.01, 1, 1, 1}), 0.1, std::vector{ImuStream(0)});
  Vector6 before = adaptation.noise().qc();
  adaptation.defer_to_accelerometers();
  const Vector6 after = adaptation.noise().qc();
  EXPECT_GT(after[1], 5 * before[1]);
  before[1] = after[1];
  EXPECT_EQ(after, before);
}

TEST(Degeneracy, KeepsTheVarianceThatGatheredAlongAWeakDirection) {
  Degeneracy degeneracy;
  degeneracy.update(Vector3(500, 0.1, 500).asDiagonal(), Vector3(1e-6, 0.04, 1e-6).asDiagonal());
  EXPECT_NEAR(std::abs(degeneracy.weak()[0].y()), 1, 1e-9);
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

TEST(Watchdog, GivesUpAfterALongGapAndDistrustsAPoorFitAfterAShortOne) {
  Watchdog watchdog;
  watchdog.open(Time(0));
  EXPECT_FALSE(watchdog.gives_up({milliseconds(9000), milliseconds(9100)}));
  EXPECT_TRUE(watchdog.gives_up({milliseconds(11000), milliseconds(11100)}));

  const auto strayed = [&](int begin, double agreement, double unsure) {
    PendingScan scan;
    scan.span = {milliseconds(begin), milliseconds(begin + 100)};
    scan.matched.count = 1000;
    return watchdog.strayed(scan, {.fit = {.agreement = agreement}, .tracked = true, .unsure = unsure});
  };
  EXPECT_FALSE(strayed(0, 0.5, 0.1));
  EXPECT_FALSE(strayed(500, 0.9, 0.01));
  EXPECT_TRUE(strayed(500, 0.5, 0.01));
  EXPECT_TRUE(strayed(500, 0.9, 0.1));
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
