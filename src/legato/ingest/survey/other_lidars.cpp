#include <fmt/core.h>

#include "legato/ingest/survey/scan_geometry.h"
#include "legato/ingest/survey/survey.h"

namespace legato::ingest {
namespace {

struct Candidate {
  std::string topic, frame;
  bool timed, planar;
};

bool is_planar_cloud(const io::RawCloud& cloud) {
  return find_field(cloud, "x") && find_field(cloud, "y") && find_field(cloud, "z") &&
         is_planar_scan(decode_points(cloud, {}).points);
}

std::vector<Candidate> lidar_candidates(io::Source& source) {
  std::vector<Candidate> candidates;
  for (size_t index = 0; index < source.topics.size(); ++index) {
    if (source.topics[index].content != io::Content::kClouds) continue;
    const std::unique_ptr<io::Cursor> cursor = source.read(index);
    if (const std::optional<io::Message> message = cursor->next()) {
      const auto& cloud = std::get<io::RawCloud>(message->content);
      candidates.push_back(
          {source.topics[index].name, cloud.frame, !time_field_candidates(cloud).empty(), is_planar_cloud(cloud)});
    }
  }
  // Depth cameras and merged clouds have no point times, and make a poor primary lidar.
  std::ranges::sort(candidates, {}, [](const Candidate& c) { return std::pair(!c.timed, c.topic); });
  return candidates;
}

}  // namespace

void choose_lidars(io::Source& source, Plan& plan) {
  RecordingOptions& options = plan.options;
  if (!options.lidar.empty() || std::ranges::count(source.topics, io::Content::kClouds, &io::Topic::content) < 2)
    return;
  std::vector<Candidate> candidates = lidar_candidates(source);
  if (!std::ranges::all_of(candidates, &Candidate::planar)) {
    const size_t planar = std::erase_if(candidates, [&](const Candidate& candidate) {
      if (candidate.planar) plan.notes.push_back(fmt::format("{} is not used, as it is a 2D lidar.", candidate.topic));
      return candidate.planar;
    });
    if (planar > 0 && candidates.size() == 1) options.lidar = candidates[0].topic;
  }
  const bool others_named = !options.other_lidars.empty();
  std::erase_if(candidates, [&](const Candidate& candidate) {
    return std::ranges::any_of(options.other_lidars,
                               [&](const std::string& typed) { return names_topic(typed, candidate.topic); });
  });
  if (others_named && candidates.size() == 1) options.lidar = candidates[0].topic;
  if (others_named) return;

  // A cloud that no static transform reaches is a map or another program's output. Two in one frame are one lidar,
  // and only the user knows which is the raw one.
  const std::vector<Candidate> all = candidates;
  std::erase_if(candidates, [&](const Candidate& a) {
    return std::ranges::none_of(
        all, [&](const Candidate& b) { return a.frame != b.frame && plan.frames.a_from_b(a.frame, b.frame); });
  });
  for (const Candidate& candidate : candidates) {
    if (std::ranges::count(candidates, candidate.frame, &Candidate::frame) > 1 ||
        !plan.frames.a_from_b(candidates[0].frame, candidate.frame)) {
      return;
    }
  }
  for (const Candidate& candidate : candidates)
    (options.lidar.empty() ? options.lidar : options.other_lidars.emplace_back()) = candidate.topic;
}

void survey_other_lidars(io::Source& source, const RecordingOptions& given, Plan& plan) {
  RecordingOptions& options = plan.options;
  if (options.lidar_from_other.size() > options.other_lidars.size() && !options.other_lidars.empty()) {
    throw InputError(fmt::format("option input.lidar_from_other has {} poses, but input.other_lidars has {} topics",
                                 options.lidar_from_other.size(), options.other_lidars.size()));
  }
  for (size_t i = 0; i < options.other_lidars.size(); ++i) {
    // The options on point times describe the primary lidar.
    Plan own{.options = {.lidar = options.other_lidars[i],
                         .deskewed = given.deskewed,
                         .use_receive_times = options.use_receive_times}};
    survey_lidar(source, own);
    const LidarStream& lidar = own.lidar;
    if (lidar.name == plan.lidar.name || std::ranges::count(plan.other_lidars, lidar.name, &Stream::name) > 0)
      throw InputError(fmt::format("{}: --lidar names {} twice. Name each lidar once.", source.name, lidar.name));
    options.other_lidars[i] = lidar.name;
    plan.warnings.insert(plan.warnings.end(), own.warnings.begin(), own.warnings.end());
    if (i == options.lidar_from_other.size()) {
      if (!plan.frames.a_from_b(plan.lidar.frame, lidar.frame)) plan.frames.read_repeated(source);
      const std::optional<Pose> pose = plan.frames.a_from_b(plan.lidar.frame, lidar.frame);
      if (!pose || (lidar.frame == plan.lidar.frame && !source.has_receive_times)) {
        throw InputError(
            fmt::format("{}: no static transform joins {} to {}. Set input.lidar_from_other; it may be a "
                        "few degrees and centimetres off.",
                        source.name, lidar.name, plan.lidar.name));
      }
      options.lidar_from_other.push_back(*pose);
    }
    const std::vector<double>& delays = options.other_lidar_delay;
    plan.rig.other_lidars.push_back({options.lidar_from_other[i], i < delays.size() ? delays[i] : 0});
    plan.notes.push_back(fmt::format("Lidar {} is {}, in the frame \"{}\", at {:.3g} Hz. {}", i + 2, lidar.name,
                                     lidar.frame, 1 / lidar.period, lidar.decoder->description()));
    plan.other_lidars.push_back(lidar);
  }
}

}  // namespace legato::ingest
