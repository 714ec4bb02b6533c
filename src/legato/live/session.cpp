#include "legato/live/session.h"

#include <fmt/core.h>

#include "legato/pipeline/output_folder.h"

namespace legato::live {
namespace {

/// Ingest would hold each scan for the IMU samples well past its end. Here it passes all on at once, and a scan waits
/// only for those that it needs.
constexpr IngestTiming kNoWait{.max_wait = 0};

Ingest make_ingest(const Settings& settings, const RobotFrames& frames) {
  Ingest ingest(settings.config.input, kNoWait);
  for (const io::RawTransform& transform : frames.all()) ingest.add(transform);
  return ingest;
}

bool extrinsic_is_given(Role role, const RecordingOptions& options) {
  switch (role) {
    case Role::kLidar:
      return !options.lidar_from_other.empty();
    case Role::kImu:
      return !options.imu_from_lidar.empty();
    case Role::kWheels:
      return !options.lidar_from_wheels.empty();
    case Role::kGnss:
      return !options.antenna.empty();
    default:
      return !options.lidar_from_vehicle.empty();
  }
}

Time end_of(const Scan& scan) { return scan.stamp + scan.duration; }

}  // namespace

Session::Session(const Settings& settings, const RobotFrames& frames)
    : settings_(settings),
      frames_(frames),
      ingest_(make_ingest(settings, frames)),
      input_frames_(settings.inputs.size()) {}

void Session::add(const Arrival& arrival) {
  if (!ready() && (arrival.stamp || !input_frames_[arrival.input])) input_frames_[arrival.input] = arrival.frame;
  using enum Ingest::Serialization;
  ingest_.add_serialized(settings_.inputs[arrival.input].topic, arrival.message.type, arrival.message.bytes(),
                         settings_.encoding == io::Encoding::kCdr ? kCdr : kRos1, arrival.received);
  if (!ready() && ingest_.ready()) begin_estimating();
}

void Session::begin_estimating() {
  try {
    estimating_.emplace(Odometry(settings_.config.odometry, as_written(ingest_.rig())), true);
  } catch (const InputError&) {
    ingest_ = make_ingest(settings_, frames_);
    throw;
  }
  for (size_t input = 0; input < input_frames_.size(); ++input) extrinsics_.push_back(lidar_from_sensor(input));
}

void Session::finish() {
  finishing_ = true;
  ingest_.finish();
}

std::optional<Session::Step> Session::step() {
  while (ready() && !finished_) {
    if (!scans_.empty() && !waits_for_imu()) return add_oldest_scan();
    std::optional<AnyMeasurement> next = ingest_.next();
    if (!next && !finishing_) break;
    if (!next && !scans_.empty()) return add_oldest_scan();
    if (!next) {
      finished_ = true;
      return Step{estimating_->advance({.last = true})};
    }
    if (!std::holds_alternative<Scan>(*next)) return add_sample(*next);
    scans_.push_back(std::get<Scan>(std::move(*next)));
  }
  return {};
}

bool Session::waits_for_imu() const {
  if (!imu_stamp_) return false;
  const Time measured = *imu_stamp_ - imu_delay_;
  // The sample that was taken just before the scan's end may still be on its way. It is used when it comes.
  const bool covered = measured + 2 * imu_period_ >= end_of(scans_.front());
  const bool silent = to_seconds(end_of(scans_.back()) - measured) > IngestTiming().max_wait;
  return !covered && !silent;
}

Session::Step Session::add_sample(const AnyMeasurement& sample) {
  Step step{estimating_->advance({.samples = {sample}})};
  if (const auto* imu = std::get_if<ImuSample>(&sample); imu && imu->imu == 0) {
    // The period grows slowly, so that a gap is not taken for it.
    const Time since = imu->stamp - imu_stamp_.value_or(imu->stamp);
    imu_period_ = imu_period_ == Time(0) ? since : std::min(since, 2 * imu_period_);
    imu_stamp_ = imu->stamp;
    step.imu = imu->stamp - imu_delay_;
  }
  return step;
}

Session::Step Session::add_oldest_scan() {
  const Time middle = scans_.front().stamp + scans_.front().duration / 2;
  Step step{estimating_->advance({.scan = std::move(scans_.front())}), middle};
  scans_.pop_front();
  if (settings_.node.output.empty()) estimating_->forget_history();
  if (const std::vector<ImuCalibration> imus = odometry().calibration(); !imus.empty())
    imu_delay_ = from_seconds(imus.front().delay);
  return step;
}

std::string Session::frame_of(const std::string& stream) const {
  const auto [topic, frame] = split_stream(stream);
  const auto input = std::ranges::find(settings_.inputs, topic, &Input::topic);
  if (!frame.empty() || input == settings_.inputs.end()) return frame;
  return input_frames_[input - settings_.inputs.begin()].value_or("");
}

std::string Session::lidar_frame(int lidar) const {
  const RecordingOptions& options = ingest_.options();
  const std::string frame = frame_of(lidar == 0 ? options.lidar : options.other_lidars.at(lidar - 1));
  return frame.empty() ? "lidar" : frame;
}

SensorFrames Session::sensor_frames() const {
  return {lidar_frame(0), ingest_.rig().imus.empty() ? "" : frame_of(ingest_.options().imus.at(0))};
}

std::optional<Pose> Session::lidar_from_sensor(size_t input) const {
  if (!input_frames_[input] || extrinsic_is_given(settings_.inputs[input].role, settings_.config.input)) return {};
  return frames_.a_from_b(lidar_frame(0), *input_frames_[input]);
}

std::string Session::missed_sensor(const Arrival& arrival) const {
  return input_frames_[arrival.input] ? "" : settings_.inputs[arrival.input].topic + " has begun";
}

std::string Session::missed_transform() const {
  for (size_t input = 0; input < extrinsics_.size(); ++input) {
    const std::optional<Pose> pose = lidar_from_sensor(input);
    if (pose && !(extrinsics_[input] && pose->isApprox(*extrinsics_[input], 1e-6)))
      return fmt::format("A new static transform joins {} to {}", *input_frames_[input], lidar_frame(0));
  }
  return "";
}

}  // namespace legato::live
