#include "cli/inspect_output.h"

#include <fmt/chrono.h>

#include <nlohmann/json.hpp>

#include "legato/pipeline/option_yaml.h"

namespace legato::cli {
namespace {

using Json = nlohmann::ordered_json;
using recording::Inspection;
using recording::TopicFacts;

constexpr int kInspectionVersion = 1;
constexpr size_t kShownTopics = 14;
constexpr size_t kLineWidth = 110;

/// Breaks at spaces, indenting the later lines.
std::string paragraph(std::string_view text) {
  std::string out = "  ";
  for (size_t space; text.size() > kLineWidth && (space = text.rfind(' ', kLineWidth)) != std::string_view::npos;) {
    out.append(text.substr(0, space)).append("\n    ");
    text.remove_prefix(space + 1);
  }
  return out.append(text) + '\n';
}

std::string clock_of(const TopicFacts& topic) {
  if (!topic.latency) return "";
  if (std::abs(*topic.latency) < 1)
    return fmt::format("recorder's, {:.0f} ms late", std::round(1e3 * *topic.latency) + 0.);
  return fmt::format("own, {:.3f} s {}", std::abs(*topic.latency), *topic.latency > 0 ? "behind" : "ahead");
}

std::string topic_table(std::vector<TopicFacts> topics) {
  const auto rank = [](const TopicFacts& topic) {
    return topic.role == "lidar" ? 0 : !topic.role.empty() ? 1 : topic.is_sensor ? 2 : topic.messages == 0 ? 4 : 3;
  };
  std::ranges::stable_sort(topics, {}, rank);
  const size_t hidden = topics.size() - std::min(topics.size(), kShownTopics);
  topics.resize(topics.size() - hidden);
  size_t role_width = 5, name_width = 5, type_width = 4;
  for (const TopicFacts& topic : topics) {
    role_width = std::max(role_width, topic.role.size());
    name_width = std::max(name_width, topic.name.size());
    type_width = std::max(type_width, topic.type.size());
  }
  std::string text;
  const auto add_row = [&](const std::array<std::string, 7>& cells) {
    text += fmt::format("  {:{}} {:{}}  {:{}}  {:>8}  {:>7}  {:>4}  {}", cells[0], role_width, cells[1], name_width,
                        cells[2], type_width, cells[3], cells[4], cells[5], cells[6]);
    text.erase(text.find_last_not_of(' ') + 1).push_back('\n');
  };
  add_row({"Use", "Topic", "Type", "Messages", "Hz", "Gaps", "Clock"});
  for (const TopicFacts& topic : topics) {
    add_row({topic.role, topic.name, topic.type, topic.messages ? std::to_string(*topic.messages) : "?",
             topic.rate ? fmt::format("{:.1f}", *topic.rate) : "",
             topic.is_sensor ? std::to_string(topic.gaps.size()) : "", clock_of(topic)});
  }
  return text + (hidden > 0 ? fmt::format("  and {} more, which --json lists\n", hidden) : "");
}

template <typename T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

Json imus_json(const Inspection& inspection) {
  Json imus = Json::array();
  const RecordingOptions& options = inspection.options;
  for (size_t i = 0; i < inspection.rig.imus.size(); ++i) {
    const ImuMounting& imu_entry = inspection.rig.imus[i];
    imus.push_back(
        {{"topic", options.imus[i]},
         {"gyro_unit", options.gyro_unit[i]},
         {"accel_unit", options.accel_unit[i]},
         {"clock_offset", options.imu_clock_offset[i]},
         {"imu_from_lidar", imu_entry.mounting_known ? Json(pose_numbers(imu_entry.imu_from_lidar)) : Json()}});
  }
  return imus;
}

}  // namespace

std::string inspection_text(const Inspection& inspection) {
  const auto start = std::chrono::floor<std::chrono::seconds>(inspection.start).count();
  std::string text = fmt::format("{}; {:.1f} s from {}\n\n", inspection.format, inspection.duration,
                                 start > 900'000'000 ? fmt::format("{:%F %T} UTC", fmt::gmtime(start))
                                                     : fmt::format("time {:.3f}", to_seconds(inspection.start)));
  text += topic_table(inspection.topics);
  if (!inspection.notes.empty()) text += "\nInferred\n";
  for (const std::string& note : inspection.notes) text += paragraph(note);
  if (!inspection.warnings.empty() || inspection.error.empty()) text += "\nProblems\n";
  for (const Warning& warning : inspection.warnings) text += paragraph("[" + warning.code + "] " + warning.message);
  if (inspection.warnings.empty() && inspection.error.empty()) text += "  None found.\n";
  if (inspection.decoded_seconds) {
    text += fmt::format(
        "\nRates and gaps are of the whole recording. Its first {:g} s were decoded; --all decodes the rest.\n",
        *inspection.decoded_seconds);
  }
  if (!inspection.error.empty()) text += '\n';
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' ' && c != '\n'; }, '?');
  return text;
}

std::string inspection_json(const Inspection& inspection) {
  Json topics = Json::array(), warnings = Json::array(), lidar;
  for (const TopicFacts& topic : inspection.topics) {
    topics.push_back({{"name", topic.name},
                      {"type", topic.type},
                      {"use", topic.role.empty() ? Json() : Json(topic.role)},
                      {"messages", or_null(topic.messages)},
                      {"rate", or_null(topic.rate)},
                      {"gaps", topic.is_sensor ? Json(topic.gaps) : Json()},
                      {"latency", or_null(topic.latency)}});
  }
  for (const Warning& warning : inspection.warnings)
    warnings.push_back({{"code", warning.code}, {"message", warning.message}});
  if (const RecordingOptions& options = inspection.options; !options.lidar.empty()) {
    lidar = {{"topic", options.lidar},
             {"point_time_field", options.point_time_field.empty() ? Json() : Json(options.point_time_field)},
             {"point_time_unit", or_null(options.point_time_unit)},
             {"point_time_origin", options.point_time_origin},
             {"clock_offset", or_null(options.lidar_clock_offset)}};
  }
  const Json json{{"format_version", kInspectionVersion},
                  {"container", inspection.format},
                  {"start", to_seconds(inspection.start)},
                  {"duration", inspection.duration},
                  {"topics", topics},
                  {"lidar", lidar},
                  {"imus", imus_json(inspection)},
                  {"notes", inspection.notes},
                  {"warnings", warnings},
                  {"error", inspection.error.empty() ? Json() : Json(inspection.error)}};
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace legato::cli
