#include <fmt/format.h>

#include <set>

#include "legato/ingest/survey/scan_geometry.h"
#include "legato/ingest/survey/survey.h"

namespace legato::ingest {
namespace {

constexpr size_t kSampleScans = 7;
/// Clouds that are parts of a sweep are sampled until they span this long, or are this many.
constexpr Time kSampleTime = std::chrono::milliseconds(300);
constexpr size_t kMostSampleScans = 512;
/// So many scans give the line that jittering stamps are put on.
constexpr size_t kJitterScans = 300;
/// Two sweeps cannot overlap. If their stamps say that they do by more than this, those jitter.
constexpr Time kLeastOverlap = std::chrono::milliseconds(1);
constexpr size_t kMaxSampleBytes = 256 << 20;

bool has(const io::Source& source, io::Content content) {
  return std::ranges::any_of(source.topics,
                             [&](const io::Topic& topic) { return topic.content == content && topic.count != 0; });
}

[[noreturn]] void reject_for_no_lidar(const io::Source& source) {
  const auto is_empty = [](const io::Topic& topic) { return topic.count == 0; };
  const std::string damage = source.damage.size() > 0 ? " (" + source.damage.summary() + ")" : "";
  if (std::ranges::all_of(source.topics, is_empty)) {
    throw InputError(fmt::format("{}: it holds no readable messages{}. Record or copy it again.", source.name, damage));
  }
  for (const io::Topic& topic : source.topics) {
    if (source.live || topic.count == 0 || io::decoder_for(topic).empty()) continue;
    throw io::NeedsDecoder(
        fmt::format("{}: it has no point clouds, as the lidar was recorded as raw packets. It holds:{}\n{}",
                    source.name, list_topics(source), io::decoder_remedy(io::decoder_for(topic))));
  }
  const auto is_planar = [](const io::Topic& topic) { return topic.type.ends_with("/LaserScan"); };
  const char* remedy =
      has(source, io::Content::kPackets) ? "The lidar was recorded as raw packets. Play the recording through the "
                                           "lidar's ROS driver, record the point "
                                           "clouds it publishes together with the IMU and /tf_static, and run that."
      : std::ranges::any_of(source.topics, is_planar)
          ? "A LaserScan is a 2D scan, and legato needs a 3D lidar. Record one's point clouds."
          : "Give a recording of a 3D lidar's point clouds. If they are in another file, give both files.";
  throw InputError(
      fmt::format("{}: it has no point clouds (sensor_msgs/PointCloud2 or Livox CustomMsg){}. It holds:{}\n{}",
                  source.name, damage, list_topics(source), remedy));
}

size_t choose_topic(const io::Source& source, const std::string& typed) {
  if (!has(source, io::Content::kClouds)) reject_for_no_lidar(source);
  std::vector<size_t> matches;
  for (size_t index = 0; index < source.topics.size(); ++index) {
    const io::Topic& topic = source.topics[index];
    const bool named = typed.empty() || names_topic(typed, topic.name);
    if (topic.content == io::Content::kClouds && topic.count != 0 && named) matches.push_back(index);
  }
  if (matches.size() == 1 || (!matches.empty() && !typed.empty())) return matches[0];
  throw InputError(
      fmt::format("{}: {}. Choose from these with --lidar:{}", source.name,
                  typed.empty() ? "it has several lidar topics, and no static transforms put them in different frames"
                                : "it has no point clouds on " + typed,
                  list_topics(source, io::Content::kClouds)));
}

/// The first clouds that have returns. `frames` gathers the frames of all that were seen.
std::vector<SampleCloud> take_samples(io::Source& source, size_t topic, const std::optional<std::string>& frame,
                                      std::set<std::string>& frames) {
  std::vector<SampleCloud> samples;
  size_t bytes = 0;
  const auto enough = [&] {
    if (samples.size() < kSampleScans) return false;
    const Time span =
        std::max(samples.back().received - samples[0].received, samples.back().cloud.stamp - samples[0].cloud.stamp);
    return span >= kSampleTime || span == Time(0) || samples.size() == kMostSampleScans;
  };
  for (const auto cursor = source.read(topic); !enough() && bytes < kMaxSampleBytes;) {
    const std::optional<io::Message> message = cursor->next();
    if (!message) break;
    const auto& cloud = std::get<io::RawCloud>(message->content);
    if (cloud.size() == 0) continue;
    if (frames.size() < kSampleScans) frames.insert(cloud.frame);
    if (frame.value_or(cloud.frame) != cloud.frame || decode_points(cloud, {}).points.empty()) continue;
    samples.emplace_back(cloud, message->received);
    bytes += cloud.data.size();
  }
  return samples;
}

/// Rejects a 2D lidar, and finds the unit of the points.
void examine_points(const io::Source& source, const std::vector<SampleCloud>& samples, Plan& plan) {
  std::vector<Point> largest;
  bool planar = true;
  for (const SampleCloud& sample : samples) {
    std::vector<Point> points = decode_points(sample.cloud, {}).points;
    planar = planar && is_planar_scan(points);
    if (points.size() > largest.size()) largest = std::move(points);
  }
  if (planar) {
    throw InputError(
        fmt::format("{}: the clouds of {} are flat, as those of a 2D lidar are, and legato needs a 3D lidar. "
                    "Record one, or give clouds that are assembled from many such scans.",
                    source.name, plan.lidar.name));
  }
  if (plan.options.point_unit) return;
  const double unit = plan.options.point_unit.emplace(infer_point_unit(largest));
  if (unit == 1) return;
  plan.warnings.push_back(
      {"scan-units",
       fmt::format("The points of {} are in {} (their median range reads {:.0f}); they are converted. "
                   "If not, set input.point_unit to their unit in metres.",
                   plan.lidar.name, unit == 0.01 ? "centimetres" : "millimetres", median_range(largest))});
}

SampleCloud survey_lidar_topic(io::Source& source, Plan& plan) {
  LidarStream& lidar = plan.lidar;
  const io::Topic& topic = source.topics[lidar.topic];
  const std::string& typed = plan.options.lidar;
  std::optional<std::string> frame;
  if (!typed.empty() && !is_named(typed, topic.name)) frame = typed.substr(typed.rfind('@') + 1);
  std::set<std::string> frames;
  const std::vector<SampleCloud> samples = take_samples(source, lidar.topic, frame, frames);
  lidar.any_frame = !frame && frames.size() >= kSampleScans;
  if (frame ? !frames.empty() && samples.empty() : frames.size() > 1 && !lidar.any_frame) {
    throw InputError(fmt::format("{}: {} holds clouds in the frames {}. Choose one with --lidar {}@{}", source.name,
                                 topic.name, fmt::join(frames, ", "), topic.name, *frames.begin()));
  }
  if (samples.empty() && source.damage.size() > 0) {
    throw InputError(fmt::format("{}: no scan of {} is readable: {}. Record or copy it again.", source.name, topic.name,
                                 source.damage.summary()));
  }
  if (samples.empty()) {
    throw InputError(
        fmt::format("{}: every cloud of {} is empty, or has only NaN or zero points. Check the lidar's driver.",
                    source.name, topic.name));
  }
  lidar.shares_topic = frame.has_value();
  lidar.frame = samples[0].cloud.frame;
  lidar.name = plan.options.lidar = topic.name + (frame ? "@" + *frame : "");
  examine_points(source, samples, plan);
  plan.lidar.decoder.emplace(samples, topic, source.has_receive_times, plan.options);
  lidar.period = plan.lidar.decoder->period();
  lidar.use_receive_times = plan.lidar.decoder->uses_receive_times();

  ScanDecoder trial = *plan.lidar.decoder;
  for (const SampleCloud& sample : samples) {
    const Scan scan = trial.decode(sample.cloud, sample.received);
    if (lidar.stamps.empty()) plan.first_scan = scan.stamp;
    if (!lidar.stamps.empty()) lidar.overlaps |= lidar.stamps.back() - scan.stamp > kLeastOverlap;
    lidar.stamps.push_back(scan.stamp + scan.duration);
    // Without a stamp in the header, the first point's time stands for it, and that varies with what is in view.
    if (trial.absolute() && std::abs(to_seconds(sample.cloud.stamp - scan.stamp)) > kMaxLatency)
      lidar.clock.least_step = std::max(lidar.clock.least_step, lidar.period);
    lidar.received.push_back(sample.received);
  }
  return samples.back();
}

}  // namespace

void find_scan_jitter(io::Source& source, Plan& plan, LidarStream& lidar) {
  if (!plan.options.smooth_stamps || !lidar.overlaps || lidar.decoder->absolute()) return;
  std::vector<ClockStep> steps;
  StreamClock clock(lidar.clock, lidar.period, false, steps);
  const std::unique_ptr<io::Cursor> cursor = source.read(lidar.topic);
  for (size_t count = 0; count < kJitterScans; ++count) {
    const std::optional<io::Message> message = cursor->next();
    if (!message) break;
    const auto& cloud = std::get<io::RawCloud>(message->content);
    if (lidar.any_frame || cloud.frame == lidar.frame)
      clock.add(lidar.use_receive_times ? message->received : cloud.stamp, message->received);
  }
  clock.end();
  std::vector<Time> stamps;
  while (const std::optional<Time> stamp = clock.take()) stamps.push_back(*stamp);
  lidar.clock.steady_rate = SteadyRate::fit(stamps);
  if (!lidar.clock.steady_rate) return;
  lidar.clock.predictable = false;
  plan.notes.push_back(fmt::format("The stamps of {} jitter by {:.1f} ms about a steady rate, and are smoothed.",
                                   lidar.name, 1e3 * lidar.clock.steady_rate->jitter()));
}

SampleCloud survey_lidar(io::Source& source, Plan& plan) {
  plan.lidar.topic = choose_topic(source, plan.options.lidar);
  const io::Topic& topic = source.topics[plan.lidar.topic];
  try {
    SampleCloud sample = survey_lidar_topic(source, plan);
    plan.notes.push_back(fmt::format("The lidar is {}, in the frame \"{}\", at {:.3g} Hz.", plan.lidar.name,
                                     plan.lidar.frame, 1 / plan.lidar.period));
    if (!topic.stamped && plan.options.point_time_origin != "absolute") {
      plan.notes.emplace_back("The scans have no stamps, and are taken to be input.scan_period apart, from time 0.");
    }
    plan.notes.push_back(plan.lidar.decoder->description());
    if (const double length = plan.lidar.decoder->scan_length(); length > plan.lidar.period) {
      plan.notes.push_back(fmt::format("Each cloud is a part of a sweep, so {:.0f} are joined to a scan of {:.0f} ms.",
                                       length / plan.lidar.period, 1e3 * length));
    }
    return sample;
  } catch (const io::Malformed& error) {
    throw InputError(fmt::format("{}: {} cannot be used: {}. Check the lidar's driver and the input options.",
                                 source.name, topic.name, error.what()));
  }
}

}  // namespace legato::ingest
