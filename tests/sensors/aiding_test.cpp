#include <gmock/gmock.h>

#include "legato/sensors/control.h"
#include "legato/sensors/gnss/gnss.h"
#include "legato/sensors/lidar/pose_factor.h"
#include "legato/sensors/wheels/wheels.h"
#include "legato/simulation/random.h"
#include "support/derivatives.h"
#include "support/interpolation.h"

namespace legato {
namespace {

using namespace std::chrono_literals;

const Vector6 kSomeTwist = (Vector6() << 5, -1, 0.5, 0.6, -0.9, 1.2).finished();

/// Expects the rows of a segment with one factor to be the derivatives of its errors.
void expect_exact_rows(const std::function<std::unique_ptr<Factor>(const Knot& body, Belief& belief)>& make) {
  const MotionPrior prior(Vector6::Constant(5), 25ms);
  const Knot first{Time(0), se3::exp(0.3 * kSomeTwist.reverse()), kSomeTwist, kSomeTwist.reverse()};
  const Knot second = prior.predict(first, 25ms);
  Belief belief{NoiseModel({}, {1})};
  Factors factors;
  factors.push_back(make(testing::interpolate(prior, first, second, 11ms), belief));
  const int width = SegmentRows::kBorder + belief.parameters.size();
  SegmentRows rows;
  const auto errors = [&](const Eigen::VectorXd& change) {
    Parameters moved = belief.parameters;
    moved.retract(change.data() + SegmentRows::kBorder);
    rows.linearize(prior, factors,
                   {retract(first, change.head<kKnotSize>()),
                    retract(second, change.segment<kKnotSize>(SegmentRows::kSecond)), moved, belief.noise, false});
    Eigen::VectorXd result(rows.count() - kKnotSize);
    for (int i = 0; i < result.size(); ++i) result[i] = -rows.row(kKnotSize + i)[width];
    return result;
  };
  Eigen::MatrixXd jacobian(errors(Eigen::VectorXd::Zero(width)).size(), width);
  ASSERT_GE(jacobian.rows(), 4);
  for (int i = 0; i < jacobian.rows(); ++i) jacobian.row(i) = Eigen::VectorXd::Map(rows.row(kKnotSize + i), width);
  EXPECT_TRUE(testing::is_derivative(jacobian, errors, 1e-4));
}

TEST(WheelFactor, HasExactDerivatives) {
  const WheelParameters::Vector values = WheelParameters::Vector::LinSpaced(-0.1, 0.2);
  const WheelReading reading(kSomeTwist, values);
  EXPECT_TRUE(testing::is_derivative(reading.by_parameters, [&](const Eigen::VectorXd& change) {
    return Eigen::VectorXd(WheelReading(kSomeTwist, values + change).value);
  }));
  expect_exact_rows([&](const Knot& body, Belief& belief) {
    const WheelFactor::Model model{TwistMap::adjoint(se3::exp(0.2 * kSomeTwist)),
                                   belief.add_parameters(WheelParameters::Vector::Ones()),
                                   belief.noise.add({1, 1, 1, 1}), std::nullopt};
    for (int i = 0; i < 2; ++i) belief.noise.add({1, 1, 1, 1});
    belief.parameters.values.tail<WheelParameters::kSize>() = values;
    return std::make_unique<WheelFactor>(body.time, model, Eigen::Vector4d(4, 0, 0, 1));
  });
}

TEST(CalibratingPoseFactor, FollowsTheExtrinsicAndTheDelay) {
  const Pose extrinsic = se3::exp(0.2 * kSomeTwist);
  const Matrix6 information = Matrix6::Identity() + 0.01 * kSomeTwist * kSomeTwist.transpose();
  using Values = CalibratingPoseFactor::Values;
  expect_exact_rows([&](const Knot& body, Belief& belief) {
    const PoseFactor factor(body.time, belief.noise.add({1, 1, 1, 1}), 0, {body.pose * extrinsic, information},
                            extrinsic.inverse());
    return std::make_unique<CalibratingPoseFactor>(factor, extrinsic, body.velocity,
                                                   belief.add_parameters(Values::Ones()), Values::Zero());
  });

  // The cost after a change of the parameters is that of the lidar's pose which they give.
  const Interpolated body = from_local(Pose::Identity(), Vector6::Zero(), kSomeTwist, Vector6::Zero());
  Parameters parameters{.values = Eigen::VectorXd::LinSpaced(9, -1e-4, 2e-4)};
  std::vector<Row> rows;
  CalibratingPoseFactor({Time(0), 0, 0, {extrinsic, information}, extrinsic.inverse()}, extrinsic, kSomeTwist, 2,
                        Values::Zero())
      .linearize({body, parameters}, rows);
  double cost = 0;
  for (const Row& row : rows) cost += row.error * row.error;
  const Vector6 moved = se3::log(extrinsic.inverse() * se3::exp(-parameters.values[8] * kSomeTwist) * extrinsic *
                                 se3::exp(parameters.values.segment<6>(2)));
  EXPECT_NEAR(cost / moved.dot(information * moved), 1, 1e-3);
}

TEST(WheelCheck, TellsAnotherUnitOrAxisFromNonsense) {
  using enum WheelCheck::Finding::Kind;
  const auto finding = [](const std::function<double(double)>& reading, const Vector3& forward = Vector3::UnitX(),
                          double gain = 0.2) {
    WheelCheck check;
    for (int i = 0; i < 50; ++i) check.add(reading(1 + gain * i) * Vector3::UnitX(), (1 + gain * i) * forward);
    return check.find();
  };
  EXPECT_EQ(finding([](double v) { return v > 9 ? 1.5 * v : 1.03 * v; }).kind, kAgrees);
  EXPECT_EQ(finding([](double v) { return 3.6 * v; }).kind, kMisaligned);
  EXPECT_NEAR(finding([](double v) { return 3.6 * v; }).forward.x(), 1 / 3.6, 1e-9);
  EXPECT_TRUE(finding([](double v) { return v; }, -Vector3::UnitY()).forward.isApprox(-Vector3::UnitY()));
  EXPECT_EQ(finding([](double) { return 0; }).kind, kWrong);
  EXPECT_EQ(finding([](double v) { return 20 * std::sin(5 * v); }).kind, kWrong);
  EXPECT_EQ(finding([](double) { return 7; }, Vector3::UnitX(), 0).kind, kWrong);
}

// Integrates Ṫ = T ϖ^ and ϖ̇ = u + r, where r decays at the rate α.
TEST(ControlInput, ThePriorsMeanMatchesNumericalIntegration) {
  constexpr double kAlpha = 5;
  const MotionPrior prior(Vector6::Constant(kAlpha), 25ms);
  const std::vector<InputStep> steps{
      {-3ms, 2 * kSomeTwist.reverse()}, {7ms, -kSomeTwist}, {17ms, 3 * Vector6::Ones()}, {40ms, kSomeTwist}};
  const Vector6 rest = 0.1 * kSomeTwist;
  const Knot start{Time(0), se3::exp(0.1 * kSomeTwist), kSomeTwist, steps[0].acceleration + rest};
  Knot exact = start;
  for (Time time = 500ns; time < 25ms; time += 1us) {
    exact.acceleration = steps[(time > 7ms) + (time > 17ms)].acceleration + std::exp(-kAlpha * to_seconds(time)) * rest;
    exact.pose = exact.pose * se3::exp(1e-6 * (exact.velocity + 0.5e-6 * exact.acceleration));
    exact.velocity += 1e-6 * exact.acceleration;
  }
  const InputMean input = prior.input_mean(start, steps);
  const Knot mean = prior.predict(start, 25ms, input);
  const KnotVector error = difference(exact, mean), without = difference(exact, prior.predict(start, 25ms));
  for (int order = 0; order < 3; ++order) {
    const int first = 6 * order;
    EXPECT_LT(error.segment<6>(first).norm(), 0.01 * without.segment<6>(first).norm()) << order;
  }

  // The prior's cost is zero there.
  SegmentRows rows;
  const Belief belief{NoiseModel({}, {1})};
  rows.linearize(prior, {}, {start, mean, belief.parameters, belief.noise, false, input});
  for (int i = 0; i < rows.count(); ++i) EXPECT_NEAR(rows.row(i)[SegmentRows::kBorder + 2], 0, 1e-6);
}

TEST(ControlInput, AForceNeedsAMass) {
  Control control({Pose::Identity(), std::nullopt, std::nullopt, 9.81});
  control.add({.kind = ControlInput::Kind::kTwist});
  EXPECT_THROW(control.add({.kind = ControlInput::Kind::kWrench}), InputError);
}

TEST(Geodesy, AMinuteOfLatitudeAtTheEquatorIs1843Metres) {
  const EarthFrame frame({0, 30, 0});
  const Vector3 position = frame.position_of({1.0 / 60, 30, 0});
  EXPECT_TRUE(testing::near(position, Vector3(0, 1842.9046, -0.2680), 1e-6));
  EXPECT_NEAR(frame.place_of(position)[0], 1.0 / 60, 1e-12);
}

/// 200 s at 10 m/s on an arc. The odometry is turned by 2 rad, and its heading drifts by 2 mrad a kilometre.
struct GnssDrive {
  static Vector3 truth(double t) { return {1000 * std::sin(t / 100), 1000 * (1 - std::cos(t / 100)), 0.02 * t}; }
  static Vector3 odometry(Time time) {
    return so3::exp((2 + 2e-5 * to_seconds(time)) * Vector3::UnitZ()) * truth(to_seconds(time));
  }

