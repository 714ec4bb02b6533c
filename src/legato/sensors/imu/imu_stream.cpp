#include "legato/sensors/imu/imu_stream.h"

#include <fmt/core.h>

#include <algorithm>

namespace legato {
namespace {

using std::chrono::milliseconds;

/// Bounds the memory while no scans arrive: a minute at 1 kHz.
constexpr size_t kMostReadings = 60000;
/// No IMU reads more, in rad/s or m/s².
constexpr double kLargestReading = 1e5;
/// Sensors seldom start and stop together. Faults that are closer than this are reported as one.
constexpr Time kRaggedEnd = milliseconds(500);
/// A noise-free sensor, as in a simulator, repeats its reading at rest. Shorter repeats than this are a held output.
constexpr Time kLongestHold = milliseconds(250);
/// No motion keeps an accelerometer at its limit for this long.
constexpr Time kLongestClipping = milliseconds(2000);
/// This many events cannot be chance.
constexpr int kManyTimes = 12;
/// Weight of each sample in the running means.
constexpr double kGain = 0.05;
/// A driver that republishes readings repeats at least every second one. Repeats by chance are much rarer.
constexpr double kHeldShare = 0.45;
/// Readings may have been rounded to three digits, which hides relative changes below this.
constexpr double kRounding = 0.02;
/// A spike is this many times the usual change from sample to sample.
constexpr double kSpikeSteps = 15;

Spans on_lidar_clock(const Spans& spans, Time delay) {
  Spans moved;
  for (const Interval span : spans.list()) moved.add({span.begin - delay, span.end - delay});
  return moved;
}

}  // namespace

void ImuStream::add(const ImuSample& sample) {
  ImuReading reading{.stamp = sample.stamp};
  reading.value << Vector3(sample.specific_force.data()), Vector3(sample.angular_velocity.data());
  if (!(reading.value.norm() < kLargestReading) || sample.stamp <= gap_detector_.last()) return;
  const std::optional<ImuReading> last = std::exchange(unconfirmed_, std::nullopt);
  if (last && last->stamp < sample.stamp) append(*last);
  if (const std::optional<Time> before = gap_detector_.last(); !before || sample.stamp - *before > kRaggedEnd) {
    unconfirmed_ = reading;
  } else {
    append(reading);
  }
}

void ImuStream::append(const ImuReading& reading) {
  if (!first_) first_ = reading.stamp;
  if (const std::optional<Interval> gap = gap_detector_.add(reading.stamp)) gaps_.add(*gap);
  if (readings_.size() == kMostReadings) readings_.pop_front();
  readings_.push_back(reading);
  for (Sensor& sensor : sensors_) {
    if (readings_.size() == 1) sensor.runs.fill({reading.stamp});
    if (readings_.size() > 2) find_spike(sensor);
    if (readings_.size() > 1) find_repeats(sensor);
    sensor.clipping.add(reading.stamp, reading.value.segment<3>(sensor.first_axis));
  }
}

void ImuStream::find_repeats(Sensor& sensor) {
  ImuReading& now = readings_.back();
  const ImuReading& before = readings_.end()[-2];
  const Vector3 step = (now.value - before.value).segment<3>(sensor.first_axis);
  sensor.repeating += kGain / 2 * (static_cast<double>(step.isZero(0)) - sensor.repeating);
  if (step.isZero(0)) {
    // A coarsely quantised sensor repeats readings by chance.
    const Time since = std::ranges::max(sensor.runs, {}, &Sensor::Run::begin).begin;
    const bool frozen = now.stamp - since > kLongestHold;
    const bool coarse = sensor.step == 0 || (sensor.finest_steps > 2 && sensor.step < 8 * sensor.resolution);
    if (coarse || (frozen && sensor.noisiness < 0.25)) return;
    if (sensor.clipping.any_clipped(now.value.segment<3>(sensor.first_axis))) return;
    now.valid &= ~(kAccelAxes << sensor.first_axis);
    if (frozen || sensor.repeating > kHeldShare)
      (frozen ? sensor.stuck : sensor.repeated).add({before.stamp, now.stamp}, kRaggedEnd);
    return;
  }
  for (const double change : step) {
    if (change == 0 || std::abs(change) > 1.1 * sensor.resolution) continue;
    sensor.finest_steps =
        std::abs(change) < 0.9 * sensor.resolution ? 1 : std::min(sensor.finest_steps + 1, kManyTimes);
    sensor.resolution = std::min(sensor.resolution, std::abs(change));
  }
  const bool noisy =
      (step.array() * sensor.last_step.array() < 0 && step.array().abs() > 1.5 * sensor.resolution).any();
  sensor.noisiness += kGain * (static_cast<double>(noisy) - sensor.noisiness);
  // A spike must not hide the next one.
  sensor.step =
      sensor.step == 0 ? step.norm() : sensor.step + kGain * (std::min(step.norm(), 4 * sensor.step) - sensor.step);
  sensor.last_step = step;
  find_stuck_axes(sensor, step, noisy);
}

void ImuStream::find_stuck_axes(Sensor& sensor, const Vector3& step, bool noisy) {
  const ImuReading& now = readings_.back();
  for (int i = 0; i < 3; ++i) {
    Sensor::Run& run = sensor.runs[i];
    const int axis = sensor.first_axis + i;
    const bool at_limit = sensor.clipping.clipped(now.value[axis]), lasting = now.stamp - run.begin > kLongestClipping;
    const bool would_show = noisy && (at_limit || step.cwiseAbs().maxCoeff() > kRounding * std::abs(now.value[axis]));
    run = step[i] == 0 ? Sensor::Run{run.begin, run.noisy_samples + static_cast<int>(would_show)}
                       : Sensor::Run{now.stamp};
    if (run.noisy_samples < kManyTimes) continue;
    // A gyro may clip for any time, and from the first sample. An accelerometer does neither.
    if (at_limit && !(axis < 3 ? lasting || run.begin == first_ : lasting && run.begin == first_)) continue;
    for (auto it = readings_.rbegin(); it != readings_.rend() && it->stamp >= run.begin && it->valid[axis]; ++it)
      it->valid[axis] = false;
    if (now.stamp - run.begin > kLongestHold) sensor.stuck.add({run.begin, now.stamp}, kRaggedEnd);
    sensor.stuck_at_limit |= at_limit;
  }
}

// A spike is one sample that is far from both of its neighbours, while they agree with each other.
void ImuStream::find_spike(Sensor& sensor) {
  ImuReading& middle = readings_.end()[-2];
  const Vector3 before = readings_.end()[-3].value.segment<3>(sensor.first_axis),
                after = readings_.back().value.segment<3>(sensor.first_axis);
  const double height = (middle.value.segment<3>(sensor.first_axis) - (before + after) / 2).norm();
  if (height < std::max(sensor.least_spike, kSpikeSteps * std::max(sensor.step, (after - before).norm() / 2))) return;
  middle.valid &= ~(kAccelAxes << sensor.first_axis);
  sensor.spikes.add({middle.stamp, middle.stamp}, kRaggedEnd);
  ++sensor.spike_count;
}

void ImuStream::forget_before(Time stamp) {
  while (readings_.size() > 3 && readings_.front().stamp < stamp) readings_.pop_front();
}

ImuStream::Iterator ImuStream::from(Time stamp) const {
  return std::ranges::lower_bound(readings_, stamp, {}, &ImuReading::stamp);
}

ImuAxes ImuStream::clipped(const ImuReading& reading) const {
  ImuAxes axes;
  for (int axis = 0; axis < 6; ++axis) axes[axis] = sensors_[axis / 3].clipping.clipped(reading.value[axis]);
  return axes;
}

void ImuStream::warn_of_gaps(const std::string& name, Interval lidar, Time delay,
                             std::vector<Warning>& warnings) const {
  Spans gaps;
  const auto add_gap = [&](Time begin, Time end, Time least) {
    const Interval span{std::max(begin - delay, lidar.begin), std::min(end - delay, lidar.end)};
    if (span.end - span.begin > least) gaps.add(span);
  };
  const Time never = lidar.end + delay;
  add_gap(lidar.begin + delay, first_.value_or(never), kRaggedEnd);
  for (const Interval gap : gaps_.list()) add_gap(gap.begin, gap.end, Time(0));
  add_gap(gap_detector_.last().value_or(never), never, kRaggedEnd);
  if (gaps.empty()) return;
  warnings.push_back({"imu-gap",
                      fmt::format("{} gave no samples {}. Tracking used the other sensors. Check its cable, its "
                                  "driver and the recorder's queue.",
                                  name, gaps.describe(lidar.begin)),
                      gaps.list()});
}

void ImuStream::warn(const std::string& name, Interval lidar, Time delay, ImuAxes used,
                     std::vector<Warning>& warnings) const {
  warn_of_gaps(name, lidar, delay, warnings);
  for (const int index : {1, 0}) {
    const Sensor& sensor = sensors_[index];
    if (!used[sensor.first_axis]) continue;
    const auto add = [&](const char* code, const Spans& when, const std::string& what, const char* remedy) {
      const Spans spans = on_lidar_clock(when, delay);
      if (spans.empty()) return;
      warnings.push_back(
          {code,
           fmt::format("{}'s {} {} {}. {}", name, kImuSensorNames[index], what, spans.describe(lidar.begin), remedy),
           spans.list()});
    };
    if (sensor.clipping.limit() > 0 && !sensor.stuck_at_limit) {
      add("imu-saturated", sensor.clipping.spans(),
          fmt::format("clipped at {:.3g} {}", sensor.clipping.limit(), index == 0 ? "m/s²" : "rad/s"),
          "The clipped axes were ignored meanwhile. Set a wider range in its driver.");
    }
    add("imu-fault", sensor.stuck, "was stuck on one or more axes",
        "Those axes were ignored meanwhile. Power the IMU off and on, and replace it if the fault stays.");
    add("imu-fault", sensor.repeated, "repeated its readings under new stamps",
        "The repeats were ignored. Make its driver publish no faster than the sensor measures.");
    if (sensor.spike_count >= kManyTimes / 4) {
      add("imu-fault", sensor.spikes, fmt::format("gave {} readings far from their neighbours,", sensor.spike_count),
          "They were ignored. Check its cable and its driver's checksums.");
    }
  }
}

}  // namespace legato
