#include "legato/mapping/preintegration.h"

#include "legato/core/error.h"
#include "legato/mapping/interval_model.h"
#include "legato/studies/preintegration.h"
#include "support/derivatives.h"

namespace legato::testing {
namespace {

using F = PreintegratedFactor;
using std::chrono::milliseconds;

const Vector3 kGravity(0, 0, -9.81);
const Vector6 kTwist = (Vector6() << 2, 0.3, -0.1, 0.2, -0.3, 0.8).finished();

/// A helix, with biases.
State on_helix(Time time) {
  const Pose start = se3::exp((Vector6() << 5, -3, 1, 0.3, -0.2, 1).finished());
  return {time,
          start * se3::exp(to_seconds(time) * kTwist),
          kTwist,
          Vector6::Zero(),
          {0.01, -0.02, 0.005},
          {0.1, 0.05, -0.08}};
}

ImuSample sample_on_helix(Time time) {
  const State state = on_helix(time);
  const Vector3 rate = kTwist.tail<3>() + state.gyro_bias;
  const Vector3 force = kTwist.tail<3>().cross(kTwist.head<3>()) -
                        state.world_from_body.linear().transpose() * kGravity + state.accel_bias;
  return {time, {rate.x(), rate.y(), rate.z()}, {force.x(), force.y(), force.z()}};
}

/// The end is no multiple of the knots' spacing, and the samples lie between the knots.
constexpr Time kEnd(703'000'007);

F helix_factor() {
  Preintegration interval(on_helix(Time(0)), kEnd, kGravity);
  for (Time time = kEnd; time >= Time(0); time -= milliseconds(7)) interval.add_imu(sample_on_helix(time));
  return interval.factor();
}

State changed(State state, const Eigen::VectorXd& change) {
  state.world_from_body = state.world_from_body * se3::exp(change.head<6>());
  state.velocity += change.segment<6>(6);
  state.acceleration += change.segment<6>(12);
  return state;
}

TEST(Preintegration, PredictsAHelixAndHasNoErrorOnIt) {
  const F factor = helix_factor();
  EXPECT_EQ(factor.second().time, kEnd);
  EXPECT_TRUE(near(factor.second().world_from_body.matrix(), on_helix(kEnd).world_from_body.matrix(), 1e-5));
  EXPECT_LT(factor.linearize(on_helix(Time(0)), on_helix(kEnd), kGravity).error.norm(), 0.01);
  State off = on_helix(kEnd);
  off.world_from_body.pretranslate(Vector3(0, 0, 0.01));
  EXPECT_GT(factor.linearize(on_helix(Time(0)), off, kGravity).error.norm(), 3);
}

TEST(Preintegration, HasTheRightJacobian) {
  const F factor = helix_factor();
  const Eigen::VectorXd away = 0.02 * Eigen::VectorXd::LinSpaced(F::kColumns, 1, 40).array().sin();
  const State first = changed(on_helix(Time(0)), away), second = changed(on_helix(kEnd), away.tail(18));
  const Vector3 gravity = kGravity + Vector3(0.1, -0.2, 0.1);
  EXPECT_TRUE(is_derivative(factor.linearize(first, second, gravity).jacobian, [&](const Eigen::VectorXd& x) {
    State moved = changed(first, x);
    moved.accel_bias += x.segment<3>(F::kAccelBias);
    moved.gyro_bias += x.segment<3>(F::kGyroBias);
    return factor.linearize(moved, changed(second, x.segment<18>(F::kSecond)), gravity + x.segment<3>(F::kGravity))
        .error;
  }));
}

TEST(Preintegration, HoldsWhereverThePairAndGravityAreMoved) {
  const F factor = helix_factor();
  State first = on_helix(Time(0)), second = changed(on_helix(kEnd), Eigen::VectorXd::Constant(18, 0.001));
  const Eigen::VectorXd before = factor.linearize(first, second, kGravity).error;
  const Pose move = se3::exp((Vector6() << 900, -400, 30, 1, -2, 0.5).finished());
  for (State* state : {&first, &second}) state->world_from_body = move * state->world_from_body;
  EXPECT_TRUE(near(factor.linearize(first, second, move.linear() * kGravity).error, before, 1e-6));
}

TEST(Preintegration, CorrectsForGravityAndBiasesThatWereGuessedWrongly) {
  State guess = on_helix(Time(0));
  guess.accel_bias += Vector3(0.05, -0.03, 0.04);
  guess.gyro_bias += Vector3(0.004, 0.003, -0.005);
  const Vector3 tilted = so3::exp({0.005, -0.004, 0}) * kGravity;
  Preintegration interval(guess, kEnd, tilted);
  for (Time time{}; time <= kEnd; time += milliseconds(10)) interval.add_imu(sample_on_helix(time));
  const F factor = interval.factor();
  EXPECT_LT(factor.linearize(on_helix(Time(0)), on_helix(kEnd), kGravity).error.norm(), 0.2);
  EXPECT_GT(factor.linearize(guess, on_helix(kEnd), kGravity).error.norm(), 3);
  EXPECT_GT(factor.linearize(on_helix(Time(0)), on_helix(kEnd), tilted).error.norm(), 3);
}

TEST(Preintegration, TakesVelocitiesAndPosesWithoutAnImu) {
  State guess = on_helix(Time(0));
  guess.velocity.setZero();
  Preintegration interval(guess, kEnd, kGravity);
  Vector6 sigma = Vector6::Constant(1e-3), velocity = kTwist;
  sigma[1] = INFINITY, velocity[1] = NAN;
  for (Time time{}; time <= kEnd; time += milliseconds(100)) {
    interval.add_velocity(time, velocity, sigma);
    interval.add_relative_pose(time, guess.world_from_body.inverse() * on_helix(time).world_from_body,
                               Vector6::Constant(1e-4));
  }
  EXPECT_TRUE(near(interval.factor().second().world_from_body.matrix(), on_helix(kEnd).world_from_body.matrix(), 1e-4));
}

TEST(Preintegration, ItsOwnFactorsHaveTheRightJacobians) {
  const Vector6 sigma = (Vector6() << 1, 2, 3, 4, 5, 6).finished();
  const Pose origin = on_helix(Time(0)).world_from_body;
  const mapping::VelocityFactor velocity(Time(0), 0, 0.9 * kTwist, sigma);
  const mapping::HeldPoseFactor pose(Time(0), 0, on_helix(milliseconds(90)).world_from_body, sigma);
  for (const Factor* factor : std::initializer_list<const Factor*>{&velocity, &pose}) {
    const auto rows_at = [&](const Eigen::VectorXd& x) {
      std::vector<Row> rows;
      factor->linearize({from_local(origin * se3::exp(x.head<6>()), 0.005 * kTwist + x.segment<6>(6),
                                    kTwist + x.tail<6>(), Vector6::Zero()),
                         {}},
                        rows);
      return rows;
    };
    Eigen::MatrixXd jacobian(6, 18);
    const std::vector<Row> rows = rows_at(Eigen::VectorXd::Zero(18));
    for (int i = 0; i < 6; ++i)
      jacobian.row(i) << rows[i].by_origin.transpose(), rows[i].by_gamma[0].transpose(),
          rows[i].by_gamma[1].transpose();
    EXPECT_TRUE(is_derivative(
        jacobian,
        [&](const Eigen::VectorXd& x) {
          Eigen::VectorXd errors(6);
          for (int i = 0; const Row& row : rows_at(x)) errors[i++] = row.error;
          return errors;
        },
        1e-4));
  }
}

TEST(Preintegration, RefusesWhatItCannotUse) {
  const State first = on_helix(Time(0));
  EXPECT_THROW(Preintegration(first, Time(0), kGravity), InputError);
  EXPECT_THROW(Preintegration(first, std::chrono::hours(1), kGravity), InputError);
  EXPECT_THROW(Preintegration(first, kEnd, Vector3::Zero()), InputError);
  EXPECT_THROW(Preintegration(first, kEnd, kGravity, {.gyro_noise = 0}), InputError);
  Preintegration interval(first, kEnd, kGravity);
  EXPECT_THROW(interval.add_imu(sample_on_helix(2 * kEnd)), InputError);
  EXPECT_THROW(interval.add_velocity(kEnd, kTwist, Vector6::Zero()), InputError);
  interval.add_velocity(kEnd, 1e4 * kTwist, Vector6::Constant(1e-3));
  EXPECT_THROW(interval.factor(), InputError);
}

TEST(SlowPreintegration, EqualsTheFullSolveAndIsConsistent) {
  const std::vector<study::PreintegrationCase> cases = study::preintegration_cases({.intervals = 60});
  for (const study::PreintegrationCase& one : cases) {
    SCOPED_TRACE(one.key);
    EXPECT_LT(one.state_difference, 0.5);
    EXPECT_LT(one.sigma_difference, 0.1);
    EXPECT_NEAR(one.nees, 1, 0.2);
    EXPECT_NEAR(one.factor.nees, 1, 0.3);
  }
  EXPECT_LT(cases[0].factor.position, 1.1 * cases[0].classic.position);
  EXPECT_LT(cases[2].factor.position, 0.5 * cases[2].classic.position);
}

}  // namespace
}  // namespace legato::testing
