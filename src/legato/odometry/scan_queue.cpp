#include "legato/odometry/scan_queue.h"

#include <algorithm>

namespace legato {

PendingScan& ScanQueue::push(const Scan& scan, std::int64_t index, Interval span, Gyro gyro, Budget budget) {
  PendingScan& pending = pending_.emplace_back(std::move(spare_));
  pending.index = index;
  pending.span = span;
  pending.health = {.status = Status::kCoasting};
  pending.gyro = gyro;
  const auto seed = static_cast<std::uint32_t>(2 * index);
  Sampling matched = sampling_for(options_, options_.matched_points * budget.matched, seed);
  matched.short_bins = gyro != Gyro::kFast;
  draw_points(scan, span, matched, pending.matched);
  draw_points(scan, span, sampling_for(options_, options_.inserted_points * budget.inserted, seed + 1),
              pending.inserted);
  return pending;
}

Interval ScanQueue::result_span() const {
  const Interval span = pending_.front().span;
  return {last_motion_ ? std::min(last_motion_->span().end, span.begin) : span.begin, span.end};
}

void ScanQueue::pop(std::shared_ptr<const Motion> motion, const Pose& body_from_lidar, Time scan_shift) {
  PendingScan& scan = pending_.front();
  results_.push_back({scan.index, motion->state_at(scan.middle()), scan.health, body_from_lidar, motion, scan_shift});
  last_motion_ = std::move(motion);
  spare_ = std::move(scan);
  pending_.pop_front();
}

}  // namespace legato
