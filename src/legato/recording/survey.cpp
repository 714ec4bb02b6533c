#include "legato/recording/survey.h"

#include <fmt/core.h>

namespace legato::recording {

std::unique_ptr<io::Source> open_source(const std::vector<std::filesystem::path>& paths,
                                        const RecordingOptions& options) {
  RecordingOptions checked = options;
  validate(describe(checked));
  io::SourceOptions source_options{.bin_fields = options.bin_fields};
  if (options.scan_period) source_options.scan_period = from_seconds(*options.scan_period);
  return io::open_source(paths, source_options);
}

Plan survey(io::Source& source, const RecordingOptions& options) {
  Plan plan{.options = options, .notes = source.notes};
  for (std::string& typed : plan.options.use_receive_times) {
    const auto named = [&](const io::Topic& topic) { return is_named(typed, topic.name); };
    const auto topic = std::ranges::find_if(source.topics, named);
    if (topic == source.topics.end()) {
      throw InputError(fmt::format("{}: input.use_receive_times names {}, but the topics are:{}", source.name, typed,
                                   list_topics(source)));
    }
    typed = topic->name;
  }
  const SampleCloud sample = survey_lidar(source, plan);
  plan.frames.read_static(source);
  survey_imus(source, sample.cloud, plan);
  join_clocks(source, plan);
  return plan;
}

bool is_named(const std::string& typed, const std::string& name) {
  const auto bare = [](std::string_view text) { return text.substr(text.starts_with('/')); };
  return bare(typed) == bare(name);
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

bool is_sound(const io::RawImu& sample) {
  const auto is_reading = [](double value) { return std::abs(value) < 1e7; };
  return std::ranges::all_of(sample.angular_velocity, is_reading) &&
         std::ranges::all_of(sample.acceleration, is_reading);
}

}  // namespace legato::recording
