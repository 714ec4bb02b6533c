#include "legato/pipeline/report_output.h"

#include <fmt/core.h>

#include <algorithm>

#include "legato/pipeline/option_yaml.h"

namespace legato {
namespace {

void absorb(report::RunSample& kept, const report::RunSample& dropped) {
  kept.status = std::max(kept.status, dropped.status);
  kept.clipped_samples = std::max(kept.clipped_samples, dropped.clipped_samples);
}

std::vector<Point> draw_evenly(MapWriter& map, const Matrix3& levelling, size_t count) {
  const double step = std::max(1.0, static_cast<double>(map.size()) / static_cast<double>(count));
  std::vector<Point> drawn;
  drawn.reserve(count + 1);
  double next = 0;
  map.read(levelling, [&](std::span<const CloudPoint> points) {
    for (; next < static_cast<double>(points.size()); next += step) {
      const CloudPoint& p = points[static_cast<size_t>(next)];
      drawn.push_back({static_cast<float>(p.x), static_cast<float>(p.y), static_cast<float>(p.z), 0, p.intensity});
    }
    next -= static_cast<double>(points.size());
  });
  return drawn;
}

std::vector<report::Fact> setup_of(const Config& config, const RunSummary& summary) {
  std::vector<report::Fact> facts{{"Estimator", summary.estimator}, {"Lidar", config.input.lidar}};
  for (size_t i = 0; i < summary.calibration.size(); ++i) {
    const ImuCalibration& imu = summary.calibration[i];
    const std::array<double, 7> n = pose_numbers(imu.imu_from_lidar);
    facts.push_back({"IMU", i < config.input.imus.size() ? config.input.imus[i] : std::to_string(i)});
    facts.push_back(
        {"imu_from_lidar", fmt::format("{:.4f}, {:.4f}, {:.4f} m; quaternion {:.5f}, {:.5f}, {:.5f}, {:.5f}", n[0],
                                       n[1], n[2], n[3], n[4], n[5], n[6])});
    facts.push_back({"IMU delay", fmt::format("{:.2f} ± {:.2f} ms", 1e3 * imu.delay, 1e3 * imu.delay_sigma)});
  }
  facts.push_back({"Map", fmt::format("{} points", summary.map_points)});
  std::erase_if(facts, [](const report::Fact& fact) { return fact.value.empty(); });
  return facts;
}

}  // namespace

void ReportOutput::add(const ScanResult& result) {
  const report::RunSample sample = report::run_sample(result, 0);
  if (scans_++ % stride_ != 0) return absorb(entries_.back().sample, sample);
  if (entries_.size() == kMaxSamples) {
    for (size_t i = 0; i < kMaxSamples / 2; ++i) {
      entries_[i] = entries_[2 * i];
      absorb(entries_[i].sample, entries_[2 * i + 1].sample);
    }
    entries_.resize(kMaxSamples / 2);
    stride_ *= 2;
  }
  entries_.push_back({result.index, sample});
}

std::string ReportOutput::html(const std::filesystem::path& recording, const Config& config, const RunSummary& summary,
                               const Estimation& estimation, MapWriter& map,
                               std::vector<report::TruthSample> truth) const {
  const std::vector<Point> points = draw_evenly(map, estimation.levelling, kMapPoints);
  report::RunReport run{.recording = recording.string(),
                        .map = points,
                        .warnings = summary.warnings,
                        .truth = std::move(truth),
                        .interrupted = !summary.complete,
                        .ms_per_scan = summary.odometry_ms_per_scan,
                        .setup = setup_of(config, summary),
                        .notes = summary.notes,
                        .config = config.to_yaml()};
  for (const Entry& entry : entries_) {
    report::RunSample& sample = run.samples.emplace_back(entry.sample);
    const Vector3 position = estimation.levelling * Vector3(sample.position.data());
    sample.position = {position.x(), position.y(), position.z()};
    sample.milliseconds = estimation.scan_ms.at(entry.index);
  }
  return report::to_html(run);
}

}  // namespace legato
