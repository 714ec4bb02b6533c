#include "legato/ingest/imu_units.h"

#include "legato/core/lie.h"
#include "legato/core/statistics.h"
#include "legato/core/units.h"

namespace legato::ingest {
namespace {

constexpr double kStandardGravity = 9.80665;
constexpr Time kSliceTime = std::chrono::milliseconds(250);
constexpr size_t kSlicesASecond = 4;
constexpr size_t kLongestWindow = 8 * kSlicesASecond;
/// How many values are kept for medians.
constexpr size_t kMaxKept = 4096;

void keep(std::vector<double>& values, double value) {
  if (values.size() < kMaxKept) values.push_back(value);
}

/// Gravity in whichever of g, m/s² and milli-g is nearest.
double nearest_gravity(double force) { return force < 3.1 ? 1 : force < 100 ? kStandardGravity : 1000; }

}  // namespace

double scale_of(AccelUnit unit) {
  return std::array{1., kStandardGravity, kStandardGravity / 1000, 1.}[static_cast<size_t>(unit)];
}

void ImuUnits::Slice::add(const Slice& other, double weight) {
  as_radians += weight * other.as_radians;
  as_degrees += weight * other.as_degrees;
  rate += weight * other.rate;
  speed += weight * other.speed;
  force += weight * other.force;
  ++samples;
}

void ImuUnits::add(const io::RawImu& sample) {
  const Vector3 rate(sample.angular_velocity.data()), force(sample.acceleration.data());
  const Vector6 reading = (Vector6() << rate, force).finished();
  const double step = to_seconds(sample.stamp - last_stamp_.value_or(sample.stamp));
  if (last_stamp_ && step <= 0 && step > -1) return;
  if (!last_stamp_ || std::abs(step) > 0.3) {  // The rotation during a gap is unknown.
    slices_.clear();
    if (last_stamp_) keep(forces_, force.norm());
    open_ = {};
    slice_start_ = sample.stamp;
  } else {
    const Vector3 turn = step * (rate + last_reading_.head<3>()) / 2;
    rotation_if_radians_ = rotation_if_radians_ * so3::exp(turn);
    rotation_if_degrees_ = rotation_if_degrees_ * so3::exp(kDegree * turn);
    const Vector6 change = reading - last_reading_, jitter = change - last_change_;
    keep(gyro_jitters_, jitter.head<3>().norm());
    keep(accel_jitters_, jitter.tail<3>().norm());
    last_change_ = change;
  }
  if (last_stamp_) changes_ += (force - last_reading_.tail<3>()).array().sign().abs().matrix();
  last_stamp_ = sample.stamp;
  last_reading_ = reading;
  open_.add({rotation_if_radians_ * force, rotation_if_degrees_ * force, rate, rate.norm(), force.norm()}, 1);
  if (sample.stamp - slice_start_ >= kSliceTime) end_slice();
}

ImuUnits::Slice ImuUnits::mean_of_last(size_t count) const {
  Slice mean;
  for (size_t i = slices_.size() - count; i < slices_.size(); ++i)
    mean.add(slices_[i], 1. / static_cast<double>(count));
  return mean;
}

void ImuUnits::end_slice() {
  slices_.emplace_back().add(open_, 1. / open_.samples);
  if (slices_.size() > kLongestWindow) slices_.pop_front();
  open_ = {};
  slice_start_ = *last_stamp_;
  keep(forces_, slices_.back().force);
  moving_slices_ += (slices_.back().rate - slices_.front().rate).norm() > 0.05;
  if (slices_.size() >= 2 * kSlicesASecond) {
    const Slice mean = mean_of_last(std::min(slices_.size(), 4 * kSlicesASecond));
    const double radians = mean.as_radians.norm(), degrees = mean.as_degrees.norm();
    // In a steady turn the wrong unit counts the centripetal force too.
    keep(gravities_, verdict_ == Verdict::kUnknown ? std::max(radians, degrees)
                     : gyro_in_degrees()           ? degrees
                                                   : radians);
  }
  if (verdict_ == Verdict::kUnknown) decide_gyro_unit();
}

/// Noise and vibration of real IMUs are well under 1 rad/s per m/s².
bool ImuUnits::gyro_is_too_noisy(double gravity) const {
  const double gyro = median(gyro_jitters_), accel = median(accel_jitters_) * kStandardGravity / gravity;
  return gyro > 0.1 && accel > 0.005 && gyro > 2.5 * accel;
}

void ImuUnits::decide_gyro_unit() {
  const double g = nearest_gravity(median(forces_));
  for (size_t count = 2; count <= slices_.size() && verdict_ == Verdict::kUnknown; count *= 2) {
    const Slice mean = mean_of_last(count);
    const double radians = mean.as_radians.norm() / g, degrees = mean.as_degrees.norm() / g, force = mean.force / g;
    // Gyros saturate by 70 rad/s. A real spin above 10 rad/s adds centripetal force or rotates the measured gravity.
    const bool too_fast = mean.speed > 70 || (mean.speed > 10 && std::abs(force - 1) < 0.25 && degrees > radians - 0.1);
    // A few deg/s hardly rotate the sensor, so they explain only a force that keeps its direction.
    const bool explained = mean.speed > 5 ? std::abs(degrees - 1) < 0.25 : std::abs(degrees - 1) < 0.08;
    const bool smeared = count >= kSlicesASecond && radians < 0.85 && degrees > radians + 0.12 && explained &&
                         (mean.speed > 5 || degrees > 0.97 * force);
    if (too_fast || smeared || (count == 4 * kSlicesASecond && explained && gyro_is_too_noisy(g))) {
      verdict_ = Verdict::kDegrees;
    } else if (count >= 2 * kSlicesASecond && std::abs(radians - 1) < 0.1 && radians > degrees + 0.02) {
      verdict_ = Verdict::kRadians;
    }
  }
}

double ImuUnits::measured_gravity() const {
  if (!gravities_.empty()) return median(gravities_);
  return forces_.empty() ? open_.force / std::max(open_.samples, 1) : median(forces_);
}

bool ImuUnits::has_stuck_axis() const {
  constexpr double kManyChanges = 50;
  const Eigen::Array3d stuck = (changes_.array() == 0).cast<double>();
  return stuck.sum() == 1 && (changes_.array() >= kManyChanges).count() == 2 &&
         std::abs(stuck.matrix().dot(last_reading_.tail<3>())) > 1.5 * kStandardGravity;
}

AccelUnit ImuUnits::accel_unit() const {
  const double gravity = measured_gravity();
  // An accelerating vehicle can measure 1 m/s² for a while, but not continuously.
  const bool steady = forces_.empty() || quantile(forces_, 0.1) > gravity / 2;
  // Without a window of seconds to average over, the motion adds to gravity.
  if (gravity > 0.8 && gravity < (gravities_.empty() ? 1.5 : 1.12) && steady) return AccelUnit::kG;
  // Clipping in violent motion lowers the measured gravity.
  if (gravity > (median(forces_) > 10 ? 2 : 5) && gravity < 25) return AccelUnit::kSi;
  if (gravity > 750 && gravity < 1500) return AccelUnit::kMilliG;
  // An axis that is stuck at its limit says nothing of the unit. The odometry reports it, and leaves it out.
  return has_stuck_axis() ? AccelUnit::kSi : AccelUnit::kNone;
}

bool ImuUnits::settled() const {
  const size_t seconds = accel_unit() == AccelUnit::kSi ? 2 : 10;
  // In degrees, a gyro's noise alone would be larger than this.
  const bool quiet = moving_slices_ >= 12 && median(gyro_jitters_) < 0.05;
  return forces_.size() >= seconds * kSlicesASecond && (certain() || quiet);
}

}  // namespace legato::ingest
