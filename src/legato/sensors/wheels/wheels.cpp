#include "legato/sensors/wheels/wheels.h"

#include <fmt/core.h>
#include <utility>

#include "legato/core/units.h"

namespace legato {
namespace {

using W = WheelParameters;

/// Faster samples are thinned. Their errors are not independent at such rates.
constexpr Time kLeastWheelStep = std::chrono::milliseconds(15);
/// The lack of sideways and vertical speed is applied this often. Its errors come from the suspension, and are slow.
constexpr Time kConstraintStep = std::chrono::milliseconds(100);
/// The accelerometer bridges slip for this long to within centimetres.
constexpr Time kLongestSlip = std::chrono::seconds(2);
/// The wheels drive along a direction within 25° of it.
constexpr double kAlongCosine = 0.9;
/// Unchecked wheels must have followed the prediction for this fraction of the recent time, which is at least
/// kLeastCompared seconds. Slip takes a smaller fraction, and an unrelated speed passes for a far smaller one.
constexpr double kLeastPredictedShare = 0.6, kLeastCompared = 1;
/// One sample stands for at most this time, s.
constexpr double kLongestCompared = 0.2;
/// A longer silence is reported.
constexpr Time kWheelGap = std::chrono::seconds(1);

/// The noise of a speed is at least this, m/s, plus a fraction of the speed.
constexpr double kLeastSpeedNoise = 0.02;
/// That fraction for the forward speed: a driven tyre creeps by about this much.
constexpr double kCreep = 0.005;
/// That fraction for the other two: a car pitches and drifts by about a degree.
constexpr double kDriftAngle = 0.02;
/// The least noise of the yaw rate, rad/s. Wheels scrub in every turn.
constexpr double kLeastRateNoise = 0.02;
/// The time constant of the noises, s. It is longer than a bout of slip.
constexpr double kWheelNoiseMemory = 5;
/// A sample that is this many standard deviations from the prediction is slip.
constexpr double kSlipSigmas = 4;
/// Without an accelerometer the predicted speed may be off by this much more, m/s: hard braking for one scan.
constexpr double kUnpredictedSpeed = 0.5;
/// The scale follows the tyres' temperature and the road's surface, 1/√s.
constexpr double kScaleWalk = 1e-4;
/// The direction of travel follows the load, rad/√s.
constexpr double kAngleWalk = 2e-4;

/// For a scale from the tyres' nominal size, an extrinsic from a drawing, and a frame that may not be on the axle.
W::Vector wheel_prior_sigma() { return (W::Vector() << 0.05, 0.05, 0.05, 0.3, 0.3, 0.3, 0.2).finished(); }

}  // namespace

Wheels::Wheels(const Pose& body_from_wheels, bool nonholonomic, Belief& belief)
    : wheels_from_body_(body_from_wheels.inverse()),
      nonholonomic_(nonholonomic),
      first_parameter_(belief.add_parameters(wheel_prior_sigma())) {
  const auto add_noise = [&](double least) {
    return belief.noise.add(
        {.variance = 25 * least * least, .least = least * least, .most = 25, .memory = kWheelNoiseMemory});
  };
  first_source_ = add_noise(kLeastSpeedNoise);
  add_noise(kLeastSpeedNoise);
  add_noise(kLeastRateNoise);
}

void Wheels::add(const WheelSample& sample) {
  if (!(std::abs(sample.speed) + std::abs(sample.sideways) + std::abs(sample.yaw_rate.value_or(0)) < 1e7) ||
      !samples_.add(sample))
    return;
  if (heard_ && sample.stamp - heard_->end > kWheelGap) gaps_.add({heard_->end, sample.stamp});
  heard_ = {heard_ ? heard_->begin : sample.stamp, sample.stamp};
}

W::Vector Wheels::values(const Parameters& parameters) const {
  return parameters.values.segment<W::kSize>(first_parameter_);
}

WheelReading Wheels::expected(const Window& window, Time time) const {
  return {TwistMap::adjoint(wheels_from_body_) * window.at(time).velocity, values(window.parameters())};
}

bool Wheels::slips(const Window& window, const WheelSample& sample, Others others) const {
  const double speed = expected(window, sample.stamp).value[0];
  const Belief& belief = window.belief();
  const double variance = belief.noise.variance(first_source_) + speed_sigma_ * speed_sigma_ +
                          speed * speed * belief.covariance(first_parameter_, first_parameter_);
  return std::abs(gain_ * sample.speed - speed) >
         kSlipSigmas * std::sqrt(variance) + (others.accelerometer ? 0 : kUnpredictedSpeed);
}

void Wheels::add_factors(Window& window, Others others) {
  const Interval span{std::max(added_until_, window.span().begin), window.span().end};
  const std::vector<WheelSample> fresh = samples_.within(span);
  if (fresh.empty()) return;
  added_until_ = fresh.back().stamp;
  if (status_ == Status::kUnverified) {
    for (const WheelSample& sample : fresh) {
      const double seconds =
          std::clamp(to_seconds(sample.stamp - std::exchange(compared_until_, sample.stamp)), 0.0, kLongestCompared);
      compared_ = std::min(compared_ + seconds, kWheelNoiseMemory);
      if (compared_ > 0)
        predicted_share_ += seconds / compared_ * ((slips(window, sample, others) ? 0 : 1) - predicted_share_);
    }
  }
  // Wheels that the lidar could not check yet are only used where it needs them, and only if they follow the
  // prediction.
  const bool presumed_right = status_ == Status::kUnverified && !others.lidar_constrains &&
                              compared_ >= kLeastCompared && predicted_share_ > kLeastPredictedShare;
  if (status_ != Status::kAdmitted && !presumed_right) return;

  const double speed = std::abs(expected(window, span.end).value[0]);
  window.noise().set_least(first_source_, std::pow(kLeastSpeedNoise + kCreep * speed, 2), true);
  window.noise().set_least(first_source_ + 1, std::pow(kLeastSpeedNoise + kDriftAngle * speed, 2), true);
  // A lidar that does not constrain the speed may be the one that is wrong, so the noise is not learnt then.
  if (others.lidar_constrains) learnt_variance_ = window.noise().variance(first_source_);
  if (!others.lidar_constrains) window.noise().reset(first_source_, learnt_variance_);
  WheelFactor::Model model{TwistMap::adjoint(wheels_from_body_), first_parameter_, first_source_, std::nullopt};
  // Until the lidar has shown the scale, the accelerometer is the best guide to it.
  if (!others.lidar_constrains && verified_) model.frozen = values(window.parameters());
  for (const WheelSample& sample : fresh) {
    if (sample.stamp < next_sample_) continue;
    next_sample_ = sample.stamp + kLeastWheelStep;
    if (slips(window, sample, others)) {
      ++slipping_;
      continue;
    }
    ++used_;
    last_used_ = sample.stamp;
    Eigen::Vector4d measured(gain_ * sample.speed, NAN, NAN, others.gyro ? NAN : sample.yaw_rate.value_or(NAN));
    if (nonholonomic_ && sample.stamp >= next_constraint_) {
      next_constraint_ = sample.stamp + kConstraintStep;
      measured.segment<2>(1) << gain_ * sample.sideways, 0;
    }
    window.add(std::make_unique<WheelFactor>(sample.stamp, model, measured));
  }
}

bool Wheels::measures(const Window& window, const Vector3& direction) const {
  const Vector3 forward = window.knots().back().pose.linear() * wheels_from_body_.linear().row(0).transpose();
  return last_used_ + kLongestSlip > window.span().end && std::abs(forward.dot(direction)) > kAlongCosine;
}

void Wheels::note_uncertainty(const Window& window) {
  const Vector3 forward = wheels_from_body_.linear().row(0);
  const Matrix3 covariance = window.covariance(static_cast<int>(window.knots().size()) - 1).block<3, 3>(6, 6);
  speed_sigma_ = std::sqrt(forward.dot(covariance * forward));
}

void Wheels::walk(Window& window, double seconds) const {
  window.diffuse_parameter(first_parameter_ + W::kScale, kScaleWalk * kScaleWalk * seconds);
  for (const int angle : {W::kPitch, W::kYaw})
    window.diffuse_parameter(first_parameter_ + angle, kAngleWalk * kAngleWalk * seconds);
}

std::optional<double> Wheels::check(Window& window, Interval span, bool constrained) {
  samples_.forget_before(span.begin);
  const std::vector<WheelSample> samples = samples_.within(span);
  if (samples.empty()) return std::nullopt;

  Vector3 measured = Vector3::Zero(), actual = Vector3::Zero();
  for (const WheelSample& sample : samples) {
    measured += gain_ * Vector3(sample.speed, sample.sideways, 0) / static_cast<double>(samples.size());
    actual += expected(window, sample.stamp).value.head<3>() / static_cast<double>(samples.size());
  }
  if (!nonholonomic_) actual.tail<2>() = measured.tail<2>();
  if (constrained) {
    using enum WheelCheck::Finding::Kind;
    check_.add(measured, actual);
    const auto [kind, forward] = check_.find();
    if (kind == kMisaligned && !verified_) {
      realign(window, forward);
    } else if (kind != kUndecided) {
      status_ = kind == kAgrees ? Status::kAdmitted : Status::kRejected;
      verified_ = verified_ || kind == kAgrees;
    }
  }
  const bool unpredictable =
      status_ == Status::kUnverified && compared_ >= kWheelNoiseMemory && predicted_share_ < 1 - kLeastPredictedShare;
  if (status_ == Status::kRejected || unpredictable) contradictions_.add(span, kWheelGap);
  return measured.x() - actual.x();
}

void Wheels::realign(Window& window, const Vector3& forward) {
  // Backwards is a wrong sign, not a turned frame.
  const double sign = forward.normalized().x() < -0.9 ? -1 : 1;
  gain_ *= sign * forward.norm();
  const Matrix3 turn = so3::between(sign * forward, Vector3::UnitX());
  turned_ += so3::log(turn).norm();
  wheels_from_body_.prerotate(turn);
  window.remove(first_source_);
  for (int i = 0; i < W::kSize; ++i) window.reset_parameter(first_parameter_ + i, 0, wheel_prior_sigma()[i]);
  check_.clear();
  compared_ = 0;
  contradictions_ = {};
  status_ = Status::kUnverified;
}

WheelCalibration Wheels::calibration(const Belief& belief) const {
  return {.scale = (1 + values(belief.parameters)[W::kScale]) / gain_,
          .scale_sigma = std::sqrt(belief.covariance(first_parameter_, first_parameter_)) / std::abs(gain_),
          .noise = std::sqrt(belief.noise.variance(first_source_)),
          .samples_used = used_,
          .samples_slipping = slipping_};
}

void Wheels::warn(Interval run, std::vector<Warning>& warnings) const {
  const Spans gaps = gaps_.as_gaps_in(run, heard_, kWheelGap);
  gaps.warn("wheel-gap", "No wheel speeds arrived", "The other sensors carried on. Check the topic and its clock.",
            run.begin, warnings);
  contradictions_.warn("wheel-fault", "The wheels' speed contradicted the other sensors",
                       "It was not used then. Check that the topic is this vehicle's, and look for lasting slip.",
                       run.begin, warnings);
  if (!verified_) return;
  if (gain_ < 0 || std::abs(gain_ - 1) > 2 * wheel_prior_sigma()[W::kScale]) {
    warnings.push_back({"wheel-fault", fmt::format("The wheels read {:.3g} times the true speed. That was corrected. "
                                                   "Check the unit, the sign and the wheels' size in the driver.",
                                                   1 / gain_)});
  }
  if (turned_ > 2 * wheel_prior_sigma()[W::kYaw]) {
    warnings.push_back(
        {"extrinsic", fmt::format("The vehicle drives {:.0f}° from the x axis of the wheels' frame. That "
                                  "was corrected. Set input.lidar_from_wheels.",
                                  turned_ / kDegree)});
  }
}

}  // namespace legato