  /// `error` is added to the fix at a time, which states `sigma` and comes 1 s late.
  GnssDrive(double sigma, const std::function<Vector3(double)>& error) {
    const Geodetic origin{-33.9, 151.2, 40};
    Gnss gnss(origin, true);
    std::optional<Vector3> last_error;
    for (Time end = 100ms; end <= 200s; end += 100ms) {
      if (const double t = to_seconds(end) - 1.03; end % 200ms == 0ms) {
        const auto [latitude, longitude, height] = EarthFrame(origin).place_of(truth(t) + error(t));
        gnss.add(GnssFix{from_seconds(t), latitude, longitude, height, {sigma, sigma, sigma}});
      }
      gnss.add({{end - 100ms, end}, odometry, Vector3::UnitZ(), 10, 0, 0});
      if (!gnss.earth_from_world()) continue;
      const Vector3 live_error = *gnss.earth_from_world() * odometry(end) - truth(to_seconds(end));
      largest_step = std::max(largest_step, (live_error - last_error.value_or(live_error)).norm());
      last_error = live_error;
    }
    std::vector<Warning> warnings;
    gnss.warn({0s, 200s}, warnings);
    for (const Warning& warning : warnings) codes.push_back(warning.code);
    const Georeference earth = gnss.georeference();
    located = !earth.anchors.empty();
    for (Time time = 0s; time < 200s && located; time += 1s)
      worst = std::max(worst, (earth.earth_from_world(time) * odometry(time) - truth(to_seconds(time))).norm());
  }

