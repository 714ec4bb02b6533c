#pragma once

#include <vector>

#include "legato/pipeline/outputs.h"
#include "legato/report/run_report.h"

namespace legato {

/// Gathers what report.html shows, in bounded memory.
class ReportOutput {
 public:
  /// About two hours at 10 Hz. A longer run has one sample for every 2, 4, ... scans, with the worst status among them.
  static constexpr size_t kMaxSamples = 1 << 16;
  static constexpr size_t kMapPoints = 400'000;

  void add(const ScanResult& result);
  /// `estimation` is `odometry` with any correction into a refined or a saved map.
  std::string html(const std::filesystem::path& recording, const Config& config, const RunSummary& summary,
                   const Estimation& odometry, const Estimation& estimation, Outputs& outputs,
                   std::vector<report::TruthSample> truth) const;

 private:
  struct Entry {
    std::int64_t index;
    report::RunSample sample;
  };

  std::vector<Entry> entries_;
  std::vector<std::vector<report::LidarSample>> lidars_;  ///< Of each lidar, thinned like the entries.
  std::int64_t scans_ = 0;
  std::int64_t stride_ = 1;
};

}  // namespace legato
