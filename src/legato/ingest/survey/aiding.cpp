#include <fmt/core.h>

#include "legato/core/statistics.h"
#include "legato/ingest/survey/survey.h"

namespace legato::ingest {
namespace {

using Role = AidingStream::Role;

constexpr size_t kSurveyedMessages = 50;

struct Request {
  Role role;
  const char *flag, *what, *types;
  std::vector<io::Content> contents;
};

size_t find_aiding_topic(const io::Source& source, const std::string& typed, const Request& request) {
  for (size_t index = 0; index < source.topics.size(); ++index) {
    const io::Topic& topic = source.topics[index];
    if (is_named(typed, topic.name) && topic.count != 0 && std::ranges::count(request.contents, topic.content) > 0)
      return index;
  }
  std::string suitable;
  for (const io::Content content : request.contents) {
    if (const std::string list = list_topics(source, content); list != " none") suitable += list;
  }
  const auto named =
      std::ranges::find_if(source.topics, [&](const io::Topic& topic) { return is_named(typed, topic.name); });
  throw InputError(fmt::format("{}: {}. {} takes a table, or a topic of {}. Those here are:{}", source.name,
                               named == source.topics.end() ? "there is no topic or file " + typed
                               : named->count == 0          ? typed + " has no messages"
                                                            : typed + " is of the type " + named->type,
                               request.flag, request.types, suitable.empty() ? " none" : suitable));
}

/// Adds the stream to the plan, and returns the pose of its frame in the lidar's.
Pose survey_aiding_stream(io::Source& source, std::string& typed, const Request& request, bool pose_given, Plan& plan) {
  AidingStream stream;
  stream.role = request.role;
  stream.topic = find_aiding_topic(source, typed, request);
  stream.name = typed = source.topics[stream.topic].name;
  stream.any_frame = true;
  const std::unique_ptr<io::Cursor> cursor = source.open(stream.topic);
  for (std::optional<io::Message> message; stream.stamps.size() < kSurveyedMessages && (message = cursor->next());) {
    std::visit(
        [&](const auto& content) {
          if constexpr (requires { content.frame; }) stream.frame = content.frame;
        },
        message->content);
    stream.stamps.push_back(io::stamp_of(message->content).value_or(Time(0)));
    stream.received.push_back(message->received);
  }
  // Messages without a header have a stamp of zero.
  const bool unstamped = std::ranges::all_of(stream.stamps, [](Time stamp) { return stamp == Time(0); });
  stream.use_receive_times = unstamped || std::ranges::count(plan.options.use_receive_times, stream.name) > 0;
  if (stream.use_receive_times) stream.stamps = stream.received;
  stream.period = typical_step(stream.stamps);

  // An IMU's extrinsic may be built in or configured, and then joins the lidar to the other frames.
  const Frames frames = plan.frames_with_imus();
  const std::optional<Pose> joined =
      stream.frame.empty() ? std::nullopt : frames.a_from_b(plan.lidar.frame, stream.frame);
  const bool has_imu = !plan.rig.imus.empty();
  plan.notes.push_back(
      fmt::format("{} from {}, at {:.3g} Hz, {}.", request.what, stream.name, stream.period > 0 ? 1 / stream.period : 0,
                  pose_given ? "with the configured extrinsic"
                  : joined   ? "in the frame \"" + stream.frame + "\""
                             : fmt::format("and no transform says where they are measured, so the {}'s frame is taken",
                                         has_imu ? "IMU" : "lidar")));
  plan.aiding.push_back(std::move(stream));
  return joined.value_or(has_imu ? plan.rig.imus[0].imu_from_lidar.inverse() : Pose::Identity());
}

Pose survey_framed(io::Source& source, std::string& typed, const Request& request, std::vector<Pose>& poses,
                   Plan& plan) {
  if (poses.size() > 1)
    throw InputError(fmt::format("the extrinsic for {} has {} poses. Give one", request.flag, poses.size()));
  const Pose found = survey_aiding_stream(source, typed, request, !poses.empty(), plan);
  if (poses.empty()) poses.push_back(found);
  return poses[0];
}

}  // namespace

Frames Plan::frames_with_imus() const {
  Frames all = frames;
  for (const ImuStream& imu : imus) {
    if (imu.extrinsic) all.add(imu.frame, lidar.frame, imu.extrinsic->imu_from_lidar);
  }
  return all;
}

void survey_aiding(io::Source& source, Plan& plan) {
  using enum io::Content;
  RecordingOptions& options = plan.options;
  if (!options.wheels.empty()) {
    const Request request{Role::kWheels, "--wheels", "Wheel speeds come", "nav_msgs/Odometry or a twist", {kTwist}};
    plan.rig.lidar_from_wheels = survey_framed(source, options.wheels, request, options.lidar_from_wheels, plan);
  }
  if (!options.gnss.empty()) {
    const Request request{Role::kGnss, "--gnss", "GNSS fixes come", "sensor_msgs/NavSatFix", {kFix}};
    const Vector3 found =
        survey_aiding_stream(source, options.gnss, request, !options.antenna.empty(), plan).translation();
    if (options.antenna.empty()) options.antenna.assign(found.begin(), found.end());
    plan.rig.antenna = Vector3(options.antenna.data());
  }
  if (!options.control.empty()) {
    const Request request{Role::kControl, "--control", "Control inputs come", "a wrench or a twist", {kWrench, kTwist}};
    plan.rig.lidar_from_vehicle = survey_framed(source, options.control, request, options.lidar_from_vehicle, plan);
  }
}

}  // namespace legato::ingest
