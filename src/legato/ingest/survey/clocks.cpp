#include <fmt/core.h>

#include "legato/core/statistics.h"
#include "legato/ingest/survey/survey.h"

namespace legato::ingest {
namespace {

/// The clock offset from `stream` to `reference`, in s. It is rounded to milliseconds, which a config file keeps
/// exactly. Zero if they are on one clock, or if that is unknown.
double offset_onto(const Stream& reference, const Stream& stream) {
  const std::optional<Time> own = stream.latency(), other = reference.latency();
  if (!own || !other) return 0;
  const double difference = to_seconds(*own) - to_seconds(*other);
  const double offset = difference + to_seconds(reference.clock_offset);
  const bool same_clock = std::abs(difference) < kMaxLatency;
  if (same_clock) return to_seconds(reference.clock_offset);
  return std::abs(offset) < 4e9 ? std::round(offset * 1e3) / 1e3 : 0;
}

bool is_on_recorders_clock(const Stream& stream) {
  const std::optional<Time> latency = stream.latency();
  return latency && std::abs(to_seconds(*latency)) < kMaxLatency;
}

Warning mismatch(const Stream& moved, const Stream& reference, double offset, const char* key) {
  return {
      "clock-mismatch",
      fmt::format("{} and {} are on unrelated clocks. Based on their receive times, {:.3f} s is added to the "
                  "stamps of {}. Synchronise the sensors{}.",
                  moved.name, reference.name, offset, moved.name, key ? fmt::format(", or set input.{}", key) : "")};
}

void report_receive_times(const io::Source& source, const Stream& stream, Plan& plan) {
  std::vector<std::string>& listed = plan.options.use_receive_times;
  const std::string& topic = source.topics[stream.topic].name;
  if (!stream.use_receive_times || std::ranges::count(listed, topic) > 0) return;
  listed.push_back(topic);
  plan.warnings.push_back(
      {"clock-mismatch", fmt::format("The stamps of {} do not advance, so the times at which it was "
                                     "recorded are used. Have its driver stamp the messages.",
                                     topic)});
}

/// Corrects the stamps of the survey as those of the run will be.
void retime_surveyed(Stream& stream) {
  std::vector<ClockStep> steps;
  StreamClock clock(stream.clock, stream.period, false, steps);
  for (size_t i = 0; i < stream.stamps.size(); ++i) clock.add(stream.stamps[i], stream.received[i]);
  clock.end();
  for (Time& stamp : stream.stamps) stamp = clock.take().value_or(stamp);
  stream.clock.mend_steps = stream.clock.mend_steps && stream.latency();
}

void find_bursts(ImuStream& imu, Plan& plan) {
  if (plan.options.smooth_stamps && !imu.sends_twice()) imu.clock.bursts = BurstSpreader::find(imu.stamps);
  if (!imu.clock.bursts) return;
  imu.period = imu.clock.bursts->period;
  plan.notes.push_back(fmt::format("{} is stamped in bursts up to {:.0f} ms apart, which are spread out to {:.0f} Hz.",
                                   imu.name, 1e3 * imu.clock.bursts->longest, 1 / imu.period));
}

void model_clocks(io::Source& source, Plan& plan) {
  std::vector<Stream*> further;
  for (Stream& stream : plan.other_lidars) further.push_back(&stream);
  for (Stream& stream : plan.aiding) further.push_back(&stream);
  if (plan.mount) further.push_back(&*plan.mount);
  for (Stream* stream : further) find_further_clock_rate(source, plan, *stream), retime_surveyed(*stream);
  for (ImuStream& imu : plan.imus) retime_surveyed(imu), find_bursts(imu, plan);
  retime_surveyed(plan.lidar);
  plan.first_scan = plan.lidar.clock.at_true_rate(plan.first_scan);
  find_scan_jitter(source, plan, plan.lidar);
  for (LidarStream& lidar : plan.other_lidars) find_scan_jitter(source, plan, lidar);
}

}  // namespace

std::optional<Time> Stream::latency() const {
  if (stamps.empty()) return {};
  std::vector<Time> latencies;
  for (size_t i = 0; i < stamps.size(); ++i) latencies.push_back(received[i] - stamps[i]);
  // Quantiles rather than extremes, so that a few wrong stamps have no effect.
  const auto spread = [](const std::vector<Time>& times) {
    return to_seconds(quantile(times, 0.8)) - to_seconds(quantile(times, 0.2));
  };
  if (std::abs(spread(stamps) - spread(received)) > 0.1 + 0.25 * spread(stamps)) return {};
  return quantile(latencies, 0.2);
}

void align_clocks(io::Source& source, Plan& plan) {
  model_clocks(source, plan);
  RecordingOptions& options = plan.options;
  Stream& lidar = plan.lidar;
  report_receive_times(source, lidar, plan);
  for (const Stream& imu : plan.imus) report_receive_times(source, imu, plan);

  const bool infer = source.has_receive_times && !plan.imus.empty();
  const bool lidar_given = options.lidar_clock_offset.has_value();
  if (!lidar_given && infer && options.imu_clock_offset.empty() && is_on_recorders_clock(plan.imus[0]) &&
      !is_on_recorders_clock(lidar)) {
    options.lidar_clock_offset = offset_onto(plan.imus[0], lidar);
    if (options.lidar_clock_offset != 0) {
      plan.warnings.push_back(mismatch(lidar, plan.imus[0], *options.lidar_clock_offset, "lidar_clock_offset"));
    }
  }
  options.lidar_clock_offset = options.lidar_clock_offset.value_or(0);
  lidar.clock_offset = from_seconds(*options.lidar_clock_offset);
  plan.first_scan += lidar.clock_offset;
  plan.rig.imu_keeps_time = lidar.clock_offset != Time(0);

  // A lidar whose stamps were shifted, or whose offset was given, is on the primary IMU's clock.
  const bool imu_leads = lidar_given || lidar.clock_offset != Time(0);
  for (size_t index = 0; index < plan.imus.size(); ++index) {
    Stream& imu = plan.imus[index];
    if (index == options.imu_clock_offset.size()) {
      const Stream& reference = imu_leads ? plan.imus[0] : lidar;
      const double offset = infer && &reference != &imu ? offset_onto(reference, imu) : 0;
      options.imu_clock_offset.push_back(offset);
      if (offset != 0) plan.warnings.push_back(mismatch(imu, reference, offset, "imu_clock_offset"));
    }
    imu.clock_offset = from_seconds(options.imu_clock_offset[index]);
  }

  // Any other sensor is on the clock of the primary lidar or of the first IMU, or else is joined to the first.
  const auto align = [&](Stream& stream) {
    if (!source.has_receive_times || source.is_attached(stream.topic)) return;
    const auto shares_clock = [&](const Stream& other) {
      const std::optional<Time> own = stream.latency(), others = other.latency();
      return own && others && std::abs(to_seconds(*own) - to_seconds(*others)) < kMaxLatency;
    };
    const Stream& reference = !plan.imus.empty() && !shares_clock(lidar) && shares_clock(plan.imus[0])
                                  ? static_cast<const Stream&>(plan.imus[0])
                                  : lidar;
    const double offset = offset_onto(reference, stream);
    stream.clock_offset = shares_clock(reference) ? reference.clock_offset : from_seconds(offset);
    if (offset != 0 && !shares_clock(reference)) plan.warnings.push_back(mismatch(stream, reference, offset, nullptr));
  };
  for (Stream& stream : plan.other_lidars) report_receive_times(source, stream, plan), align(stream);
  for (Stream& stream : plan.aiding) align(stream);
  if (!plan.mount) return;
  // The clock of a transform that has not changed is of no concern to the user.
  const size_t warned = plan.warnings.size();
  align(*plan.mount);
  if (std::ranges::none_of(plan.mount->links, &Frames::Streamed::changed)) plan.warnings.resize(warned);
}

}  // namespace legato::ingest
