#include "legato/ingest/survey/survey.h"

#include <fmt/core.h>

#include <utility>

#include "legato/io/calibration_file.h"

namespace legato::ingest {
namespace {

/// The file's values take its place in the options, so that a run can be repeated from those alone.
void apply_calibration_file(Plan& plan) {
  RecordingOptions& options = plan.options;
  const std::string file = std::exchange(options.calibration, {});
  const io::ForeignCalibration found = io::read_calibration_file(file);
  plan.notes.push_back(found.understood);
  if (options.imu_from_lidar.empty()) {
    options.imu_from_lidar = {found.imu_from_lidar};
    plan.first_extrinsic_origin = file;
  } else {
    plan.notes.emplace_back("Its extrinsic is not used, as input.imu_from_lidar is set.");
  }
  if (found.imu_delay && options.imu_delay.empty()) {
    options.imu_delay = {*found.imu_delay};
  } else if (found.imu_delay) {
    plan.notes.emplace_back("Its delay is not used, as input.imu_delay is set.");
  }
}

}  // namespace

Plan survey(io::Source& source, const RecordingOptions& options) {
  Plan plan{.options = options, .live = source.live, .notes = source.notes};
  for (std::string& typed : plan.options.use_receive_times) {
    const auto named = [&](const io::Topic& topic) { return is_named(typed, topic.name); };
    const auto topic = std::ranges::find_if(source.topics, named);
    if (topic == source.topics.end()) {
      throw InputError(fmt::format("{}: input.use_receive_times names {}, but the topics are:{}", source.name, typed,
                                   list_topics(source)));
    }
    typed = topic->name;
  }
  if (is_word(options.point_time_field, "none")) plan.options.point_time_field = "none";
  if (options.imus.size() == 1 && is_word(options.imus[0], "none")) plan.options.imus = {"none"};
  if (!options.calibration.empty()) apply_calibration_file(plan);
  plan.frames.read_static(source);
  choose_lidars(source, plan);
  const SampleCloud sample = survey_lidar(source, plan);
  survey_imus(source, sample.cloud, plan);
  survey_other_lidars(source, options, plan);
  survey_aiding(source, plan);
  survey_mount(source, plan);
  align_clocks(source, plan);
  return plan;
}

bool is_named(const std::string& typed, const std::string& name) {
  const auto bare = [](std::string_view text) { return text.substr(text.starts_with('/')); };
  return bare(typed) == bare(name);
}

bool names_topic(const std::string& typed, const std::string& topic) {
  return is_named(typed, topic) || is_named(typed.substr(0, typed.rfind('@')), topic);
}

bool is_word(const std::string& typed, std::string_view word) {
  return std::ranges::equal(typed, word, {}, [](unsigned char c) { return std::tolower(c); });
}

std::string list_topics(const io::Source& source, std::optional<io::Content> content) {
  constexpr size_t kMaxLines = 30;
  std::string text;
  size_t lines = 0;
  for (const io::Topic& topic : source.topics) {
    if (topic.count == 0 || content.value_or(topic.content) != topic.content || ++lines > kMaxLines) continue;
    text += fmt::format("\n  {}  ({}{})", topic.name, topic.type,
                        topic.count ? fmt::format(", {} message{}", *topic.count, topic.count == 1 ? "" : "s") : "");
  }
  if (lines > kMaxLines) text += fmt::format("\n  and {} more; `legato inspect --json` lists them", lines - kMaxLines);
  return lines == 0 ? " none" : text;
}

bool is_valid(const io::RawImu& sample) {
  const auto is_reading = [](double value) { return std::abs(value) < 1e7; };
  return std::ranges::all_of(sample.angular_velocity, is_reading) &&
         std::ranges::all_of(sample.acceleration, is_reading);
}

}  // namespace legato::ingest
