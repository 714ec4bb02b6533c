#include "legato/studies/preintegration.h"

#include <fmt/format.h>

#include <Eigen/Cholesky>

#include "legato/baseline/preintegration.h"
#include "legato/gp/singer.h"
#include "legato/mapping/interval_model.h"
#include "legato/simulation/random.h"

namespace legato::study {
namespace {

using simulation::Random;
using F = PreintegratedFactor;

constexpr Time kSamplePeriod = std::chrono::milliseconds(10);
constexpr int kIntervalSamples = 100;
/// The samples that a gap removes.
constexpr int kGapBegin = 35, kGapEnd = 65;
/// Wheels measure the linear velocity at every tenth sample, to this many m/s.
constexpr double kWheelSigma = 0.02;
const Vector3 kStudyGravity(0, 0, -9.81);

struct IntervalKind {
  const char *key, *description;
  bool gap, wheels;
};
constexpr std::array<IntervalKind, 3> kIntervalKinds{{{"sound", "A sound IMU", false, false},
                                                      {"gap", "No IMU for 0.3 s", true, false},
                                                      {"gap-wheels", "The same, with wheels at 10 Hz", true, true}}};

Vector6 by_kind(double linear, double angular) {
  return (Vector6() << Vector3::Constant(linear), Vector3::Constant(angular)).finished();
}

Eigen::VectorXd draw(Random& random, Eigen::VectorXd sigma) {
  for (double& value : sigma) value *= random.normal();
  return sigma;
}

State with_biases(const Knot& knot, const Vector6& biases) {
  return {knot.time, knot.pose, knot.velocity, knot.acceleration, biases.tail<3>(), biases.head<3>()};
}

/// One second of a sample of the prior, and what the sensors measure of it.
struct SampledInterval {
  SampledInterval(const IntervalKind& kind, Random& random) : biases(draw(random, by_kind(0.1, 0.02))) {
    options.qc = by_kind(30, 300);
    Knot knot{Time(0), se3::exp(draw(random, by_kind(100, 1))), draw(random, by_kind(2, 0.5)),
              draw(random, by_kind(1.7, 1.7))};
    first = knot;
    for (int i = 0; i <= kIntervalSamples; ++i) {
      if (i > 0) knot = next(knot, random);
      const Vector3 rate = knot.velocity.tail<3>();
      Vector6 reading = biases + draw(random, by_kind(options.accel_noise, options.gyro_noise));
      reading.head<3>() += knot.acceleration.head<3>() + rate.cross(knot.velocity.head<3>()) -
                           knot.pose.linear().transpose() * kStudyGravity;
      reading.tail<3>() += rate;
      if (!kind.gap || i <= kGapBegin || i >= kGapEnd) readings.push_back({knot.time, reading});
      if (kind.wheels && i % 10 == 5)
        wheels.emplace_back(knot.time, knot.velocity + draw(random, by_kind(kWheelSigma, 0)));
    }
    second = knot;
  }

  Knot next(const Knot& knot, Random& random) const {
    Eigen::Matrix<double, 6, 3> gamma;
    for (int axis = 0; axis < 6; ++axis) {
      const double alpha = options.alpha[axis], dt = to_seconds(kSamplePeriod);
      const Matrix3 root = Matrix3(options.qc[axis] * gp::singer_covariance(alpha, dt)).llt().matrixL();
      gamma.row(axis) = gp::singer_transition(alpha, dt) * Vector3(0, knot.velocity[axis], knot.acceleration[axis]) +
                        root * Vector3(draw(random, Vector3::Ones()));
    }
    Knot moved = from_local(knot.pose, gamma.col(0), gamma.col(1), gamma.col(2)).state;
    moved.time = knot.time + kSamplePeriod;
    return moved;
  }

