#include "legato/ingest/inputs.h"

#include <fmt/core.h>

#include <utility>

#include "legato/core/units.h"
#include "legato/ingest/survey/survey.h"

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

StreamClock clock_of(const Plan& plan, const Stream& stream, std::vector<ClockStep>& steps) {
  return {stream.clock, stream.period, plan.live, steps};
}

/// Puts the samples whose stamps are decided on the common clock, and passes those from `from` on to be sorted.
template <typename Sample>
void pass_retimed(Retimer<Sample>& retimer, const Stream& stream, Time from, Reorderer<Sample>& samples) {
  retimer.drain([&](Sample sample, Time stamp, Time received) {
    sample.stamp = shifted_stamp(stamp, stream.clock_offset);
    if (sample.stamp >= from) samples.push(sample, received);
  });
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
  AidingInput(const Plan& plan, const Stream& stream, Time from, std::vector<ClockStep>& steps)
      : Input(stream),
        from_(from),
        retimer_(clock_of(plan, stream, steps)),
        samples_(sorting_depth(stream, 1), direct_step(plan, stream)) {}

  void add(const io::Message& message) override {
    std::optional<Sample> sample = Convert(message.content);
    if (!sample) return void(++invalid_);
    retimer_.add(*sample, stream().use_receive_times ? message.received : sample->stamp, message.received);
    pass_retimed(retimer_, stream(), from_, samples_);
  }
  void end() override {
    retimer_.end();
    pass_retimed(retimer_, stream(), from_, samples_);
    samples_.end();
  }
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
    retimer_.clock().warn(stream().name, stream().clock_offset, warnings);
    samples_.disorder().warn(stream().name, "samples", warnings);
  }

 private:
  Time from_;
  Retimer<Sample> retimer_;
  Reorderer<Sample> samples_;
  size_t invalid_ = 0;
};

}  // namespace

std::unique_ptr<Input> make_aiding_input(const Plan& plan, const AidingStream& stream, Time from,
                                         std::vector<ClockStep>& steps) {
  using enum AidingStream::Role;
  if (stream.role == kWheels)
    return std::make_unique<AidingInput<WheelSample, to_wheel_sample>>(plan, stream, from, steps);
  if (stream.role == kGnss) return std::make_unique<AidingInput<GnssFix, to_fix>>(plan, stream, from, steps);
  return std::make_unique<AidingInput<ControlInput, to_control_input>>(plan, stream, from, steps);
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

LidarInput::LidarInput(const Plan& plan, int index, Interval wanted, std::vector<ClockStep>& steps)
    : Input(lidar_stream(plan, index)),
      plan_(plan),
      index_(index),
      wanted_(wanted),
      decoder_(*lidar_stream(plan, index).decoder),
      retimer_(clock_of(plan, stream(), steps)),
      clouds_(kScanSortingDepth, direct_step(plan, stream())),
      assembler_(stream().period, decoder_.scan_length() / stream().clock.rate) {}

void LidarInput::add(const io::Message& message) {
  const auto& cloud = std::get<io::RawCloud>(message.content);
  if (cloud.size() == 0 || !accepts(cloud.frame)) return;
  Scan scan = decoder_.decode(cloud, message.received);
  if (scan.points.empty()) return;
  scan.lidar = index_;
  const Time header = shifted_stamp(scan.stamp, scan.reference);
  // Point times run on the lidar's clock, unless they come from a table of firing times and are true already.
  if (const double rate = stream().clock.rate, duration = to_seconds(scan.duration);
      rate != 1 && duration / rate < 1.25 * stream().period) {
    for (Point& point : scan.points) point.time /= static_cast<float>(rate);
    scan.duration = from_seconds(duration / rate);
    scan.reference = from_seconds(to_seconds(scan.reference) / rate);
  }
  retimer_.add(std::move(scan), header, message.received);
  advance(false);
}

void LidarInput::end() {
  retimer_.end();
  advance(true);
}

void LidarInput::advance(bool ended) {
  retimer_.drain([&](Scan scan, Time header, Time received) {
    scan.stamp = shifted_stamp(shifted_stamp(header, -scan.reference), stream().clock_offset);
    clouds_.push(std::move(scan), received);
  });
  if (ended) clouds_.end();
  for (auto& ready = clouds_.ready(); !ready.empty(); ready.pop_front()) {
    const Time stamp = ready.front().item.stamp;
    cut_off_ |= stamp >= wanted_.end;
    if (cut_off_) clouds_.end();
    if (!cut_off_) assembler_.add(std::move(ready.front().item), ready.front().received, scans_);
  }
  if (clouds_.ended()) assembler_.flush(scans_);
  std::erase_if(scans_, [&](const ScanAssembler::Entry& entry) {
    return entry.scan.stamp < wanted_.begin || entry.scan.stamp >= wanted_.end;
  });
}

std::optional<Input::Head> LidarInput::head() const {
  if (scans_.empty()) return {};
  const auto& [scan, received] = scans_.front();
  return Head{scan_due(scan.stamp + scan.duration), received};
}

Time LidarInput::complete_until() const { return clouds_.last() ? scan_due(clouds_.last()->end) : Time::min(); }

AnyMeasurement LidarInput::take() {
  AnyMeasurement scan = std::move(scans_.front().scan);
  scans_.pop_front();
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
  retimer_.clock().warn(stream().name, stream().clock_offset, warnings);
  clouds_.disorder().warn(stream().name, "scans", warnings);
}

ImuInput::ImuInput(const Plan& plan, int index, std::vector<ClockStep>& steps)
    : Input(plan.imus[index]),
      plan_(plan),
      imu_(plan.imus[index]),
      index_(index),
      delay_(from_seconds(plan.rig.imus[index].delay)),
      retimer_(clock_of(plan, imu_, steps)),
      samples_(sorting_depth(imu_, 3), direct_step(plan, imu_)) {}

void ImuInput::add(const io::Message& message) {
  io::RawImu raw = std::get<io::RawImu>(message.content);
  if (!accepts(raw.frame)) return;
  if (imu_.use_receive_times) raw.stamp = message.received;
  if (!is_valid(raw) || !raw.has_gyro) return void(++invalid_);
  const Time stamp = std::exchange(raw.stamp, imu_.clock.at_true_rate(raw.stamp));

  if (!imu_.gyro_unit_given && !imu_.gyro_in_degrees && !imu_.units.certain() && !later_units_.certain())
    later_units_.add(raw);
  // A file can be run again with the right unit. A live stream cannot, so it switches unit at once.
  const bool degrees = imu_.gyro_in_degrees || (plan_.live && later_units_.gyro_in_degrees());
  ImuSample sample{stamp, raw.angular_velocity, raw.acceleration, index_};
  for (double& rate : sample.angular_velocity) rate *= degrees ? kDegree : 1;
  for (double& force : sample.specific_force) force *= scale_of(imu_.accel_unit);
  retimer_.add(sample, stamp, message.received);
  pass_retimed(retimer_, imu_, Time::min(), samples_);
}

void ImuInput::end() {
  retimer_.end();
  pass_retimed(retimer_, imu_, Time::min(), samples_);
  samples_.end();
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
  retimer_.clock().warn(imu_.name, imu_.clock_offset, warnings);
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
