#include "legato/odometry/scan_queue.h"

#include <algorithm>

namespace legato {
namespace {

Sampling sampling_for(const OdometryOptions& options, int count, std::uint32_t seed) {
  return {.count = static_cast<size_t>(count),
          .min_range = options.min_range,
          .max_range = options.max_range,
          .seed = seed,
          .thin_near = true};
}

}  // namespace

PlaneMap make_map(const OdometryOptions& options) {
  return {options.voxel_size.value_or(PlaneMap::kDefaultVoxelSize), static_cast<size_t>(options.map_memory) << 20};
}

void PendingScan::record(const Fit& fit) {
  health.matched_points = fit.inliers;
  health.matched_fraction = fit.inliers / std::max(1.0, 1.0 * matched.count);
  health.residual = fit.residual;
}

void ScanQueue::sample(const Arrival& next, Gyro gyro, Budget budget, PendingScan& scan) const {
  scan.index = next.index;
  scan.span = next.span;
  scan.lidar = next.scan.lidar;
  scan.redundant = false;
  scan.already_deskewed = next.already_deskewed;
  scan.left_to_wheels.setZero();
  scan.health = {.status = Status::kCoasting};
  scan.gyro = gyro;
  const auto seed = static_cast<std::uint32_t>(2 * next.number);
  Sampling matched =
      sampling_for(options_, static_cast<int>(budget.share * options_.matched_points * budget.matched), seed);
  matched.short_bins = gyro != Gyro::kFast;
  sample_points(next.scan, next.span, matched, scan.matched);
  sample_points(
      next.scan, next.span,
      sampling_for(options_, static_cast<int>(budget.share * options_.inserted_points * budget.inserted), seed + 1),
      scan.inserted);
}

PendingScan& ScanQueue::push(const Arrival& next, Gyro gyro, Budget budget) {
  sample(next, gyro, budget, pending_.emplace_back(std::move(spare_)));
  return pending_.back();
}

Interval ScanQueue::result_span() const {
  const Interval span = pending_.front().span;
  return {last_motion_ ? std::min(last_motion_->span().end, span.begin) : span.begin, span.end};
}

ScanResult& ScanQueue::pop(std::shared_ptr<const Motion> motion, const Pose& body_from_lidar, Time scan_shift) {
  PendingScan& scan = pending_.front();
  const Interval span = motion->span();
  const Interval observed{scan.after_gap ? scan.span.begin : span.begin, span.end};
  results_.push_back({scan.index, motion->state_at(scan.middle()), scan.health, body_from_lidar, motion, scan_shift,
                      observed, scan.lidar, scan.redundant});
  results_.back().already_deskewed = scan.already_deskewed;
  if (!scan.redundant) last_motion_ = std::move(motion);
  spare_ = std::move(scan);
  pending_.pop_front();
  return results_.back();
}

}  // namespace legato
