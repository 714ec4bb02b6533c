#include <gtest/gtest.h>

#include <functional>

#include "legato/sensors/imu/accel_check.h"
#include "legato/sensors/imu/gyro_check.h"
#include "legato/sensors/lidar/beam_calibration.h"
#include "legato/simulation/random.h"
#include "support/derivatives.h"

namespace legato {
namespace {

using simulation::Random;
using testing::near;
using P = ImuParameters;

Vector3 wobble(double t) { return {2 * std::sin(3 * t), std::sin(5 * t + 1), 0.5 * std::cos(7 * t)}; }

// The body turns at wobble(t), and the specific force at its origin is another wobble.
TEST(ImuModel, ItsJacobianIsThatOfTheExactModel) {
  const ImuAlignment nominal{so3::exp({1, 0.2, -0.5}), {0.2, 0.1, -0.3}};
  const auto truth = [](const ImuAlignment& imu, double stamp) {
    const double t = stamp - imu.delay;
    const Vector3 rate = wobble(t), slope = (wobble(t + 1e-4) - wobble(t - 1e-4)) / 2e-4;
    const Vector3 force =
        Vector3(0, 0, 9.81) + wobble(2 * t) + slope.cross(imu.lever) + rate.cross(rate.cross(imu.lever));
    return Vector6((Vector6() << imu.imu_from_body * force, imu.imu_from_body * rate).finished());
  };
  const Vector6 reading = truth(nominal, 0.4);
  // The model lets the accelerometer's scale act on gravity alone, so here all of the force counts as that.
  const ImuTrend trend{reading, (truth(nominal, 0.4001) - truth(nominal, 0.3999)) / 2e-4, reading.head<3>()};
  const auto error = [&](const Eigen::VectorXd& parameters) {
    const ImuModel model(nominal, parameters, trend);
    return Eigen::VectorXd(truth(model.alignment, 0.4) - model.calibrated(reading));
  };
  EXPECT_TRUE(testing::is_derivative(ImuModel(nominal, P::Vector::Zero(), trend).jacobian, error, 1e-6, 1e-5));
}

/// After 5 s in which the body turns at wobble(t) on some axes. `gyro` gives the reading at a stamp, but for its bias.
GyroCheck gyro_check_after(const std::function<Vector3(double)>& gyro, const Vector3& axes = Vector3::Ones()) {
  GyroCheck check(0);
  ImuStream stream;
  Random random(1);
  for (int i = 0; i < 1000; ++i) {
    const double t = 0.005 * i;
    ImuSample sample{.stamp = from_seconds(t)};
    for (int c = 0; c < 3; ++c) sample.angular_velocity[c] = gyro(t)[c] + 0.05 + 0.002 * random.normal();
    stream.add(sample);
    if (i % 20 != 0) continue;
    const Vector3 turn = 0.1 / 6 * (wobble(t - 0.1) + 4 * wobble(t - 0.05) + wobble(t));
    check.add_turn({from_seconds(t - 0.1), from_seconds(t)}, turn.cwiseProduct(axes), stream);
  }
  return check;
}

GyroCheck gyro_check_after(const Matrix3& imu_from_body, double delay, const Vector3& axes) {
  return gyro_check_after([&](double t) { return Vector3(imu_from_body * wobble(t - delay).cwiseProduct(axes)); },
                          axes);
}

TEST(GyroCheck, PassesASoundGyro) {
  const GyroCheck::Finding finding = gyro_check_after(wobble).find({}, false);
  EXPECT_FALSE(finding.better);
  EXPECT_TRUE(finding.right.all());
  EXPECT_TRUE(finding.wrong.none());
}

TEST(GyroCheck, FindsADelayAndChangesNothingElse) {
  for (const double delay : {-0.2, 0.034}) {
    const auto better = gyro_check_after(Matrix3::Identity(), delay, Vector3::Ones()).find({}, false).better;
    ASSERT_TRUE(better) << delay;
    EXPECT_NEAR(better->delay, delay, 0.002);
    EXPECT_TRUE(better->imu_from_body.isIdentity(0));
    EXPECT_TRUE(better->gain.isOnes(0));
  }
}

TEST(GyroCheck, FindsAnyRotationAndADelayFromTurnsAboutTwoAxes) {
  const Matrix3 rotation = so3::exp({2, -1.5, 1});
  const GyroCheck check = gyro_check_after(rotation, -0.083, {1, 1, 0});
  for (const bool guessed : {true, false}) {
    const std::optional<ImuAlignment> found = check.find({}, guessed).better;
    ASSERT_TRUE(found);
    EXPECT_LT(so3::log(found->imu_from_body.transpose() * rotation).norm(), 0.02);
    EXPECT_NEAR(found->delay, -0.083, 0.002);
    EXPECT_TRUE(check.find(*found, false).right.all());
  }
  const GyroCheck about_one_axis = gyro_check_after(rotation, 0, {1, 0, 0});
  EXPECT_FALSE(about_one_axis.find({}, true).better);
  EXPECT_TRUE(about_one_axis.find({}, false).misaligned);
}

TEST(GyroCheck, FindsEachAxissGain) {
  for (const Vector3& factor :
       {Vector3(0.125, 0.125, 0.125), Vector3(-1, -1, -1), Vector3(1, -1, 1), Vector3(1, 1, 2)}) {
    const auto better =
        gyro_check_after([&](double t) { return Vector3(factor.cwiseProduct(wobble(t))); }).find({}, false).better;
    ASSERT_TRUE(better) << factor.transpose();
    EXPECT_TRUE(near(better->gain.tail<3>().cwiseProduct(factor), Vector3::Ones(), 0.01));
    EXPECT_TRUE(better->imu_from_body.isIdentity(0));
  }
}

TEST(GyroCheck, RejectsTheAxesThatReadAnUnrelatedSignal) {
  const GyroCheck::Finding all = gyro_check_after([](double t) { return wobble(3.7 * t); }).find({}, false);
  EXPECT_FALSE(all.better);
  EXPECT_FALSE(all.misaligned);
  EXPECT_TRUE(all.wrong.all());
  const GyroCheck::Finding one = gyro_check_after([](double t) {
                                   return Vector3(wobble(t).x(), std::sin(11 * t), wobble(t).z());
                                 }).find({}, false);
  EXPECT_FALSE(one.better);
  EXPECT_EQ(one.wrong, 0b010);
  EXPECT_EQ(one.right, 0b101);
}

TEST(GyroCheck, ProvesNothingWithoutTurning) {
  const GyroCheck::Finding finding =
      gyro_check_after(so3::exp({2, -1.5, 1}), 0, Vector3::Constant(0.002)).find({}, false);
  EXPECT_FALSE(finding.better);
  EXPECT_TRUE(finding.wrong.none());
}

/// After 6 s of swaying, with an accelerometer that reads `factor` times the truth, and a bias.
AccelCheck accel_check_after(const Vector3& factor, double motion_seen = 1) {
  AccelCheck check(9.81);
  Random random(1);
  for (int i = 1; i <= 1200; ++i) {
    const double t = 0.005 * (i - 0.5);
    const Matrix3 attitude = so3::exp(0.2 * wobble(0.4 * t));
    const Vector3 acceleration = -0.2 * Vector3(9, 25, 49).cwiseProduct(wobble(t));
    const Vector3 error{0.05 + 0.02 * random.normal(), -0.1 + 0.02 * random.normal(), 0.02 * random.normal()};
    check.add_sample(factor.cwiseProduct(attitude.transpose() * (acceleration + Vector3(0, 0, 9.81))) + error, attitude,
                     0.005);
    if (i % 20 == 0) check.add_position(motion_seen * 0.2 * wobble(0.005 * i));
  }
  return check;
}

TEST(AccelCheck, PassesASoundAccelerometer) {
  EXPECT_FALSE(accel_check_after({1, 1, 1}).find(Vector3::Ones()));
  EXPECT_FALSE(accel_check_after({1.02, 0.98, 1.01}).find(Vector3::Ones()));
}

TEST(AccelCheck, FindsWrongSignsAndAGrossScale) {
  for (const Vector3& factor : {Vector3(-1, -1, -1), Vector3(-1, 1, 1), Vector3(1, -1, 1), Vector3(1, 1, -1),
                                Vector3(0.5, 0.5, 0.5), Vector3(2, 2, 2)}) {
    SCOPED_TRACE(::testing::Message() << factor.transpose());
    const AccelCheck check = accel_check_after(factor);
    const std::optional<Vector3> gain = check.find(Vector3::Ones());
    EXPECT_TRUE(near(gain.value_or(Vector3::Ones()).cwiseProduct(factor), Vector3::Ones(), 0.03));
    EXPECT_FALSE(check.find(factor.cwiseInverse()));
  }
}

TEST(AccelCheck, FindsWrongSignsInATrajectoryThatTheyHaveBent) {
  const Vector3 negated = -Vector3::Ones();
  EXPECT_EQ(accel_check_after(negated, 0.75).find(Vector3::Ones()), negated);
  EXPECT_FALSE(accel_check_after(Vector3::Ones(), 0.75).find(Vector3::Ones()));
  EXPECT_FALSE(accel_check_after(Vector3::Ones(), 0).find(Vector3::Ones()));  // As in a lift.
}

TEST(BeamCalibration, LearnsEachBeamsErrorsAgainstATrueMap) {
  constexpr int kBeams = 16, kCount = 200 * kBeams;
  const auto ray = [](double azimuth, double up) {
    return Vector3(std::cos(up) * std::cos(azimuth), std::cos(up) * std::sin(azimuth), std::sin(up));
  };
  Random random(1);
  BinnedPoints measured{
      .bins = {{Time(0), 0, kCount}}, .x = {}, .y = {}, .z = {}, .time = {}, .original = {}, .band = {}};
  std::vector<Vector3> truth, normals;
  for (int beam = 0; beam < kBeams; ++beam) {
    const double elevation = 0.035 * (beam - 7.7), raise = 0.002 * random.normal(), stretch = 0.02 * random.normal();
    for (int i = 0; i < kCount / kBeams; ++i) {
      const double azimuth = random.uniform(0, simulation::kTau), range = random.uniform(5, 30);
      truth.emplace_back(range * ray(azimuth, elevation + raise));
      normals.push_back(Vector3{random.normal(), random.normal(), random.normal()}.normalized());
      const Eigen::Vector3f p = ((range + stretch) * ray(azimuth, elevation)).cast<float>();
      measured.x.push_back(p.x()), measured.y.push_back(p.y()), measured.z.push_back(p.z());
    }
  }
  BeamCalibration beams;
  // Returns the points' RMS error before it learns from them.
  const auto scan = [&](double stride) {
    BinnedPoints points = measured;
    beams.correct(points);
    std::vector<PointResidual> residuals;
    double squares = 0;
    for (int i = 0; i < kCount; ++i) {
      const Vector3 error = Vector3(points.x[i], points.y[i], points.z[i]) - truth[i];
      residuals.push_back({i, normals[i].cast<float>(), static_cast<float>(normals[i].dot(error)), 2500});
      squares += error.squaredNorm();
    }
    beams.learn(points, residuals, stride);
    return std::sqrt(squares / kCount);
  };
  const double before = scan(0);
  EXPECT_GT(before, 0.03);
  EXPECT_EQ(scan(0.1), before);  // At rest it learnt nothing.
  for (int i = 0; i < 40; ++i) scan(0.1);
  EXPECT_LT(scan(0.1), 0.05 * before);
}

}  // namespace
}  // namespace legato
