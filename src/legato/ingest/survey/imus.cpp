#include <fmt/format.h>

#include "legato/core/statistics.h"
#include "legato/ingest/survey/survey.h"
#include "legato/io/calibration_file.h"

namespace legato::ingest {
namespace {

/// If an IMU stays at rest for longer than this, its unit is checked during the run instead.
constexpr Time kLongestSurvey = std::chrono::seconds(60);
constexpr size_t kMaxSurveyedSamples = 200'000;
constexpr size_t kSamplesBetweenChecks = 16;
constexpr size_t kMaxFramesOnTopic = 8;

constexpr std::array<std::string_view, 2> kGyroUnits{"rad/s", "deg/s"};
constexpr std::array<std::string_view, 4> kAccelUnits{"m/s2", "g", "mg", "none"};

enum class Flaw : uint8_t { kNone, kFrameChanges, kStampsStandStill };

/// One pass over the start of a topic, with a stream for each frame. It ends early if it finds a Flaw that `pattern`
/// does not yet allow for.
Flaw read_start(io::Source& source, const ImuStream& pattern, std::vector<ImuStream>& streams) {
  const auto is_settled = [](const ImuStream& stream) { return stream.units.settled(); };
  const auto stands_still = [&] {
    return source.has_receive_times && !pattern.use_receive_times && !streams.empty() && streams[0].stamps.size() > 4 &&
           std::ranges::min(streams[0].stamps) == std::ranges::max(streams[0].stamps);
  };
  streams.clear();
  const std::unique_ptr<io::Cursor> cursor = source.read(pattern.topic);
  for (size_t count = 1; count <= kMaxSurveyedSamples; ++count) {
    std::optional<io::Message> message = cursor->next();
    for (ImuStream& stream : streams) stream.read_to_end = !message && !source.live;
    if (!message) break;
    auto& sample = std::get<io::RawImu>(message->content);
    if (!is_valid(sample)) continue;
    if (pattern.use_receive_times) sample.stamp = message->received;
    auto stream = pattern.any_frame ? streams.begin() : std::ranges::find(streams, sample.frame, &Stream::frame);
    if (stream == streams.end()) {
      if (streams.size() == kMaxFramesOnTopic) return Flaw::kFrameChanges;
      stream = streams.insert(stream, pattern);
      stream->frame = sample.frame;
    }
    stream->has_gyro |= sample.has_gyro;
    stream->ever_turned |= sample.angular_velocity != std::array<double, 3>{};
    stream->repeats += sample.stamp == stream->last.stamp && sample.acceleration == stream->last.acceleration;
    stream->last = sample;
    stream->stamps.push_back(sample.stamp);
    stream->received.push_back(message->received);
    stream->units.add(sample);
    if (count == 200 && stands_still()) break;
    if (message->received - streams[0].received[0] > kLongestSurvey) break;
    if (count % kSamplesBetweenChecks == 0 && std::ranges::all_of(streams, is_settled)) break;
  }
  return stands_still() ? Flaw::kStampsStandStill : Flaw::kNone;
}

std::vector<ImuStream> survey_imu_topic(io::Source& source, size_t index, const RecordingOptions& options) {
  const io::Topic& topic = source.topics[index];
  ImuStream pattern;
  pattern.topic = index;
  pattern.use_receive_times = std::ranges::count(options.use_receive_times, topic.name) > 0;
  std::vector<ImuStream> streams;
  for (Flaw flaw; (flaw = read_start(source, pattern, streams)) != Flaw::kNone;) {
    (flaw == Flaw::kFrameChanges ? pattern.any_frame : pattern.use_receive_times) = true;
  }
  for (ImuStream& stream : streams) {
    stream.shares_topic = streams.size() > 1;
    stream.name = topic.name + (stream.shares_topic ? "@" + stream.frame : "");
    const std::optional<BurstSpreader::Bursts> bursts = BurstSpreader::find(stream.stamps);
    stream.period = bursts && !stream.sends_twice() ? bursts->period : typical_step(stream.stamps);
    stream.gyro_in_degrees = topic.gyro_in_degrees || stream.units.gyro_in_degrees();
    stream.accel_unit = stream.units.accel_unit();
  }
  return streams;
}

void find_extrinsics(io::Source& source, const io::RawCloud& cloud, Plan& plan, std::vector<ImuStream>& streams) {
  const SensorName lidar{source.topics[plan.lidar.topic].name, plan.lidar.frame};
  const auto is_joined = [&](const Stream& imu) { return plan.frames.a_from_b(imu.frame, lidar.frame).has_value(); };
  if (!std::ranges::all_of(streams, is_joined)) plan.frames.read_repeated(source);
  for (ImuStream& stream : streams) {
    const SensorName imu{source.topics[stream.topic].name, stream.frame};
    const std::optional<Pose> chain = plan.frames.a_from_b(imu.frame, lidar.frame);
    if (chain && imu.frame != lidar.frame) {
      stream.extrinsic = {*chain, "the recording's transforms"};
      continue;
    }
    if (is_of_another_livox(source, lidar, imu)) continue;
    // Livox's drivers give both sensors one frame, though they are centimetres apart.
    stream.extrinsic = livox_extrinsic(cloud, lidar, imu);
    if (!stream.extrinsic) stream.extrinsic = ouster_extrinsic(source, lidar, imu);
    if (!stream.extrinsic && is_robosense_imu(lidar, imu)) {
      stream.extrinsic = robosense_extrinsic(cloud);
    } else if (!stream.extrinsic && chain && !imu.frame.empty()) {
      stream.extrinsic = {*chain, "their shared frame name"};
    }
  }

  // An IMU that is fixed to the lidar is preferred, and those across a joint from it cannot be used beside it.
  if (!plan.options.follow_tf ||
      std::ranges::any_of(streams, [](const ImuStream& imu) { return imu.extrinsic.has_value(); }))
    return;
  const Frames fixed = plan.frames;
  const ImuStream* first = nullptr;
  for (ImuStream& stream : streams) {
    if (!first && stream.has_gyro && stream.frame != lidar.frame) {
      plan.frames.join_by_moving(stream.frame, lidar.frame);
      if (is_joined(stream)) first = &stream;
    }
    if (first && fixed.a_from_b(first->frame, stream.frame))
      stream.extrinsic = {*plan.frames.a_from_b(stream.frame, lidar.frame), "the first transforms on /tf"};
  }
}

/// A RealSense's accelerometer has a topic of its own, whose rates are all zero. Some gyros read exactly zero at rest
/// too, so that counts only beside an IMU that does turn, or if the whole recording is so while the force changes.
void find_missing_gyros(std::vector<ImuStream>& streams) {
  const bool any_turned = std::ranges::any_of(streams, &ImuStream::ever_turned);
  for (ImuStream& stream : streams) {
    if (!stream.ever_turned && (any_turned || (stream.read_to_end && stream.units.force_changes())))
      stream.has_gyro = false;
  }
}

/// IMUs that measure gravity first, then the nearest to the lidar, then raw topics before filtered ones.
void rank(std::vector<ImuStream>& streams) {
  std::ranges::stable_sort(streams, {}, [](const ImuStream& imu) {
    const double distance = imu.extrinsic ? imu.extrinsic->imu_from_lidar.translation().norm() : 1e9;
    return std::tuple(imu.accel_unit == AccelUnit::kNone, distance, imu.name.find("raw") == std::string::npos,
                      std::round(4 * std::log(imu.period + 1e-9)), imu.name);
  });
}

void select_automatically(std::vector<ImuStream>& streams, Plan& plan) {
  rank(streams);
  for (ImuStream& stream : streams) {
    const bool twin = std::ranges::count(plan.imus, stream.frame, &Stream::frame) > 0;
    const char* flaw = !stream.has_gyro                        ? "it has no gyro"
                       : plan.imus.empty()                     ? nullptr
                       : !stream.extrinsic                     ? "its extrinsic is unknown"
                       : twin                                  ? "an IMU in its frame is used already"
                       : stream.accel_unit == AccelUnit::kNone ? "it does not measure gravity"
                                                               : nullptr;
    if (flaw) plan.notes.push_back(fmt::format("{} is not used, as {}; --imu chooses IMUs.", stream.name, flaw));
    if (!flaw) plan.imus.push_back(std::move(stream));
  }
}

void select_configured(const io::Source& source, std::vector<ImuStream>& streams, Plan& plan) {
  rank(streams);
  for (const std::string& typed : plan.options.imus) {
    bool found = false;
    for (const ImuStream& stream : streams) {
      const std::string& topic = source.topics[stream.topic].name;
      if (!is_named(typed, topic) && !is_named(typed, topic + "@" + stream.frame)) continue;
      if (!stream.has_gyro) {
        throw InputError(fmt::format("{}: {} has no gyro. Choose another topic with --imu.", source.name, typed));
      }
      if (std::ranges::count(plan.imus, stream.name, &Stream::name) == 0) plan.imus.push_back(stream);
      found = true;
    }
    if (!found) {
      throw InputError(fmt::format("{}: it has no IMU samples on {}. Give --imu none, or one of these:{}", source.name,
                                   typed, list_topics(source, io::Content::kImu)));
    }
  }
}

void check_list_lengths(const Plan& plan) {
  const RecordingOptions& o = plan.options;
  for (const auto& [key, size] : {std::pair{"imu_from_lidar", o.imu_from_lidar.size()},
                                  {"imu_delay", o.imu_delay.size()},
                                  {"gyro_unit", o.gyro_unit.size()},
                                  {"accel_unit", o.accel_unit.size()},
                                  {"imu_clock_offset", o.imu_clock_offset.size()},
                                  {"imu_clock_rate", o.imu_clock_rate.size()}}) {
    if (size <= plan.imus.size() || plan.imus.empty()) continue;
    throw InputError(
        fmt::format("option input.{} has {} entries, but the number of IMUs in use is {}. Give one for "
                    "each, in the order of input.imus.",
                    key, size, plan.imus.size()));
  }
}

template <size_t N>
size_t unit_named(const std::string& name, const std::array<std::string_view, N>& units, const char* key) {
  const size_t index =
      std::ranges::find_if(units, [&](std::string_view unit) { return is_word(name, unit); }) - units.begin();
  if (index < N) return index;
  throw InputError(fmt::format("option input.{} has {}, but must have one of: {}", key, name, fmt::join(units, ", ")));
}

void resolve_units(size_t index, Plan& plan) {
  ImuStream& imu = plan.imus[index];
  RecordingOptions& options = plan.options;
  const auto warn = [&](const std::string& text) { plan.warnings.push_back({"imu-units", imu.name + " " + text}); };
  imu.gyro_unit_given = index < options.gyro_unit.size();
  if (imu.gyro_unit_given) {
    imu.gyro_in_degrees = unit_named(options.gyro_unit[index], kGyroUnits, "gyro_unit") == 1;
  } else {
    options.gyro_unit.emplace_back(kGyroUnits[imu.gyro_in_degrees]);
    if (imu.gyro_in_degrees)
      warn("gives angular rates in deg/s; they are converted. If not, set input.gyro_unit=rad/s.");
  }
  if (index < options.accel_unit.size()) {
    imu.accel_unit = static_cast<AccelUnit>(unit_named(options.accel_unit[index], kAccelUnits, "accel_unit"));
    return;
  }
  options.accel_unit.emplace_back(kAccelUnits[static_cast<size_t>(imu.accel_unit)]);
  const double gravity = imu.units.measured_gravity();
  if (gravity == 0) {
    warn("has no accelerations. Only its gyro is used, as in lo-gyro. Record all three axes of the accelerometer too.");
  } else if (imu.accel_unit == AccelUnit::kNone) {
    warn(
        fmt::format("shows a gravity of {:.3g}, so {}. Only its gyro is used, as in lo-gyro. Record the raw "
                    "accelerations in m/s², or set input.accel_unit.",
                    gravity, gravity < 5 ? "gravity has been taken out" : "its unit is none of m/s², g and milli-g"));
  } else if (imu.accel_unit != AccelUnit::kSi) {
    warn(fmt::format(
        "gives accelerations in {} (gravity reads {:.4g}); they are converted. If not, set input.accel_unit.",
        imu.accel_unit == AccelUnit::kG ? "g" : "milli-g", gravity));
  }
}

void resolve_extrinsic(size_t index, Plan& plan) {
  ImuStream& imu = plan.imus[index];
  std::vector<Pose>& poses = plan.options.imu_from_lidar;
  if (index < poses.size())
    imu.extrinsic = {poses[index], index == 0 ? plan.first_extrinsic_origin : "input.imu_from_lidar"};
  if (index == poses.size() && imu.extrinsic) poses.push_back(imu.extrinsic->imu_from_lidar);
  const std::vector<double>& delays = plan.options.imu_delay;
  plan.rig.imus.push_back({.imu_from_lidar = imu.extrinsic ? imu.extrinsic->imu_from_lidar : Pose::Identity(),
                           .delay = index < delays.size() ? delays[index] : 0,
                           .mounting_known = imu.extrinsic.has_value(),
                           .use_accelerometer = imu.accel_unit != AccelUnit::kNone});

  plan.notes.push_back(fmt::format(
      "{} is {}, in the frame \"{}\", at {:.0f} Hz, in {} and {}.",
      index > 0              ? "Another IMU"
      : plan.imus.size() > 1 ? "The primary IMU"
                             : "The IMU",
      imu.name, imu.frame, imu.period > 0 ? 1 / imu.period : 0, kGyroUnits[imu.gyro_in_degrees],
      imu.accel_unit == AccelUnit::kNone ? "without accelerations" : kAccelUnits[static_cast<size_t>(imu.accel_unit)]));
  if (!imu.extrinsic) {
    plan.notes.push_back(
        fmt::format("The extrinsic of {} is unknown, so it is estimated from the motion; "
                    "set input.imu_from_lidar if you know it.",
                    imu.name));
    return;
  }
  plan.notes.push_back(fmt::format("In its frame the lidar is {}, from {}.",
                                   io::describe_pose(imu.extrinsic->imu_from_lidar), imu.extrinsic->origin));
}

}  // namespace

std::vector<Warning> imu_unit_warnings(io::Source& source) {
  Plan plan;
  for (size_t index = 0; index < source.topics.size(); ++index) {
    if (source.topics[index].content != io::Content::kImu) continue;
    std::ranges::move(survey_imu_topic(source, index, {}), std::back_inserter(plan.imus));
  }
  for (size_t index = 0; index < plan.imus.size(); ++index) resolve_units(index, plan);
  return plan.warnings;
}

void survey_imus(io::Source& source, const io::RawCloud& cloud, Plan& plan) {
  std::vector<std::string>& asked = plan.options.imus;
  if (asked == std::vector<std::string>{"none"}) return find_clock_rates(source, plan);
  std::vector<ImuStream> streams;
  for (size_t index = 0; index < source.topics.size(); ++index) {
    const io::Topic& topic = source.topics[index];
    const auto names_it = [&](const std::string& typed) { return names_topic(typed, topic.name); };
    if (topic.content != io::Content::kImu || topic.count == 0) continue;
    if (!asked.empty() && std::ranges::none_of(asked, names_it)) continue;
    std::ranges::move(survey_imu_topic(source, index, plan.options), std::back_inserter(streams));
  }
  find_missing_gyros(streams);
  find_extrinsics(source, cloud, plan, streams);
  asked.empty() ? select_automatically(streams, plan) : select_configured(source, streams, plan);
  check_list_lengths(plan);
  find_clock_rates(source, plan);
  asked.clear();
  for (size_t index = 0; index < plan.imus.size(); ++index) {
    asked.push_back(plan.imus[index].name);
    resolve_units(index, plan);
    resolve_extrinsic(index, plan);
  }
  if (plan.imus.empty()) {
    plan.warnings.push_back(
        {"no-imu", fmt::format("There is no usable IMU, so the lidar is used alone, as in lo, and z need not be up. {}",
                               source.has_receive_times ? "Record a sensor_msgs/Imu topic to follow fast motion."
                                                        : "Give the IMU's table too: legato run SCANS imu.csv")});
  }
}

}  // namespace legato::ingest
