#include "legato/sensors/imu/imu.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "legato/core/units.h"

namespace legato {
namespace {

using std::chrono::milliseconds;
using P = ImuParameters;

/// Threshold of significance, in standard deviations.
constexpr double kSignificant = 2;

// Prior standard deviations of the calibration, for a consumer IMU whose extrinsic comes from a CAD model.
constexpr double kAccelBiasSigma = 0.2;                         // m/s²
constexpr double kGyroBiasSigma = 0.05;                         // rad/s
constexpr double kLeverSigma = 0.02, kUnknownLeverSigma = 0.3;  // m
constexpr double kRotationSigma = 0.02;                         // rad
constexpr double kDelaySigma = 0.01;                            // s
constexpr double kScaleSigma = 0.01, kSkewSigma = 0.005;
/// Random walk of the delay, s/√s. It can follow a clock that drifts by a few hundred ppm.
constexpr double kDelayWalk = 1e-4;

/// The trend is a line fitted to the samples within this time, s. Vibration is faster, and the body's motion slower.
constexpr double kTrendReach = 0.04;
/// An accelerometer's scale is learnt from gravity, and only on an axis that carries this fraction of it. On a level
/// axis the motion is larger and may have the other sign, as when a car leans in a bend. The scale would then diverge.
constexpr double kLeastGravityShare = 0.3;
/// Samples share one trend for at most this long.
constexpr Time kLongestTrendStep = milliseconds(25);
/// Poses further apart than this are not used for the gyro check.
constexpr Time kLongestTurn = milliseconds(600);
/// A shorter contradiction raises no warning, because the lidar may be the sensor that is wrong.
constexpr Time kLeastFaultTime = milliseconds(1200);
/// Time between evaluations of the consistency checks.
constexpr Time kVerdictPeriod = milliseconds(350);
/// An IMU that cannot be checked, because it clips or has gaps too often, is used again after this long.
constexpr Time kLongestSuspension = milliseconds(3000);
/// Samples are kept for this long, for the consistency checks and the trend.
constexpr Time kHistory = milliseconds(4000);

}  // namespace

Imu::Imu(const ImuSettings& settings, const Start& start, const Pose& body_from_lidar, Belief& belief)
    : settings_(settings),
      stated_(start.stated),
      body_from_lidar_(body_from_lidar),
      allowed_(settings.axes & (stated_.use_accelerometer ? ~ImuAxes() : kGyroAxes)),
      guessed_(!start.initial.mounting_known && settings.calibrate),
      lever_known_(start.lever_known && !guessed_),
      gyro_check_(start.initial.delay),
      accel_check_(settings.gravity) {
  const Pose body_from_imu = body_from_lidar * start.initial.imu_from_lidar.inverse();
  nominal_ = {body_from_imu.linear().transpose(), body_from_imu.translation(), start.initial.delay, start.gain};
  if (guessed_) rejected_.set();
  if (allowed_.none()) return;
  first_parameter_ = belief.add_parameters(prior_sigma());
  noise_.open(belief.noise, settings.accel_noise, settings.gyro_noise);
}

P::Vector Imu::prior_sigma() const {
  P::Vector sigma;
  sigma << Vector3::Constant(kAccelBiasSigma), Vector3::Constant(kGyroBiasSigma),
      Vector3::Constant(lever_known_ ? kLeverSigma : kUnknownLeverSigma), Vector3::Constant(kRotationSigma),
      kDelaySigma, Vector6::Constant(kScaleSigma), Vector3::Constant(kSkewSigma);
  return sigma;
}

P::Vector Imu::values(const Parameters& parameters) const {
  return allowed_.any() ? P::Vector(parameters.values.segment<P::kSize>(first_parameter_)) : P::Vector::Zero();
}

P::Vector Imu::sigma(const Belief& belief) const {
  if (allowed_.none()) return prior_sigma();
  return belief.covariance.diagonal().segment<P::kSize>(first_parameter_).cwiseSqrt();
}

ImuMounting Imu::estimate(const Parameters& parameters) const {
  const ImuAlignment found = alignment(parameters);
  Pose body_from_imu = Pose::Identity();
  body_from_imu.linear() = found.imu_from_body.transpose();
  body_from_imu.translation() = found.lever;
  return {body_from_imu.inverse() * body_from_lidar_, found.delay, !guessed_, stated_.use_accelerometer};
}

void Imu::samples(Interval span, const Parameters& parameters, std::vector<BodySample>& samples) const {
  if (axes().none()) return;
  const ImuModel model(nominal_, values(parameters), {});
  const Matrix3 body_from_imu = model.alignment.imu_from_body.transpose();
  const Time delay = from_seconds(model.alignment.delay);
  for (auto it = stream_.from(span.begin + delay); it != stream_.end() && it->stamp < span.end + delay; ++it) {
    const ImuAxes usable = stream_.usable(*it) & axes();
    BodySample sample{it->stamp - delay, model.calibrated(it->value), {}};
    for (const int first : {0, 3}) {
      // A body axis is known if the IMU's missing axes are perpendicular to it.
      const Vector3 known(usable[first], usable[first + 1], usable[first + 2]);
      sample.value.segment<3>(first) = body_from_imu * known.cwiseProduct(sample.value.segment<3>(first));
      for (int i = 0; i < 3; ++i) sample.axes[first + i] = body_from_imu.row(i).cwiseAbs2().dot(known) > 0.99;
    }
    if (usable.any()) samples.push_back(sample);
  }
}

Vector3 Imu::force_sum(Interval span, const Parameters& parameters) const {
  Vector3 sum = Vector3::Zero();
  if (!stated_.use_accelerometer || suspended_ || rejected_[0]) return sum;
  const ImuAlignment found = alignment(parameters);
  const Time delay = from_seconds(found.delay);
  for (auto it = stream_.from(span.begin + delay); it != stream_.end() && it->stamp < span.end + delay; ++it) {
    if ((it->valid & kAccelAxes).none()) continue;
    Vector3 force = found.gain.head<3>().cwiseProduct(it->value.head<3>());
    // A stuck axis is filled in so that the norm equals gravity. Its sign assumes that the lidar is upright.
    for (int i = 0; i < 3; ++i) {
      if (it->valid[i]) continue;
      force[i] = 0;
      force[i] = std::sqrt(std::max(0.0, square(settings_.gravity) - force.squaredNorm()));
      if ((found.imu_from_body * body_from_lidar_.linear().col(2))[i] < 0) force[i] *= -1;
    }
    sum += force;
  }
  return found.imu_from_body.transpose() * sum;
}

// Each coefficient is shrunk by its own standard error, so that pure noise gives zero.
ImuTrend Imu::trend(Time stamp, const P::Vector& values) const {
  const Time reach = from_seconds(std::max(kTrendReach, 1.6 * stream_.period()));
  using Array = Eigen::Array<double, 6, 1>;
  Array n = Array::Zero(), t = n, tt = n, y = n, ty = n, yy = n;
  for (auto it = stream_.from(stamp - reach); it != stream_.end() && it->stamp <= stamp + reach; ++it) {
    const double time = to_seconds(it->stamp - stamp);
    const ImuAxes usable = stream_.usable(*it);
    Array weight;
    for (int axis = 0; axis < 6; ++axis) weight[axis] = static_cast<double>(usable[axis]);
    const Array value = weight * (nominal_.gain.cwiseProduct(it->value) - values.head<6>()).array();
    n += weight, t += weight * time, tt += weight * time * time, y += value, ty += time * value, yy += value * value;
  }
  ImuTrend trend;
  const auto shrunk = [](double x, double variance) { return x * x > variance ? x - variance / x : 0; };
  for (int i = 0; i < 6; ++i) {
    if (n[i] < 3) continue;
    const double spread = tt[i] - t[i] * t[i] / n[i], slope = (ty[i] - t[i] * y[i] / n[i]) / spread;
    const double variance =
        square(kSignificant) * std::max(0.0, yy[i] - y[i] * y[i] / n[i] - slope * slope * spread) / (n[i] - 2);
    trend.value[i] = shrunk((y[i] - slope * t[i]) / n[i], variance / n[i]);
    trend.slope[i] = shrunk(slope, variance / spread);
  }
  return trend;
}

void Imu::add_factors(Window& window) {
  if (axes().none()) return;
  const P::Vector now = values(window.parameters());
  const Time delay = from_seconds(nominal_.delay + now[P::kDelay]);

  std::shared_ptr<ImuModel> model;
  const Time step = std::min(window.prior()->spacing(), kLongestTrendStep);
  std::int64_t modelled = -1;
  const Time first = std::max(window.span().begin + delay, fed_until_.value_or(Time::min()) + Time(1));
  for (auto it = stream_.from(first); it != stream_.end() && it->stamp - delay < window.span().end; ++it) {
    const Time time = it->stamp - delay;
    fed_until_ = it->stamp;
    const ImuAxes usable = stream_.usable(*it) & axes();
    if (usable.none()) continue;
    const std::int64_t steps = (time - window.span().begin) / step;
    if (std::exchange(modelled, steps) != steps) {
      const Time middle = window.span().begin + steps * step + step / 2 + delay;
      ImuTrend smooth = trend(stream_.period() < to_seconds(step) ? middle : it->stamp, now);
      smooth.gravity = settings_.gravity * nominal_.imu_from_body * window.at(time).pose.linear().transpose() *
                       window.parameters().up();
      smooth.gravity =
          (smooth.gravity.array().abs() > kLeastGravityShare * settings_.gravity).select(smooth.gravity, 0);
      model = std::make_shared<ImuModel>(nominal_, now, smooth);
      if (!settings_.calibrate) model->jacobian.rightCols<P::kSize - P::kLever>().setZero();
      model->first_parameter = first_parameter_;
      model->first_source = noise_.first_source();
      model->gravity = settings_.gravity;
      model->centripetal = settings_.centripetal;
    }
    window.add(std::make_unique<ImuFactor>(model, time, model->calibrated(it->value), usable));
  }
}

void Imu::walk(Window& window, double seconds) const {
  if (allowed_.none()) return;
  for (int i = 0; i < 3; ++i) {
    window.diffuse_parameter(first_parameter_ + P::kAccelBias + i, square(settings_.accel_bias_walk) * seconds);
    window.diffuse_parameter(first_parameter_ + P::kGyroBias + i, square(settings_.gyro_bias_walk) * seconds);
  }
  window.diffuse_parameter(first_parameter_ + P::kDelay, square(kDelayWalk) * seconds);
}

void Imu::remove_factors(Window& window) {
  window.remove(noise_.first_source());
  rewind();
}

void Imu::suspend(Window& window) {
  if (axes().none() || !settings_.calibrate) return;
  suspended_ = window.span().end;
  gyro_check_.forget();
  remove_factors(window);
}

void Imu::restart(Window& window, const ImuAlignment& alignment) {
  // If the stated rotation was wrong, the stated lever arm may be wrong too.
  const bool turned = alignment.imu_from_body != this->alignment(window.parameters()).imu_from_body;
  rotation_corrected_ = rotation_corrected_ || turned;
  lever_known_ = lever_known_ && !turned;
  if (turned) {
    nominal_.imu_from_body = alignment.imu_from_body;
    nominal_.lever =
        body_from_lidar_.translation() - alignment.imu_from_body.transpose() * stated_.imu_from_lidar.translation();
  }
  nominal_.delay = alignment.delay;
  nominal_.gain = alignment.gain;
  const P::Vector sigma = prior_sigma();
  for (int i = 0; i < P::kSize; ++i) window.reset_parameter(first_parameter_ + i, 0, sigma[i]);
  noise_.reset(window.noise());
  remove_factors(window);
  accel_check_.forget();
  guessed_ = misaligned_ = false;
  rejected_.reset();
  suspended_.reset();
  contradictions_ = {};
  noise_.forget_bias_steps();
  realigned_ = window.span().end;
}

void Imu::compare(const Window& window, Time until, Fixed fixed) {
  const Knot body = window.at(until);
  const std::optional<Knot> last =
      std::exchange(checked_, fixed != Fixed::kNothing ? std::optional(body) : std::nullopt);
  if (!last || !checked_ || until - last->time > kLongestTurn) return accel_check_.interrupt();
  gyro_check_.add_turn({last->time, until}, so3::log(last->pose.linear().transpose() * body.pose.linear()), stream_);
  if (!axes()[0] || fixed != Fixed::kPose) return accel_check_.interrupt();

  // A faulty accelerometer biases the window's estimate of the extrinsic, so the nominal one is used.
  const Time delay = from_seconds(alignment(window.parameters()).delay);
  Time time = last->time;
  for (auto it = stream_.from(time + delay); time < until; ++it) {
    if (it == stream_.end() || it->stamp - delay - time > kLongestTurn / 4) return accel_check_.interrupt();
    if ((stream_.usable(*it) & kAccelAxes) != kAccelAxes) continue;
    const Time next = std::min(it->stamp - delay + from_seconds(stream_.period() / 2), until);
    // The attitude is interpolated at a constant rate between the two poses.
    const double share = to_seconds(time + (next - time) / 2 - last->time) / to_seconds(until - last->time);
    const Matrix3 attitude =
        time < window.span().begin
            ? Eigen::Quaterniond(last->pose.linear()).slerp(share, Eigen::Quaterniond(body.pose.linear())).matrix()
            : Matrix3(window.at(time + (next - time) / 2).pose.linear());
    accel_check_.add_sample(it->value.head<3>(), attitude * nominal_.imu_from_body.transpose(),
                            to_seconds(next - time));
    time = next;
  }
  accel_check_.add_position(body.pose * nominal_.lever);
}

bool Imu::check(Window& window, Time until, Fixed fixed) {
  const ImuAlignment in_use = alignment(window.parameters());
  stream_.forget_before(until + from_seconds(in_use.delay) - kHistory);
  if (allowed_.none() || !settings_.calibrate) return false;
  compare(window, until, fixed);
  if (until < next_verdict_) return false;
  next_verdict_ = until + kVerdictPeriod;

  GyroCheck::Finding finding = gyro_check_.find(in_use, guessed_);
  if (const std::optional<Vector3> gain = accel_check_.find(in_use.gain.head<3>());
      gain && !finding.better && finding.right.all()) {
    finding.better = in_use;
    finding.better->gain.head<3>() = *gain;
  }
  if (finding.better) {
    restart(window, *finding.better);
    return true;
  }
  if (guessed_) return false;

  // Otherwise the faulty readings would outweigh later valid ones for many seconds.
  if (finding.wrong.any()) gyro_check_.forget_recent();
  const ImuAxes before = axes();
  for (int i = 0; i < 3; ++i) rejected_[3 + i] = finding.wrong[i] || (rejected_[3 + i] && !finding.right[i]);
  misaligned_ = (rejected_ & kGyroAxes).any() && (finding.misaligned || misaligned_);
  rejected_ = misaligned_ ? ~ImuAxes() : rejected_ & kGyroAxes;
  if (rejected_.any()) contradictions_.add({until - kVerdictPeriod, until}, kLongestTurn);
  if (suspended_ && ((finding.right | finding.wrong).all() || until - *suspended_ > kLongestSuspension))
    suspended_.reset();
  if (axes() != before) remove_factors(window);
  if ((axes() & ~before).any()) noise_.reset(window.noise());
  return false;
}

void Imu::warn(const std::string& name, Interval lidar, const Parameters& parameters,
               std::vector<Warning>& warnings) const {
  if (allowed_.none()) return;
  stream_.warn(name, lidar, from_seconds(alignment(parameters).delay), allowed_, warnings);
  for (const int sensor : {0, 1}) {
    if (const Spans& steps = noise_.bias_steps(sensor); !steps.empty()) {
      warnings.push_back({"imu-fault",
                          fmt::format("{}'s {} had a step in its bias, and was off {}. The new bias was estimated. "
                                      "Check its power supply, and turn off any calibration that its driver does while "
                                      "it runs.",
                                      name, kImuSensorNames[sensor], steps.describe(lidar.begin)),
                          steps.list()});
    }
    const Vector3 factor = nominal_.gain.segment<3>(Eigen::Index{3} * sensor).cwiseInverse();
    if (factor.isOnes(0)) continue;
    warnings.push_back({"imu-fault", fmt::format("{}'s {} reads {:.2g}, {:.2g} and {:.2g} times the motion on x, y and "
                                                 "z. Its readings were corrected. Check the signs and the range that "
                                                 "its driver uses.",
                                                 name, kImuSensorNames[sensor], factor.x(), factor.y(), factor.z())});
  }
  if (misaligned_) {
    warnings.push_back({"extrinsic",
                        fmt::format("{}'s gyro turns about another axis than its extrinsic says, so the IMU was not "
                                    "used {}. Correct the extrinsic, or record a few seconds of turning about two "
                                    "different axes.",
                                    name, contradictions_.describe(lidar.begin)),
                        contradictions_.list()});
  } else if (contradictions_.total() > kLeastFaultTime) {
    warnings.push_back(
        {"imu-fault",
         fmt::format("{}'s gyro contradicted the lidar {}, and no extrinsic, delay or scale explains it. "
                     "The faulty axes were ignored meanwhile. Check that the IMU is fixed to the lidar "
                     "and that its topic is the right one.",
                     name, contradictions_.describe(lidar.begin)),
         contradictions_.list()});
  }
}

}  // namespace legato
