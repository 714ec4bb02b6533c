#include "legato/odometry/imu_stream.h"

#include <fmt/core.h>

namespace legato {
namespace {

using std::chrono::milliseconds;

/// Bounds the memory while the lidar is silent: a minute at 1 kHz.
constexpr size_t kMostWaiting = 60000;
/// No IMU reads more, in rad/s or m/s².
constexpr double kLargestReading = 1e5;
/// Sensors seldom start and stop together.
constexpr Time kRaggedEnd = milliseconds(500);

}  // namespace

ImuStream::ImuStream(int imu)
    : imu_(imu), cadence_(5, milliseconds(100)), accel_clipping_(kLeastAccelLimit), gyro_clipping_(kLeastGyroLimit) {}

void ImuStream::use(bool accelerometer, bool gyro) { axes_ = (accelerometer ? 0b000111 : 0) | (gyro ? 0b111000 : 0); }

bool ImuStream::add(const ImuSample& sample) {
  const Vector3 force(sample.specific_force.data()), rate(sample.angular_velocity.data());
  if (!(force.norm() + rate.norm() < kLargestReading) || sample.stamp <= cadence_.last()) return false;
  if (!first_) first_ = sample.stamp;
  if (const std::optional<Interval> gap = cadence_.add(sample.stamp)) gaps_.add(*gap);
  accel_clipping_.add(sample.stamp, force);
  gyro_clipping_.add(sample.stamp, rate);
  if (waiting_.size() == kMostWaiting) waiting_.pop_front();
  waiting_.push_back(sample);
  return true;
}

ImuFactor ImuStream::peek(size_t index, const Parameters& parameters) const {
  const ImuSample& sample = waiting_[index];
  ImuFactor factor{.stamp = sample.stamp, .time = sample.stamp, .imu = imu_, .usable = axes_};
  if (imu_ > 0) factor.time -= from_seconds(parameters.imus[imu_].delay);
  factor.value.head<3>() = Vector3(sample.specific_force.data());
  factor.value.tail<3>() = Vector3(sample.angular_velocity.data());
  for (int axis = 0; axis < 6; ++axis) {
    if (!axes_[axis] || !(axis < 3 ? accel_clipping_ : gyro_clipping_).clipped(factor.value[axis])) continue;
    factor.usable[axis] = false;
    factor.clipped = true;
  }
  return factor;
}

void ImuStream::warn(const std::string& name, Interval lidar, Time delay, std::vector<Warning>& warnings) const {
  const auto on_lidar_clock = [&](Interval span) {
    return Interval{std::max(span.begin - delay, lidar.begin), std::min(span.end - delay, lidar.end)};
  };
  Spans gaps;
  const auto add_gap = [&](Interval span, Time least) {
    if (span.end - span.begin > least) gaps.add(span);
  };
  const Time never = lidar.end + delay;
  add_gap(on_lidar_clock({lidar.begin + delay, first_.value_or(never)}), kRaggedEnd);
  for (const Interval gap : gaps_.list()) add_gap(on_lidar_clock(gap), Time(0));
  add_gap(on_lidar_clock({cadence_.last().value_or(never), never}), kRaggedEnd);
  if (!gaps.empty()) {
    warnings.push_back(
        {"imu-gap",
         fmt::format("{} was silent {}. The other sensors carried on without it. Check its cable, its driver "
                     "and the recorder's queue.",
                     name, gaps.describe(lidar.begin)),
         gaps.list()});
  }

  const auto warn_of_clipping = [&](const ClipDetector& detector, const char* sensor, const char* unit) {
    Spans spans;
    for (const Interval span : detector.spans().list()) spans.add({span.begin - delay, span.end - delay});
    if (detector.limit() == 0 || spans.empty()) return;
    warnings.push_back(
        {"imu-saturated",
         fmt::format("{}'s {} clipped at {:.3g} {} {}. The clipped axes were ignored meanwhile. Set a wider "
                     "range in its driver.",
                     name, sensor, detector.limit(), unit, spans.describe(lidar.begin)),
         spans.list()});
  };
  if (axes_[3]) warn_of_clipping(gyro_clipping_, "gyro", "rad/s");
  if (axes_[0]) warn_of_clipping(accel_clipping_, "accelerometer", "m/s²");
}

}  // namespace legato