  /// Gives the measurements to a Preintegration or an IntervalModel.
  template <typename Taker>
  Taker measured(const State& guess, const Vector3& gravity) const {
    Taker taker(guess, second.time, gravity, options);
    for (const baseline::Reading& r : readings)
      taker.add_imu({r.time, {r.value[3], r.value[4], r.value[5]}, {r.value[0], r.value[1], r.value[2]}});
    for (const auto& [time, velocity] : wheels) taker.add_velocity(time, velocity, by_kind(kWheelSigma, INFINITY));
    return taker;
  }

  PreintegrationOptions options;
  Vector6 biases;
  Knot first, second;
  std::vector<baseline::Reading> readings;
  std::vector<std::pair<Time, Vector6>> wheels;
};

/// What is known beside the interval's measurements.
struct EndPriors {
  Knot first;
  KnotVector first_sigma;
  Vector6 biases, bias_sigma;
  Pose second;
  Vector6 second_sigma;
};

struct EndStates {
  std::array<Knot, 2> knots;
  std::array<KnotMatrix, 2> covariances;
};

/// A graph of two states, as a user's program would solve it.
EndStates solve_with_factor(const F& factor, const EndPriors& priors) {
  EndStates ends{{priors.first,
                  {factor.second().time,
                   priors.first.pose * factor.first().world_from_body.inverse() * factor.second().world_from_body,
                   factor.second().velocity, factor.second().acceleration}},
                 {}};
  Vector6 biases = priors.biases;
  Eigen::MatrixXd covariance;
  for (int step = 0; step < 4; ++step) {
    const auto [error, jacobian] =
        factor.linearize(with_biases(ends.knots[0], biases), with_biases(ends.knots[1], biases), kStudyGravity);
    Eigen::VectorXd sigma = Eigen::VectorXd::Constant(F::kColumns, INFINITY),
                    offset = Eigen::VectorXd::Zero(F::kColumns);
    sigma.head<kKnotSize + 6>() << priors.first_sigma, priors.second_sigma;
    sigma.tail<9>() << Vector3::Constant(1e-6), priors.bias_sigma;
    offset.head<kKnotSize + 6>() << difference(priors.first, ends.knots[0]),
        se3::log(priors.second.inverse() * ends.knots[1].pose);
    offset.tail<6>() = biases - priors.biases;
    const Eigen::VectorXd precision = sigma.cwiseAbs2().cwiseInverse();
    Eigen::MatrixXd information = jacobian.transpose().lazyProduct(jacobian);
    information.diagonal() += precision;
    covariance = information.llt().solve(Eigen::MatrixXd::Identity(F::kColumns, F::kColumns));
    const Eigen::VectorXd gradient = jacobian.transpose().lazyProduct(error) + precision.cwiseProduct(offset);
    const Eigen::VectorXd change = -covariance.lazyProduct(gradient);
    ends.knots = {retract(ends.knots[0], change.head<kKnotSize>()),
                  retract(ends.knots[1], change.segment<kKnotSize>(F::kSecond))};
    biases += change.tail<6>();
  }
  ends.covariances = {covariance.topLeftCorner<kKnotSize, kKnotSize>(),
                      covariance.block<kKnotSize, kKnotSize>(F::kSecond, F::kSecond)};
  return ends;
}

EndStates solve_all_knots(const SampledInterval& interval, const EndPriors& priors) {
  auto model = interval.measured<mapping::IntervalModel>(with_biases(priors.first, priors.biases), kStudyGravity);
  model.add_pose(interval.second.time, priors.second, priors.second_sigma);
  Window window = model.open(priors.first_sigma, priors.bias_sigma);
  while (model.extend(window, 25)) window.step(), window.step();
  for (int step = 0; step < 3; ++step) window.relinearize(), window.step();
  window.compute_covariance();
  return {{window.knots().front(), window.knots().back()}, {window.covariance(0), window.covariance(model.segments())}};
}

double nees_of(const Eigen::VectorXd& error, const Eigen::MatrixXd& covariance) {
  return error.dot(Eigen::MatrixXd(covariance.llt().solve(Eigen::MatrixXd(error))).col(0)) /
         static_cast<double>(error.size());
}

/// With squared errors, which the caller averages.
PreintegrationCase::Prediction score_prediction(const Vector6& error, const Matrix6& covariance) {
  return {error.head<3>().squaredNorm(), error.tail<3>().squaredNorm(), nees_of(error, covariance)};
}

PreintegrationCase::Prediction predict_classically(const SampledInterval& interval) {
  const baseline::NavState start{Time(0), interval.first.pose,
                                 interval.first.pose.linear() * interval.first.velocity.head<3>(), interval.biases};
  const baseline::NoiseDensity noise{to_seconds(kSamplePeriod) *
                                     by_kind(interval.options.accel_noise, interval.options.gyro_noise).cwiseAbs2()};
  baseline::Delta delta = baseline::Delta::start(start);
  delta.integrate(interval.readings, interval.second.time, &noise);
  const Pose end = baseline::extrapolate(start, {kStudyGravity.norm()}, delta).pose;
  Vector6 error;
  error << start.pose.linear().transpose() * (interval.second.pose.translation() - end.translation()),
      so3::log(end.linear().transpose() * interval.second.pose.linear());
  return score_prediction(error, delta.covariance.topLeftCorner<6, 6>());
}

PreintegrationCase run_interval(const IntervalKind& kind, Random random) {
  const SampledInterval interval(kind, random);
  EndPriors priors{.first = {},
                   .first_sigma = {},
                   .biases = {},
                   .bias_sigma = by_kind(0.02, 0.002),
                   .second = {},
                   .second_sigma = by_kind(0.02, 0.005)};
  priors.first_sigma << by_kind(0.01, 0.002), by_kind(0.05, 0.05), by_kind(1, 1);
  priors.first = retract(interval.first, draw(random, priors.first_sigma));
  priors.biases = interval.biases + draw(random, priors.bias_sigma);
  priors.second = interval.second.pose * se3::exp(draw(random, priors.second_sigma));

  // The factor is made in another world, from that wrong first state and those wrong biases.
  const Pose elsewhere = se3::exp(draw(random, by_kind(100, 1)));
  State guess = with_biases(priors.first, priors.biases);
  guess.world_from_body = elsewhere * guess.world_from_body;
  const F factor = interval.measured<Preintegration>(guess, elsewhere.linear() * kStudyGravity).factor();

  PreintegrationCase result{kind.key, kind.description};
  const EndStates ends = solve_with_factor(factor, priors), full = solve_all_knots(interval, priors);
  for (const int end : {0, 1}) {
    const Eigen::ArrayXd sigma = full.covariances[end].diagonal().cwiseSqrt();
    result.state_difference = std::max(result.state_difference,
                                       (difference(full.knots[end], ends.knots[end]).array() / sigma).abs().maxCoeff());
    result.sigma_difference = std::max(result.sigma_difference,
                                       (ends.covariances[end].diagonal().array().sqrt() / sigma - 1).abs().maxCoeff());
  }
  result.nees = nees_of(difference(ends.knots[1], interval.second), ends.covariances[1]);

  // Both methods predict from the true pose, linear velocity and biases.
  priors.first.pose = interval.first.pose;
  priors.first.velocity.head<3>() = interval.first.velocity.head<3>();
  priors.first_sigma.head<9>().setConstant(1e-6);
  priors.biases = interval.biases;
  priors.bias_sigma.setConstant(1e-6);
  priors.second_sigma.setConstant(INFINITY);
  const EndStates predicted = solve_with_factor(factor, priors);
  result.factor = score_prediction(difference(predicted.knots[1], interval.second).head<6>(),
                                   predicted.covariances[1].topLeftCorner<6, 6>());
  result.classic = predict_classically(interval);
  return result;
}

PreintegrationCase pool_intervals(std::span<const PreintegrationCase> intervals) {
  PreintegrationCase all{intervals[0].key, intervals[0].description};
  const auto count = static_cast<double>(intervals.size());
  for (const PreintegrationCase& one : intervals) {
    all.state_difference = std::max(all.state_difference, one.state_difference);
    all.sigma_difference = std::max(all.sigma_difference, one.sigma_difference);
    all.nees += one.nees / count;
  }
  for (const auto method : {&PreintegrationCase::factor, &PreintegrationCase::classic}) {
    auto& [position, attitude, nees] = all.*method;
    for (const PreintegrationCase& one : intervals)
      position += (one.*method).position, attitude += (one.*method).attitude, nees += (one.*method).nees / count;
    position = std::sqrt(position / count), attitude = std::sqrt(attitude / count);
  }
  return all;
}

}  // namespace

std::vector<PreintegrationCase> preintegration_cases(const PreintegrationStudyOptions& options,
                                                     const Control& control) {
  PreintegrationStudyOptions checked = options;
  validate({{"--intervals", &checked.intervals, "", "", 1, 1e6}, {"--seed", &checked.seed, "", "", 0, 2e9}});
  const auto count = static_cast<size_t>(options.intervals);
  std::vector<PreintegrationCase> intervals(kIntervalKinds.size() * count), cases;
  run_all(intervals.size(), control, [&](size_t i) {
    intervals[i] = run_interval(kIntervalKinds[i / count], Random(options.seed).fork(static_cast<std::int64_t>(i)));
  });
  for (size_t i = 0; i < kIntervalKinds.size(); ++i)
    cases.push_back(pool_intervals(std::span(intervals).subspan(i * count, count)));
  return cases;
}

Output preintegration(const PreintegrationStudyOptions& options, const Control& control) {
  const std::vector<PreintegrationCase> cases = preintegration_cases(options, control);
  report::Table exact{{"Case", "Largest difference of a state, σ", "Largest difference of a σ, %", "NEES"}};
  report::Table predictions{{"Case", "Method", "Position, mm", "Attitude, mrad", "NEES"}};
  ResultTables tables;
  for (const PreintegrationCase& one : cases) {
    exact.rows.push_back({one.description, short_number(one.state_difference), short_number(100 * one.sigma_difference),
                          fmt::format("{:.2f}", one.nees)});
    for (const auto& [name, found] : {std::pair("On SE(3)", one.factor), std::pair("Classic", one.classic)}) {
      predictions.rows.push_back({one.description, name, short_number(1e3 * found.position),
                                  short_number(1e3 * found.attitude),
                                  found.nees < 10 ? fmt::format("{:.2f}", found.nees) : short_number(found.nees)});
    }
  }
  for (const PreintegrationCase& one : cases) tables.add_result("se3", one.key, one.factor.position);
  for (const PreintegrationCase& one : cases) tables.add_result("classic", one.key, one.classic.position);

  WriteUp write_up("Preintegration on SE(3)",
                   fmt::format("Simulated: {} intervals of 1 s for each case, from seed {}. The motion is a sample of "
                               "the prior, and the IMU runs at 100 Hz.",
                               options.intervals, options.seed));
  write_up.finding(
      fmt::format(
          "The factor gives the full solve's states to within {} standard deviations. With a sound IMU it predicts the "
          "position to {} mm, and classic preintegration to {} mm.",
          short_number(std::ranges::max(cases, {}, &PreintegrationCase::state_difference).state_difference),
          short_number(1e3 * cases[0].factor.position), short_number(1e3 * cases[0].classic.position)),
      "It preintegrates only in a vector space, and has no such figures.");
  write_up.table("Against the full solve",
                 "The factor is made in another world frame, from a wrong first state and wrong biases. Both solves "
                 "have a prior on the "
                 "first state and a measurement of the last pose. An NEES of 1 is ideal.",
                 exact);
  write_up.table("Against classic preintegration",
                 "The RMSE of the last pose, predicted from the true first pose, velocity and biases. The classic "
                 "method bridges a gap with "
                 "a straight line, keeps the sensor's noise there, and cannot use the wheels. Its covariance also "
                 "leaves out the motion between samples.",
                 predictions);
  return tables.with(write_up.markdown(), write_up.page().html());
}

}  // namespace legato::study
