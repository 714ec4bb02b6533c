#include "legato/ingest/inputs.h"

#include <fmt/core.h>

#include "legato/ingest/survey/survey.h"
#include "legato/io/limits.h"

#include "legato/core/units.h"

namespace legato::ingest {
namespace {

/// Scans up to this many places out of order are still sorted.
constexpr size_t kScanSortingDepth = 2;
/// IMU samples up to this many seconds out of order are still sorted.
constexpr double kSortingSeconds = 0.2;

/// A file can wait for late messages at no cost. Live, a message is passed on at once if no other can fit between it
/// and the previous one.
Time direct_step(const Plan& plan, const Stream& stream) { return from_seconds(plan.live ? 1.5 * stream.period : 0); }

/// A scan is delivered after the IMU samples that reach a little past its end.
Time scan_due(Time end) { return end + MeasurementSource::kImuLead; }

const LidarStream& lidar_stream(const Plan& plan, int index) {
  return index == 0 ? plan.lidar : plan.other_lidars[index - 1];
}

size_t sorting_depth(const Stream& stream, double least) {
  return static_cast<size_t>(std::clamp(kSortingSeconds / (stream.period + 1e-9), least, 512.));
}

bool all_finite(const std::array<double, 3>& values) { return std::isfinite(values[0] + values[1] + values[2]); }

// Each of these gives nothing for a message that holds no usable measurement.

std::optional<WheelSample> to_wheel_sample(const io::Payload& payload) {
  const auto& twist = std::get<io::RawTwist>(payload);
  if (!std::isfinite(twist.linear[0])) return {};
  return WheelSample{twist.stamp, twist.linear[0],
                     std::isfinite(twist.angular[2]) ? std::optional(twist.angular[2]) : std::nullopt,
                     std::isfinite(twist.linear[1]) ? twist.linear[1] : 0};
}

std::optional<GnssFix> to_fix(const io::Payload& payload) {
  const auto& raw = std::get<io::RawFix>(payload);
  if (!raw.valid || !(std::abs(raw.latitude) <= 90 && std::abs(raw.longitude) <= 360)) return {};
  return GnssFix{raw.stamp, raw.latitude, raw.longitude, raw.height, raw.sigma};
}

std::optional<ControlInput> to_control_input(const io::Payload& payload) {
  ControlInput input;
  if (const auto* twist = std::get_if<io::RawTwist>(&payload)) {
    input = {twist->stamp, ControlInput::Kind::kTwist, twist->linear, twist->angular};
  } else {
    const auto& wrench = std::get<io::RawWrench>(payload);
    input = {wrench.stamp, ControlInput::Kind::kWrench, wrench.force, wrench.torque};
  }
  return all_finite(input.linear) && all_finite(input.angular) ? std::optional(input) : std::nullopt;
}

template <typename Sample, std::optional<Sample> (*Convert)(const io::Payload&)>
class AidingInput final : public Input {
 public:
  AidingInput(const Plan& plan, const Stream& stream, Time from)
      : Input(stream), from_(from), samples_(sorting_depth(stream, 1), direct_step(plan, stream)) {}

  void add(const io::Message& message) override {
    std::optional<Sample> sample = Convert(message.content);
    if (sample) sample->stamp = (stream().use_receive_times ? message.received : sample->stamp) + stream().clock_offset;
    if (!sample || std::chrono::abs(sample->stamp).count() > io::kMaxStamp) return void(++invalid_);
    if (sample->stamp >= from_) samples_.push(*sample, message.received);
  }
  void end() override { samples_.end(); }
  bool ended() const override { return samples_.ended(); }

  std::optional<Head> head() const override {
    if (samples_.ready().empty()) return {};
    return Head{samples_.ready().front().item.stamp, samples_.ready().front().received};
  }
  // Live, the scans do not wait for a sensor that may be slow, since the odometry takes late samples too.
  Time complete_until() const override { return Time::max(); }
  AnyMeasurement take() override {
    const Sample sample = samples_.ready().front().item;
    samples_.ready().pop_front();
    return sample;
  }

  void add_notes(std::vector<std::string>& notes) const override {
    if (invalid_ > 0)
      notes.push_back(
          fmt::format("{} messages of {} hold no valid measurement, and are not used.", invalid_, stream().name));
  }
  void add_warnings(std::vector<Warning>& warnings) const override {
    samples_.disorder().warn(stream().name, "samples", warnings);
  }

