#include "legato/ingest/survey/survey.h"

#include <fmt/core.h>

namespace legato::ingest {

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
  plan.frames.read_static(source);
  choose_lidars(source, plan);
  const SampleCloud sample = survey_lidar(source, plan);
  survey_imus(source, sample.cloud, plan);
  survey_other_lidars(source, options, plan);
  survey_aiding(source, plan);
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
