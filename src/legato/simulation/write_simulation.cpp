#include "legato/simulation/write_simulation.h"

#include <fmt/core.h>

#include <deque>

#include "legato/core/error.h"
#include "legato/io/containers/recording_writer.h"
#include "legato/io/output_file.h"
#include "legato/io/trajectory_file.h"

namespace legato {
namespace {

std::string imu_name(size_t index) { return index == 0 ? "imu" : fmt::format("imu{}", index + 1); }

struct TopicAndFrame {
  std::string topic, frame;
};

TopicAndFrame names_of(const Scan& scan) {
  return scan.lidar == 0 ? TopicAndFrame{"/points", "lidar"} : TopicAndFrame{"/points2", "lidar2"};
}
TopicAndFrame names_of(const ImuSample& sample) { return {"/" + imu_name(sample.imu), imu_name(sample.imu)}; }
TopicAndFrame names_of(const WheelSample& /*sample*/) { return {"/wheels", "base_link"}; }
TopicAndFrame names_of(const GnssFix& /*fix*/) { return {"/fix", "gnss"}; }
TopicAndFrame names_of(const ControlInput& /*input*/) { return {"/control", "vehicle"}; }

}  // namespace

std::int64_t write_recording(const SimulationOptions& options, const std::filesystem::path& file,
                             const std::string& compression) {
  Simulation simulation(options);
  const Time first = simulation.span().begin + from_seconds(std::min(options.imu_delay, 0.));
  if (first < Time(0)) throw InputError("imu.delay puts the first stamp before zero: raise the option epoch");
  RecordingWriter writer(file, compression);
  const std::vector<ImuMounting>& imus = simulation.rig().imus;
  for (size_t i = 0; i < imus.size(); ++i) {
    if (imus[i].mounting_known) writer.write_transform("lidar", imu_name(i), imus[i].imu_from_lidar.inverse(), first);
  }
  const Rig& rig = simulation.rig();
  if (!rig.other_lidars.empty()) writer.write_transform("lidar", "lidar2", rig.other_lidars[0].lidar_from_other, first);
  if (rig.lidar_from_wheels) writer.write_transform("lidar", "base_link", *rig.lidar_from_wheels, first);
  if (rig.antenna) writer.write_transform("lidar", "gnss", Pose(Eigen::Translation3d(*rig.antenna)), first);
  if (rig.lidar_from_vehicle) writer.write_transform("lidar", "vehicle", *rig.lidar_from_vehicle, first);

  // The stream gives a scan after the samples that lead it, but a recorder gets it as soon as it ends.
  std::deque<AnyMeasurement> held;
  const auto stamp_of = [](const AnyMeasurement& any) {
    return std::visit([](const auto& m) { return m.stamp; }, any);
  };
  const auto release_until = [&](Time time) {
    for (; !held.empty() && stamp_of(held.front()) <= time; held.pop_front()) {
      std::visit(
          [&](const auto& sample) {
            const auto [topic, frame] = names_of(sample);
            writer.write(topic, frame, sample, sample.stamp);
          },
          held.front());
    }
  };
  std::int64_t scans = 0;
  while (std::optional<AnyMeasurement> measurement = simulation.next_any()) {
    if (const auto* scan = std::get_if<Scan>(&*measurement)) {
      release_until(scan->stamp + scan->duration);
      const auto [topic, frame] = names_of(*scan);
      writer.write(topic, frame, *scan, scan->stamp + scan->duration);
      ++scans;
    } else {
      held.push_back(std::move(*measurement));
      release_until(stamp_of(held.back()) - MeasurementSource::kImuLead);
    }
  }
  release_until(Time::max());
  writer.close();
  return scans;
}

void write_truth(const SimulationOptions& options, const std::filesystem::path& file, double rate) {
  const Simulation simulation(options);
  OutputFile output(file);
  for (std::int64_t i = 0;; ++i) {
    const Time time = simulation.span().begin + from_seconds(static_cast<double>(i) / rate);
    if (time > simulation.span().end) break;
    output.write(tum_line({time, simulation.state_at(time).world_from_body}));
  }
  output.commit();
}

}  // namespace legato
