#include "legato/recording/sequencer.h"

#include <fmt/format.h>

#include <numbers>
#include <utility>

#include "legato/io/limits.h"

namespace legato::recording {
namespace {

/// IMU samples are delivered from this long before the first scan.
constexpr Time kImuRunUp = std::chrono::milliseconds(500);
/// IMU samples that are this far out of order are still put right.
constexpr double kImuSortingSeconds = 0.2;

std::optional<Time> shifted(Time stamp, Time offset) {
  const Time sum = stamp + offset;
  return std::chrono::abs(sum).count() <= io::kMaxStamp ? std::optional(sum) : std::nullopt;
}

void add_disorder(const Stream& stream, const Disorder& disorder, const char* items, std::vector<Warning>& warnings) {
  if (disorder.total() == 0) return;
  warnings.push_back(
      {"out-of-order",
       fmt::format("{} has {} out of order: {} were sorted, {} repeats were dropped, and {} with false stamps "
                   "were dropped. Check its driver's clock; if that jumps, set input.use_receive_times={}.",
                   stream.name, items, disorder.sorted, disorder.repeated, disorder.dropped,
                   stream.name.substr(0, stream.name.rfind('@'))),
       {disorder.when}});
}

}  // namespace

Sequencer::Sequencer(io::Source& source, const Plan& plan) : source_(source), plan_(plan), decoder_(*plan.decoder) {
  const RecordingOptions& options = plan.options;
  // A hundredth of a scan early, so that a round --start or --duration does not turn on the jitter of a stamp.
  const Time begin = plan.first_scan + from_seconds(options.start - plan.lidar.period / 100);
  wanted_ = {options.start > 0 ? begin : Time::min(), Time::max()};
  if (options.duration && begin.count() < io::kMaxStamp) wanted_.end = begin + from_seconds(*options.duration);
  clouds_ = open(plan.lidar, Time(0));
  for (const ImuStream& stream : plan.imus) {
    const int index = static_cast<int>(imus_.size());
    const Time delay = from_seconds(plan.rig.imus[index].delay);
    const auto depth = static_cast<size_t>(std::clamp(kImuSortingSeconds / (stream.period + 1e-9), 3., 512.));
    imus_.push_back({stream, index, delay, open(stream, std::chrono::abs(delay)), Reorderer<ImuSample>(depth)});
  }
  advance_lidar();
  if (!scan_) {
    throw InputError(
        fmt::format("{}: it has no scan in the part that --start and --duration select. It lasts {:.1f} s.",
                    source.name, to_seconds(source.span.end - source.span.begin)));
  }
  const double scans_last = to_seconds(source.span.end - plan.lidar.received[0]) + plan.lidar.period;
  for (Imu& imu : imus_) {
    do advance(imu);
    while (imu.ahead && imu.ahead->stamp - imu.delay < scan_->stamp - kImuRunUp);
    // Receive times that are the stamps of two unrelated clocks make the recording seem to last for years.
    const double late = imu.ahead ? to_seconds(imu.ahead->stamp) - to_seconds(plan.first_scan) : 0;
    imu.overlaps = imu.ahead ? late < std::min(scans_last + 1, 86400.) || !plan.lidar.latency() : options.start > 0;
  }
}

std::unique_ptr<io::Cursor> Sequencer::open(const Stream& stream, Time lead) const {
  const std::optional<Time> latency = stream.latency();
  if (plan_.options.start == 0 || !latency) return source_.read(stream.topic);
  // Wide enough for the clocks' drift and the recorder's delays.
  const double margin = 3 + to_seconds(lead) + 0.01 * plan_.options.start;
  const double from = to_seconds(wanted_.begin) - to_seconds(stream.clock_offset) + to_seconds(*latency) - margin;
  return source_.read(stream.topic, from_seconds(std::clamp(from, -8e9, 8e9)));
}

bool Sequencer::belongs(const Stream& stream, const std::string& frame) {
  if (stream.any_frame || frame == stream.frame) return true;
  if (stream.name == source_.topics[stream.topic].name) ++strangers_[stream.name];
  return false;
}

bool Sequencer::read_cloud() {
  const std::optional<io::Message> message = clouds_->next();
  if (!message) return false;
  const auto& cloud = std::get<io::RawCloud>(message->content);
  if (cloud.size() == 0 || !belongs(plan_.lidar, cloud.frame)) return true;
  try {
    Scan scan = decoder_.decode(cloud, message->received);
    scan.stamp = io::to_stamp((scan.stamp + plan_.lidar.clock_offset).count());
    if (!scan.points.empty()) scans_.push(std::move(scan));
  } catch (const io::Malformed& error) {
    source_.damage.add(
        source_.name, message->received.count(),
        fmt::format("in the cloud at {:.3f} s, {}", to_seconds(message->received - source_.span.begin), error.what()));
  }
  return true;
}

void Sequencer::advance_lidar() {
  do {
    while (scans_.wants_more() && read_cloud()) continue;
    scan_ = scans_.pop();
  } while (scan_ && scan_->stamp < wanted_.begin);
  cut_off_ = scan_ && scan_->stamp >= wanted_.end;
  if (cut_off_) scan_.reset();
  if (scan_) last_scan_end_ = scan_->stamp + scan_->duration;
}

bool Sequencer::read_sample(Imu& imu) {
  std::optional<io::Message> message = imu.cursor->next();
  if (!message) return false;
  const ImuStream& stream = imu.stream;
  auto& raw = std::get<io::RawImu>(message->content);
  if (!belongs(stream, raw.frame)) return true;
  if (stream.use_receive_times) raw.stamp = message->received;
  const std::optional<Time> stamp = shifted(raw.stamp, stream.clock_offset);
  if (!is_sound(raw) || !raw.has_gyro || !stamp) {
    ++imu.unsound;
    return true;
  }
  if (!stream.gyro_unit_given && !stream.gyro_in_degrees && !stream.units.certain() && !imu.watch.certain())
    imu.watch.add(raw);
  ImuSample sample{*stamp, raw.angular_velocity, raw.acceleration, imu.index};
  for (double& rate : sample.angular_velocity) rate *= stream.gyro_in_degrees ? std::numbers::pi / 180 : 1;
  for (double& force : sample.specific_force) force *= scale_of(stream.accel_unit);
  imu.reorderer.push(sample);
  return true;
}

void Sequencer::advance(Imu& imu) {
  while (imu.reorderer.wants_more() && read_sample(imu)) continue;
  imu.ahead = imu.reorderer.pop();
}

std::optional<Measurement> Sequencer::next() {
  Imu* earliest = nullptr;
  Time time = scan_ || cut_off_ ? last_scan_end_ + MeasurementSource::kImuLead + Time(1) : wanted_.end;
  for (Imu& imu : imus_) {
    if (!imu.ahead || !imu.overlaps || imu.ahead->stamp - imu.delay >= time) continue;
    earliest = &imu;
    time = imu.ahead->stamp - imu.delay;
  }
  if (earliest) {
    const ImuSample sample = *earliest->ahead;
    advance(*earliest);
    return sample;
  }
  if (!scan_) return {};
  Measurement scan = std::move(*scan_);
  advance_lidar();
  return scan;
}

double Sequencer::progress() const {
  if (!scan_) return 1;
  const double length = to_seconds(source_.span.end - source_.span.begin);
  const RecordingOptions& options = plan_.options;
  if (options.start == 0 && !options.duration) return clouds_->progress();
  const double wanted = std::min(options.duration.value_or(length), length - options.start);
  const double done = to_seconds(scan_->stamp) - to_seconds(plan_.first_scan) - options.start;
  return wanted > 0 ? std::clamp(done / wanted, 0., 1.) : 0;
}

std::vector<std::string> Sequencer::notes() const {
  std::vector<std::string> notes = plan_.notes;
  for (const auto& [name, count] : strangers_) {
    notes.push_back(
        fmt::format("{} messages on {} are in another frame than its first ones, and are not used.", count, name));
  }
  for (const Imu& imu : imus_) {
    if (imu.unsound > 0)
      notes.push_back(fmt::format("{} samples of {} are not finite, and are not used.", imu.unsound, imu.stream.name));
  }
  return notes;
}

void Sequencer::add_imu_warnings(const Imu& imu, std::vector<Warning>& warnings) const {
  const ImuStream& stream = imu.stream;
  add_disorder(stream, imu.reorderer.disorder(), "samples", warnings);
  if (imu.watch.gyro_in_degrees()) {
    warnings.push_back(
        {"imu-units", fmt::format("{} was taken to be in rad/s, but its later motion suggests deg/s. Run "
                                  "again with input.gyro_unit=deg/s.",
                                  stream.name)});
  }
  if (!imu.overlaps) {
    warnings.push_back(
        {"clock-mismatch",
         fmt::format("The stamps of {} do not overlap those of the scans, and nothing joins the two clocks, "
                     "so it is not used. If both began together, set input.imu_clock_offset={:.3f}.",
                     stream.name, to_seconds(plan_.first_scan) - to_seconds(stream.stamps[0]))});
  }
}

std::vector<Warning> Sequencer::warnings() const {
  std::vector<Warning> warnings = plan_.warnings;
  if (decoder_.untimed_scans() > 0 && plan_.options.point_time_field != "none") {
    warnings.push_back(
        {"no-point-times",
         fmt::format("{} of {} have no usable point times, so times are taken from {}. Have the driver write them, "
                     "or set input.deskewed=true if the scans are already corrected for motion.",
                     decoder_.untimed() ? "The scans" : fmt::format("{} scans", decoder_.untimed_scans()),
                     plan_.lidar.name, decoder_.sweep_description())});
  }
  add_disorder(plan_.lidar, scans_.disorder(), "scans", warnings);
  for (const Imu& imu : imus_) add_imu_warnings(imu, warnings);
  if (source_.damage.size() > 0) {
    warnings.push_back(
        {"truncated", fmt::format("Part of the recording is unreadable, and the rest is used: {}. Copy it "
                                  "again if there is a whole one.",
                                  source_.damage.summary())});
  }
  return warnings;
}

}  // namespace legato::recording
