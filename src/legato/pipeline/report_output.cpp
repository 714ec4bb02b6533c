#include "legato/pipeline/report_output.h"

#include <fmt/core.h>

#include <algorithm>

#include "legato/pipeline/option_yaml.h"

namespace legato {
namespace {

void merge_worst(report::RunSample& kept, const report::RunSample& dropped) {
  kept.status = std::max(kept.status, dropped.status);
  kept.clipped_samples = std::max(kept.clipped_samples, dropped.clipped_samples);
}

std::vector<Point> sample_evenly(Outputs& outputs, const Estimation& estimation, std::int64_t size, size_t count) {
  const double step = std::max(1.0, static_cast<double>(size) / static_cast<double>(count));
  std::vector<Point> sampled;
  sampled.reserve(count + 1);
  double next = 0;
  outputs.read_map(estimation, [&](std::span<const CloudPoint> points) {
    for (; next < static_cast<double>(points.size()); next += step) {
      const CloudPoint& p = points[static_cast<size_t>(next)];
      sampled.push_back({static_cast<float>(p.x), static_cast<float>(p.y), static_cast<float>(p.z), 0, p.intensity});
    }
    next -= static_cast<double>(points.size());
  });
  return sampled;
}

std::string pose_text(const Pose& pose) {
  const std::array<double, 7> n = pose_numbers(pose);
  return fmt::format("{:.4f}, {:.4f}, {:.4f} m; quaternion {:.5f}, {:.5f}, {:.5f}, {:.5f}", n[0], n[1], n[2], n[3],
                     n[4], n[5], n[6]);
}

void add_sensor_facts(const RecordingOptions& input, const SensorEstimates& sensors, std::vector<report::Fact>& facts) {
  for (size_t i = 0; i < sensors.other_lidars.size(); ++i) {
    const LidarCalibration& lidar = sensors.other_lidars[i];
    facts.push_back({fmt::format("Lidar {}", i + 2),
                     fmt::format("{}: {} scans used, delay {:.2f} ± {:.2f} ms", input.other_lidars.at(i),
                                 lidar.scans_used, 1e3 * lidar.delay, 1e3 * lidar.delay_sigma)});
    facts.push_back({"lidar_from_other", pose_text(lidar.lidar_from_other)});
  }
  if (const std::optional<WheelCalibration>& wheels = sensors.wheels) {
    facts.push_back(
        {"Wheels", fmt::format("{}: scale {:.4f} ± {:.4f}, noise {:.3f} m/s; {} samples used, {} rejected as slip",
                               input.wheels, wheels->scale, wheels->scale_sigma, wheels->noise, wheels->samples_used,
                               wheels->samples_slipping)});
  }
  if (const std::optional<GnssStatistics>& gnss = sensors.gnss) {
    facts.push_back({"GNSS", fmt::format("{}: {} fixes used, {} rejected; errors {:.1f} times the stated ones",
                                         input.gnss, gnss->fixes_used, gnss->fixes_rejected, gnss->sigma_factor)});
    if (const auto& origin = gnss->origin)
      facts.push_back({"Origin", fmt::format("latitude {:.8f}°, longitude {:.8f}°, height {:.3f} m", (*origin)[0],
                                             (*origin)[1], (*origin)[2])});
  }
  if (const std::optional<ControlStatistics>& control = sensors.control) {
    facts.push_back({"Control", fmt::format("{}: linear part used for {:.1f} s, angular part for {:.1f} s",
                                            input.control, control->linear_seconds, control->angular_seconds)});
  }
}

std::vector<report::Fact> setup_of(const Config& config, const RunSummary& summary) {
  std::vector<report::Fact> facts{{"Estimator", summary.estimator}, {"Lidar", config.input.lidar}};
  for (size_t i = 0; i < summary.calibration.size(); ++i) {
    const ImuCalibration& imu = summary.calibration[i];
    facts.push_back({"IMU", i < config.input.imus.size() ? config.input.imus[i] : std::to_string(i)});
    facts.push_back({"imu_from_lidar", pose_text(imu.imu_from_lidar)});
    facts.push_back({"IMU delay", fmt::format("{:.2f} ± {:.2f} ms", 1e3 * imu.delay, 1e3 * imu.delay_sigma)});
  }
  add_sensor_facts(config.input, summary.sensors, facts);
  facts.push_back({"Map", fmt::format("{} points", summary.map_points)});
  std::erase_if(facts, [](const report::Fact& fact) { return fact.value.empty(); });
  return facts;
}

}  // namespace

void ReportOutput::add(const ScanResult& result) {
  lidars_.resize(std::max<size_t>(lidars_.size(), result.lidar + 1));
  if (scans_ % stride_ == 0) {
    lidars_[result.lidar].push_back({result.state.time, static_cast<float>(result.health.matched_fraction),
                                     static_cast<float>(result.health.residual)});
  }
  if (result.redundant) return;
  const report::RunSample sample = report::run_sample(result, 0);
  if (scans_++ % stride_ != 0) return merge_worst(entries_.back().sample, sample);
  if (entries_.size() == kMaxSamples) {
    for (size_t i = 0; i < kMaxSamples / 2; ++i) {
      entries_[i] = entries_[2 * i];
      merge_worst(entries_[i].sample, entries_[2 * i + 1].sample);
    }
    entries_.resize(kMaxSamples / 2);
    for (std::vector<report::LidarSample>& samples : lidars_) {
      for (size_t i = 0; 2 * i < samples.size(); ++i) samples[i] = samples[2 * i];
      samples.resize((samples.size() + 1) / 2);
    }
    stride_ *= 2;
  }
  entries_.push_back({result.index, sample});
}

std::string ReportOutput::html(const std::filesystem::path& recording, const Config& config, const RunSummary& summary,
                               const Estimation& odometry, const Estimation& estimation, Outputs& outputs,
                               std::vector<report::TruthSample> truth) const {
  const std::vector<Point> points = sample_evenly(outputs, estimation, summary.map_points, kMapPoints);
  report::RunReport run{.recording = recording.string(),
                        .map = points,
                        .warnings = summary.warnings,
                        .truth = std::move(truth),
                        .interrupted = !summary.complete,
                        .ms_per_scan = summary.odometry_ms_per_scan,
                        .setup = setup_of(config, summary),
                        .notes = summary.notes,
                        .config = config.to_yaml(),
                        .lidars = lidars_,
                        .start = outputs.first_stamp()};
  if (summary.refinement) run.refined = report::Refined{.loops = summary.refinement->loops};
  if (const std::optional<Localisation>& found = summary.localisation) {
    run.not_localised = !found->found_after;
    if (found->found_after) {
      run.facts = {{"Found in the map after", fmt::format("{:.1f} s", *found->found_after)},
                   {"Fitted the map", fmt::format("{:.0f} %", 100 * found->fitted_fraction)}};
    }
  }
  // In a saved map's frame, the path before refining is drawn from the same start.
  const Pose shown_from_odometry =
      summary.localisation ? estimation.output_from_world(*run.start) * odometry.output_from_world(*run.start).inverse()
                           : Pose::Identity();
  for (const Entry& entry : entries_) {
    report::RunSample& sample = run.samples.emplace_back(entry.sample);
    if (run.refined) {
      const Vector3 before =
          shown_from_odometry * odometry.output_from_world(sample.time) * Vector3(sample.position.data());
      run.refined->before.push_back({before.x(), before.y(), before.z()});
    }
    const Vector3 position = estimation.output_from_world(sample.time) * Vector3(sample.position.data());
    sample.position = {position.x(), position.y(), position.z()};
    sample.milliseconds = estimation.scan_ms.at(entry.index);
  }
  return report::to_html(run);
}

}  // namespace legato