  bool located = false;
  double worst = 0, largest_step = 0;
  std::vector<std::string> codes;
};

TEST(Gnss, RemovesDriftAndIgnoresOutliers) {
  const GnssDrive drive(0.02, [](double t) { return Vector3(std::fmod(t, 7) < 0.2 ? 15 : 0, 0, 0); });
  EXPECT_TRUE(drive.located);
  EXPECT_LT(drive.worst, 0.1);
  EXPECT_THAT(drive.codes, ::testing::IsEmpty());
}

TEST(Gnss, FixesThatJumpOrOverstateTheirAccuracyAreDistrustedAndNeverMakeThePoseJump) {
  const GnssDrive jumping(0.5, [](double t) { return Vector3(t > 80 && t < 100 ? 20 : 0, 0, 0); });
  EXPECT_LT(jumping.worst, 2);
  EXPECT_LT(jumping.largest_step, 0.1);
  simulation::Random random(1);
  Vector3 wander = Vector3::Zero();
  const GnssDrive lying(0.02, [&](double) {
    for (double& value : wander) value = 0.99 * value + 0.141 * random.normal();
    return wander;
  });
  EXPECT_LT(lying.worst, 3);
  EXPECT_LT(lying.largest_step, 0.1);
  EXPECT_THAT(lying.codes, ::testing::ElementsAre("gnss-fault"));
}

TEST(Gnss, FixesThatDoNotFollowTheMotionAreLeftOut) {
  const GnssDrive stuck(1, [](double t) { return Vector3(-GnssDrive::truth(t)); });
  EXPECT_FALSE(stuck.located);
  EXPECT_THAT(stuck.codes, ::testing::ElementsAre("gnss-fault"));
  EXPECT_THAT(GnssDrive(1000, [](double) { return Vector3::Zero(); }).codes, ::testing::ElementsAre("gnss-heading"));
}

}  // namespace
}  // namespace legato