 private:
  Time from_;
  Reorderer<Sample> samples_;
  size_t invalid_ = 0;
};

}  // namespace

std::unique_ptr<Input> make_aiding_input(const Plan& plan, const AidingStream& stream, Time from) {
  using enum AidingStream::Role;
  if (stream.role == kWheels) return std::make_unique<AidingInput<WheelSample, to_wheel_sample>>(plan, stream, from);
  if (stream.role == kGnss) return std::make_unique<AidingInput<GnssFix, to_fix>>(plan, stream, from);
  return std::make_unique<AidingInput<ControlInput, to_control_input>>(plan, stream, from);
}

bool Input::accepts(const std::string& frame) {
  if (stream_.any_frame || frame == stream_.frame) return true;
  other_frames_ += !stream_.shares_topic;
  return false;
}

void Input::add_notes(std::vector<std::string>& notes) const {
  if (other_frames_ == 0) return;
  notes.push_back(fmt::format("{} messages on {} are in another frame than its first ones, and are not used.",
                              other_frames_, stream_.name));
}

LidarInput::LidarInput(const Plan& plan, int index, Interval wanted)
    : Input(lidar_stream(plan, index)),
      plan_(plan),
      index_(index),
      wanted_(wanted),
      decoder_(*lidar_stream(plan, index).decoder),
      scans_(kScanSortingDepth, direct_step(plan, stream())) {}

void LidarInput::add(const io::Message& message) {
  const auto& cloud = std::get<io::RawCloud>(message.content);
  if (cloud.size() == 0 || !accepts(cloud.frame)) return;
  Scan scan = decoder_.decode(cloud, message.received);
  scan.stamp = io::to_stamp((scan.stamp + stream().clock_offset).count());
  scan.lidar = index_;
  if (!scan.points.empty()) scans_.push(std::move(scan), message.received);
  drop_unwanted();
}

void LidarInput::end() {
  scans_.end();
  drop_unwanted();
}

void LidarInput::drop_unwanted() {
  auto& ready = scans_.ready();
  if (!ready.empty() && ready.back().item.stamp >= wanted_.end) {
    cut_off_ = true;
    scans_.end();
  }
  std::erase_if(ready,
                [&](const auto& entry) { return entry.item.stamp < wanted_.begin || entry.item.stamp >= wanted_.end; });
}

std::optional<Input::Head> LidarInput::head() const {
  if (scans_.ready().empty()) return {};
  const auto& [scan, received, arrival] = scans_.ready().front();
  return Head{scan_due(scan.stamp + scan.duration), received};
}

Time LidarInput::complete_until() const { return scans_.last() ? scan_due(scans_.last()->end) : Time::min(); }

AnyMeasurement LidarInput::take() {
  AnyMeasurement scan = std::move(scans_.ready().front().item);
  scans_.ready().pop_front();
  return scan;
}

void LidarInput::add_warnings(std::vector<Warning>& warnings) const {
  if (decoder_.untimed_scans() > 0 && plan_.options.point_time_field != "none") {
    warnings.push_back(
        {"no-point-times",
         fmt::format("{} of {} have no usable point times, so times are taken from {}. Have the driver write them, "
                     "or set input.deskewed=true if the scans are already deskewed.",
                     decoder_.untimed() ? "The scans" : fmt::format("{} scans", decoder_.untimed_scans()),
                     stream().name, decoder_.sweep_description())});
  }
  scans_.disorder().warn(stream().name, "scans", warnings);
}

ImuInput::ImuInput(const Plan& plan, int index)
    : Input(plan.imus[index]),
      plan_(plan),
      imu_(plan.imus[index]),
      index_(index),
      delay_(from_seconds(plan.rig.imus[index].delay)),
      samples_(sorting_depth(imu_, 3), direct_step(plan, imu_)) {}

void ImuInput::add(const io::Message& message) {
  io::RawImu raw = std::get<io::RawImu>(message.content);
  if (!accepts(raw.frame)) return;
  if (imu_.use_receive_times) raw.stamp = message.received;
  const Time stamp = raw.stamp + imu_.clock_offset;
  if (!is_valid(raw) || !raw.has_gyro || std::chrono::abs(stamp).count() > io::kMaxStamp) return void(++invalid_);

  if (!imu_.gyro_unit_given && !imu_.gyro_in_degrees && !imu_.units.certain() && !later_units_.certain())
    later_units_.add(raw);
  // A file can be run again with the right unit. A live stream cannot, so it switches unit at once.
  const bool degrees = imu_.gyro_in_degrees || (plan_.live && later_units_.gyro_in_degrees());
  ImuSample sample{stamp, raw.angular_velocity, raw.acceleration, index_};
  for (double& rate : sample.angular_velocity) rate *= degrees ? kDegree : 1;
  for (double& force : sample.specific_force) force *= scale_of(imu_.accel_unit);
  samples_.push(sample, message.received);
}

std::optional<Input::Head> ImuInput::head() const {
  if (samples_.ready().empty()) return {};
  return Head{samples_.ready().front().item.stamp - delay_, samples_.ready().front().received};
}

Time ImuInput::complete_until() const { return samples_.last() ? samples_.last()->end - delay_ : Time::min(); }

AnyMeasurement ImuInput::take() {
  const ImuSample sample = samples_.ready().front().item;
  samples_.ready().pop_front();
  return sample;
}

void ImuInput::reject() {
  samples_.end();
  samples_.ready().clear();
  rejected_ = true;
}

void ImuInput::add_notes(std::vector<std::string>& notes) const {
  Input::add_notes(notes);
  if (invalid_ > 0)
    notes.push_back(fmt::format("{} samples of {} are not finite, and are not used.", invalid_, imu_.name));
}

void ImuInput::add_warnings(std::vector<Warning>& warnings) const {
  samples_.disorder().warn(imu_.name, "samples", warnings);
  if (later_units_.gyro_in_degrees()) {
    warnings.push_back(
        {"imu-units",
         fmt::format("{} was taken to be in rad/s, but its later motion suggests deg/s. {} input.gyro_unit=deg/s.",
                     imu_.name, plan_.live ? "It is converted from then on. Next time, set" : "Run again with")});
  }
  if (rejected_) {
    warnings.push_back(
        {"clock-mismatch",
         fmt::format("The stamps of {} do not overlap those of the scans, and the clock offset is unknown, "
                     "so it is not used. If both began together, set input.imu_clock_offset={:.3f}.",
                     imu_.name, to_seconds(plan_.first_scan) - to_seconds(imu_.stamps[0]))});
  }
}

}  // namespace legato::ingest
