#include "legato/recording/inspection.h"

#include <fmt/core.h>

#include "legato/core/statistics.h"
#include "legato/ingest/survey/survey.h"
#include "legato/recording/file_stream.h"

namespace legato::recording {
namespace {

using ingest::Stream;

constexpr double kSecondsDecoded = 5;

void add_timing(io::Source& source, Inspection& inspection) {
  std::vector<size_t> sensors, tables;
  for (size_t index = 0; index < source.topics.size(); ++index) {
    const io::Topic& topic = source.topics[index];
    TopicFacts& facts = inspection.topics.emplace_back(TopicFacts{topic.name, topic.type, "", topic.count});
    if (topic.count > 2 && inspection.duration > 0)
      facts.rate = static_cast<double>(*topic.count) / inspection.duration;
    using enum io::Content;
    if (std::ranges::count(std::array{kClouds, kImu, kTwist, kWrench, kFix}, topic.content) > 0)
      (source.is_attached(index) ? tables : sensors).push_back(index);
  }
  std::vector<std::vector<Time>> series = source.receive_times(sensors);
  for (const size_t table : tables) {
    sensors.push_back(table);
    std::vector<Time>& times = series.emplace_back();
    for (const auto cursor = source.open(table); const auto message = cursor->next();)
      times.push_back(message->received);
    std::ranges::sort(times);
  }
  for (size_t i = 0; i < sensors.size(); ++i) {
    TopicFacts& facts = inspection.topics[sensors[i]];
    const std::vector<Time>& times = series[i];
    facts.is_sensor = true;
    facts.messages = times.size();
    if (times.size() < 2 || times.back() == times.front()) continue;
    const auto since_start = [&](Time time) { return to_seconds(time - source.span.begin); };
    // Messages often arrive in bursts, so a gap must also be long compared with the mean interval.
    double busy = to_seconds(times.back() - times.front());
    const double longest_step = 0.15 + 2 * std::max(typical_step(times), busy / static_cast<double>(times.size()));
    for (size_t k = 1; k < times.size(); ++k) {
      if (to_seconds(times[k] - times[k - 1]) <= longest_step) continue;
      facts.gaps.emplace_back(since_start(times[k - 1]), since_start(times[k]));
      busy -= to_seconds(times[k] - times[k - 1]);
    }
    if (busy > 0) facts.rate = static_cast<double>(times.size() - 1 - facts.gaps.size()) / busy;
    const double early = inspection.duration - since_start(times.back());
    if (early > 1 + longest_step && early < 86400)
      facts.gaps.emplace_back(since_start(times.back()), inspection.duration);
  }
}

void add_stream(const io::Source& source, const Stream& stream, const std::string& role, Inspection& inspection) {
  TopicFacts& facts = inspection.topics[stream.topic];
  if (!facts.role.empty()) return;
  facts.role = role;
  if (source.has_receive_times && stream.latency()) facts.latency = to_seconds(*stream.latency());
  if (facts.gaps.empty() || (role != "lidar" && role != "imu")) return;
  const auto [from, to] = std::ranges::max(facts.gaps, {}, [](const auto& gap) { return gap.second - gap.first; });
  Warning& warning = inspection.warnings.emplace_back(Warning{
      role + "-gap", fmt::format("{} has {} gap{}, the longest from {:.1f} s to {:.1f} s. A run bridges it with "
                                 "the other sensors. Check the cable, the driver and the recorder's buffer.",
                                 facts.name, facts.gaps.size(), facts.gaps.size() == 1 ? "" : "s", from, to)});
  for (const auto& [begin, end] : facts.gaps) {
    warning.when.push_back({inspection.start + from_seconds(begin), inspection.start + from_seconds(end)});
  }
}

/// The survey's rates are of the first seconds. The topics' own, of the whole recording, are the ones to show.
void drop_rate(std::string& note) {
  const size_t unit = note.find(" Hz"), begin = note.rfind(", at ", unit);
  if (unit != std::string::npos && begin != std::string::npos && note.find(' ', begin + 5) == unit)
    note.erase(begin, unit + 3 - begin);
}

void add_reading(io::Source& source, const RecordingOptions& options, bool everything, Inspection& inspection) {
  const ingest::Plan plan = ingest::survey(source, options);
  inspection.options = plan.options;
  inspection.rig = plan.rig;
  add_stream(source, plan.lidar, "lidar", inspection);
  for (const Stream& lidar : plan.other_lidars) add_stream(source, lidar, "lidar", inspection);
  for (const Stream& imu : plan.imus) add_stream(source, imu, "imu", inspection);
  for (const ingest::AidingStream& stream : plan.aiding)
    add_stream(source, stream, std::array{"wheels", "gnss", "control"}[static_cast<size_t>(stream.role)], inspection);

  FileStream stream(source, plan);
  std::optional<Time> first;
  while (const std::optional<AnyMeasurement> measurement = stream.next()) {
    const Scan* scan = std::get_if<Scan>(&*measurement);
    if (!scan || everything) continue;
    if (!first) first = scan->stamp;
    if (to_seconds(scan->stamp - *first) >= kSecondsDecoded) {
      inspection.decoded_seconds = kSecondsDecoded;
      break;
    }
  }
  inspection.notes = stream.sequencer().notes();
  std::ranges::for_each(inspection.notes, drop_rate);
  std::vector<Warning> warnings = stream.sequencer().warnings();
  for (const auto& input : stream.sequencer().inputs()) {
    if (!inspection.decoded_seconds) break;
    const auto is_of_input = [&](const Warning& warning) {
      return warning.code == "clock-step" &&
             warning.message.find(" " + input->stream().name + " ") != std::string::npos;
    };
    for (Warning& found : ingest::find_clock_steps(source, input->stream())) {
      std::erase_if(warnings, is_of_input);
      warnings.push_back(std::move(found));
    }
  }
  inspection.warnings.insert(inspection.warnings.begin(), warnings.begin(), warnings.end());
}

}  // namespace

Inspection inspect(const std::vector<std::filesystem::path>& paths, const RecordingOptions& options, bool everything) {
  const std::unique_ptr<io::Source> source = open_source(paths, options);
  Inspection inspection{source->format, source->span.begin, to_seconds(source->span.end - source->span.begin)};
  add_timing(*source, inspection);
  try {
    add_reading(*source, options, everything, inspection);
  } catch (const InputError& error) {
    inspection.error = error.what();
    inspection.needs_decoder = dynamic_cast<const io::NeedsDecoder*>(&error) != nullptr;
    if (inspection.options.lidar.empty()) inspection.warnings = ingest::imu_unit_warnings(*source);
  }
  return inspection;
}

}  // namespace legato::recording
