#include "legato/live/settings.h"

#include <fmt/core.h>

#include <algorithm>

#include "legato/ingest/survey/survey.h"
#include "legato/io/messages/message_types.h"
#include "legato/odometry/odometry.h"
#include "legato/pipeline/option_yaml.h"

namespace legato::live {
namespace {

void set_parameters(const Parameters& parameters, Config& config, NodeOptions& node) {
  std::vector<Option> options = describe(config);
  std::ranges::move(describe(node), std::back_inserter(options));
  const auto set = [&](const std::string& key, const std::string& value) {
    const auto option = std::ranges::find(options, key, &Option::key);
    const bool is_text = option != options.end() && std::holds_alternative<std::string*>(option->value);
    set_option(options, key, is_text && value != "auto" ? yaml_text(value) : value);
  };
  for (const auto& [key, value] : parameters) {
    if (key == "ros.config") set(key, value);
  }
  if (!node.config.empty()) config.load(node.config);
  for (const auto& [key, value] : parameters) set(key, value);
  validate(options);
}

/// Lists the topics that the options name, and resolves them there.
std::vector<Input> resolve_inputs(RecordingOptions& options, const Middleware& middleware) {
  std::vector<Input> inputs;
  const auto subscribe = [&](Role role, const std::string& name) {
    const auto [typed, frame] = split_stream(name);
    const std::string topic = middleware.resolve(typed);
    if (std::ranges::count(inputs, topic, &Input::topic) == 0) inputs.push_back({topic, role});
    return frame.empty() ? topic : topic + "@" + frame;
  };
  const auto subscribe_named = [&](Role role, std::string& name) {
    if (!name.empty() && !ingest::is_word(name, "none")) name = subscribe(role, name);
  };
  if (options.lidar.empty()) subscribe(Role::kLidar, "points");
  subscribe_named(Role::kLidar, options.lidar);
  for (std::string& name : options.other_lidars) subscribe_named(Role::kLidar, name);
  if (options.imus.empty()) subscribe(Role::kImu, "imu");
  for (std::string& name : options.imus) subscribe_named(Role::kImu, name);
  subscribe_named(Role::kWheels, options.wheels);
  subscribe_named(Role::kGnss, options.gnss);
  subscribe_named(Role::kControl, options.control);
  subscribe(Role::kStaticTransforms, "/tf_static");
  for (std::string& name : options.use_receive_times) name = middleware.resolve(name);
  return inputs;
}

}  // namespace

std::vector<Option> describe(NodeOptions& o) {
  return {
      {"ros.config", &o.config, "", "File of options, as for --config. The other parameters overrule it"},
      {"ros.output", &o.output, "", "Output folder, written on request and at shutdown; auto is none"},
      {"ros.base_frame", &o.base_frame, "", "Frame whose odometry is published"},
      {"ros.odom_frame", &o.odom_frame, "", "Name of the odometry's frame"},
      {"ros.map_frame", &o.map_frame, "", "Name of the frame of the saved map, or of GNSS"},
      {"ros.publish_tf", &o.publish_tf, "", "Publish transforms on /tf"},
      {"ros.imu_rate", &o.imu_rate, "", "Publish a pose for each sample of the first IMU"},
      {"ros.max_lag", &o.max_lag, "s", "Scans that have waited this long are dropped", 0, 3600},
  };
}

bool can_read(Role role, const std::string& type) {
  using enum io::Content;
  const io::Content content = io::content_of(io::ros1_spelling(type), io::Encoding::kCdr);
  switch (role) {
    case Role::kLidar:
      return content == kClouds;
    case Role::kImu:
      return content == kImu;
    case Role::kWheels:
      return content == kTwist;
    case Role::kGnss:
      return content == kFix;
    case Role::kControl:
      return content == kTwist || content == kWrench;
    case Role::kStaticTransforms:
      return content == kTransforms;
  }
  return false;
}

std::string wrong_type(const std::string& type) {
  return fmt::format("Its messages are of the type {}, which is not read for this sensor. Choose another topic.", type);
}

std::pair<std::string, std::string> split_stream(const std::string& name) {
  const size_t at = name.find('@');
  return {name.substr(0, at), at == std::string::npos ? "" : name.substr(at + 1)};
}

Settings::Settings(const Parameters& parameters, const Middleware& middleware)
    : encoding(middleware.version() == Ros::k1 ? io::Encoding::kRos1 : io::Encoding::kCdr) {
  set_parameters(parameters, config, node);
  config.odometry.single_pass = true;
  config.odometry.for_mapping = config.mapping.any();
  if (config.mapping.refine && node.output.empty())
    throw InputError("mapping.refine applies to the output folder, and none is set. Set ros.output too");
  for (std::string* frame : {&node.base_frame, &node.odom_frame, &node.map_frame})
    frame->erase(0, frame->starts_with('/'));
  if (node.odom_frame.empty() || node.map_frame.empty() || node.odom_frame == node.map_frame ||
      node.base_frame == node.odom_frame || node.base_frame == node.map_frame) {
    throw InputError(
        fmt::format(R"(ros.map_frame, ros.odom_frame and ros.base_frame are "{}", "{}" and "{}", but must )"
                    "name three different frames",
                    node.map_frame, node.odom_frame, node.base_frame));
  }
  // Options that contradict each other are refused now, and not when the first data has come.
  const Odometry checked(config.odometry, {.imus = {ImuMounting{}}});
  inputs = resolve_inputs(config.input, middleware);
}

}  // namespace legato::live
