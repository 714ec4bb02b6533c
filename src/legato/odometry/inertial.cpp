#include "legato/odometry/inertial.h"

#include <algorithm>

#include "legato/odometry/prediction.h"

namespace legato {
namespace {

using std::chrono::milliseconds;

/// The longest interval between samples of a Gyro::kFast.
constexpr Time kFastPause = milliseconds(25);
/// The longest interval between samples of a Gyro::kSlow, which may have no sample within a scan.
constexpr Time kSlowPause = milliseconds(120);
/// Random walk of gravity's direction, rad/√s. The map tilts as it drifts.
constexpr double kGravityWalk = 5e-5;
/// An elevation error that all beams share pitches each scan a little, so the map curves away from level and gravity
/// turns in it at a steady rate. This is the prior standard deviation of that curvature, 1/m: about 1° per km.
constexpr double kCurvatureSigma = 2e-5;
/// The curvature depends on the scene, and changes by that much over this distance, m.
constexpr double kCurvatureDistance = 1000;

}  // namespace

Inertial::Inertial(const OdometryOptions& options, std::span<const Imu::Start> starts, const Pose& body_from_lidar,
                   Belief& belief)
    : options_(options) {
  const ImuAxes axes = options.estimator == EstimatorKind::kLio  ? ~ImuAxes()
                       : options.estimator == EstimatorKind::kLo ? ImuAxes()
                                                                 : kGyroAxes;
  const ImuSettings settings{axes,
                             options.gyro_noise,
                             options.accel_noise,
                             options.gyro_bias_walk,
                             options.accel_bias_walk,
                             options.gravity,
                             options.centripetal,
                             options.calibrate && axes.any()};
  for (const Imu::Start& start : starts) imus_.emplace_back(settings, start, body_from_lidar, belief);
  if (axes[0] && !imus_.empty()) curvature_ = belief.add_parameters(Eigen::VectorXd::Constant(1, kCurvatureSigma));
}

std::optional<Vector3> Inertial::measured_up(Interval span, const Parameters& parameters) const {
  Vector3 sum = Vector3::Zero();
  for (const Time margin : {Time(0), kSlowPause, 4 * kSlowPause}) {
    for (const Imu& imu : imus_) sum += imu.force_sum({span.begin - margin, span.end + margin}, parameters);
    if (!sum.isZero()) return sum.normalized();
  }
  return std::nullopt;
}

bool Inertial::uses_accelerometer() const {
  return std::ranges::any_of(imus_, [](const Imu& imu) { return (imu.axes() & kAccelAxes).any(); });
}

Gyro Inertial::gyro_during(Interval span, const Parameters& parameters) const {
  thread_local std::vector<BodySample> samples;
  Gyro best = Gyro::kNone;
  for (const Imu& imu : imus_) {
    samples.clear();
    imu.samples({span.begin - kSlowPause, span.end + kSlowPause}, parameters, samples);
    std::erase_if(samples, [](const BodySample& sample) { return (sample.axes & kGyroAxes) != kGyroAxes; });
    if (samples.empty()) continue;
    Time pause = std::max(samples.front().time - span.begin, span.end - samples.back().time);
    for (size_t i = 1; i < samples.size(); ++i) {
      if (samples[i].time > span.begin && samples[i - 1].time <= span.end)
        pause = std::max(pause, samples[i].time - samples[i - 1].time);
    }
    best = std::max(best, pause <= kFastPause ? Gyro::kFast : pause <= kSlowPause ? Gyro::kSlow : Gyro::kNone);
  }
  return best;
}

Vector3 Inertial::up(const Parameters& parameters) const {
  return force_sum_.isZero() ? parameters.up() : force_sum_.normalized();
}

void Inertial::level(Knot& first, Interval span, const Parameters& parameters) {
  for (Imu& imu : imus_) imu.rewind();
  const std::optional<Vector3> up = measured_up(span, parameters);
  if (up) first.pose.linear() = so3::between(first.pose.linear() * *up, parameters.up()) * first.pose.linear();
  knows_up_ = up.has_value();
}

void Inertial::predict(Window& window, Interval span, const Control* control) {
  if (!knows_up_ && options_.estimator == EstimatorKind::kLio) {
    const Knot last = window.knots().back();
    if (const std::optional<Vector3> up =
            measured_up({last.time - kFastPause, last.time + kFastPause}, window.parameters())) {
      window.reset_gravity(last.pose.linear() * *up, kGravitySigma);
      knows_up_ = true;
    }
  }
  predict_knots(window, imus_, control, options_, span.end);
}

void Inertial::learn_noise(Window& window, Time from) {
  window.learn_noise(from);
  double seconds = std::clamp(to_seconds(window.span().end - learnt_until_.value_or(from)), 0.0, 1.0);
  learnt_until_ = window.span().end;
  for (int round = 0; round < 3; ++round, seconds = 0) {
    bool raised = false;
    for (Imu& imu : imus_) raised = imu.cover_systematic_errors(window, seconds) || raised;
    if (!raised) return;
    window.relinearize();
    if (window.step()) window.compute_covariance();
  }
}

void Inertial::walk(Window& window, double seconds, const Vector3& moved) const {
  if (curvature_) {
    const Vector3 level = window.parameters().world_from_level.transpose() * moved;
    window.turn_gravity({-level.y(), level.x()}, *curvature_);
    window.diffuse_parameter(*curvature_, kCurvatureSigma * kCurvatureSigma * moved.norm() / kCurvatureDistance);
  }
  for (int i = 0; i < Parameters::kGravitySize; ++i) window.diffuse_parameter(i, kGravityWalk * kGravityWalk * seconds);
  for (const Imu& imu : imus_) imu.walk(window, seconds);
}

void Inertial::finalise(Window& window, PendingScan& scan) {
  thread_local std::vector<BodySample> samples;
  samples.clear();
  Health& health = scan.health;
  const bool fixed =
      (health.status == Status::kGood || health.status == Status::kDegenerate) && health.weak_axis.isZero();
  const Interval span{scan.span.begin, scan.span.end + Time(1)};
  for (Imu& imu : imus_) {
    imu.samples(span, window.parameters(), samples);
    const Time delay = from_seconds(imu.alignment(window.parameters()).delay);
    const ImuStream& stream = imu.stream();
    health.clipped_samples += static_cast<int>(std::count_if(
        stream.from(span.begin + delay), stream.from(span.end + delay),
        [&](const ImuReading& reading) { return (stream.clipped(reading) & reading.valid & imu.axes()).any(); }));
    if (scan.redundant) continue;
    if (options_.estimator != EstimatorKind::kLio && fixed) {
      const Interval around{std::min(span.begin, scan.middle() - kSlowPause / 2),
                            std::max(span.end, scan.middle() + kSlowPause / 2)};
      force_sum_ += window.at(scan.middle()).pose.linear() * imu.force_sum(around, window.parameters());
    }
    using enum Imu::Fixed;
    if (imu.check(window, scan.middle(), health.status == Status::kGood ? kPose : fixed ? kAttitude : kNothing)) {
      knows_up_ = false;
      force_sum_.setZero();
    }
  }
  health.imu_samples = static_cast<int>(samples.size());
}

void Inertial::suspend(Window& window) {
  for (Imu& imu : imus_) imu.suspend(window);
}

void Inertial::inflate_noise(NoiseModel& noise, ImuAxes axes) const {
  for (const Imu& imu : imus_) imu.inflate_noise(noise, axes);
}

}  // namespace legato
