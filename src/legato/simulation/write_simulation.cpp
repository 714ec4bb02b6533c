#include "legato/simulation/write_simulation.h"

#include <fmt/core.h>

#include <deque>

#include "legato/core/error.h"
#include "legato/io/output_file.h"
#include "legato/io/recording_writer.h"
#include "legato/io/trajectory_file.h"

namespace legato {
namespace {

std::string imu_name(size_t index) { return index == 0 ? "imu" : fmt::format("imu{}", index + 1); }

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

  // The stream gives a scan after the samples that lead it, but a recorder gets it as soon as it ends.
  std::deque<ImuSample> held;
  const auto release_until = [&](Time time) {
    for (; !held.empty() && held.front().stamp <= time; held.pop_front()) {
      const std::string name = imu_name(held.front().imu);
      writer.write("/" + name, name, held.front(), held.front().stamp);
    }
  };
  std::int64_t scans = 0;
  while (const std::optional<Measurement> measurement = simulation.next()) {
    if (const auto* scan = std::get_if<Scan>(&*measurement)) {
      release_until(scan->stamp + scan->duration);
      writer.write("/points", "lidar", *scan, scan->stamp + scan->duration);
      ++scans;
    } else {
      held.push_back(std::get<ImuSample>(*measurement));
      release_until(held.back().stamp - MeasurementSource::kImuLead);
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
