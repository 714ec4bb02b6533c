#include "legato/odometry/health/lift_detector.h"

#include <algorithm>
#include <cmath>

#include "legato/core/statistics.h"

namespace legato {
namespace {

/// The mean range in a cabin is less than this, m.
constexpr double kLargestCabin = 3;
/// Detection needs this many points on horizontal planes.
constexpr size_t kLeastPoints = 40;
/// Their offset from those planes must grow for this many consecutive scans. Steps and furniture give offsets that are
/// as large, but those scatter and do not grow.
constexpr int kGrowingScans = 3;
/// The offset must also exceed this, m.
constexpr double kLeastOffset = 0.02;
/// A cabin leaves no room to move faster than this across it, m/s. On stairs, the next tread can be taken for the last.
constexpr double kMostCabinSpeed = 0.5;
/// The vertical speed is averaged over this time.
constexpr Time kRestTime = std::chrono::milliseconds(1500);
/// The ride has ended when the mean vertical speed is below this, m/s.
constexpr double kRestSpeed = 0.15;

}  // namespace

void LiftDetector::update(std::span<const PointResidual> residuals, double range, const Knot& lidar,
                          const Vector3& up) {
  if (range > kLargestCabin) {
    *this = {};
  } else if (active_) {
    heights_.emplace_back(lidar.time, up.dot(lidar.pose.translation()));
    if (lidar.time - heights_.front().first < kRestTime) return;
    const double climb = heights_.back().second - heights_.front().second;
    heights_.pop_front();
    if (std::abs(climb) < kRestSpeed * to_seconds(kRestTime)) *this = {};
  } else {
    const Eigen::Vector3f vertical = (lidar.pose.linear().transpose() * up).cast<float>();
    std::vector<float> offsets;
    for (const PointResidual& point : residuals) {
      const float along = point.normal.dot(vertical);
      if (std::abs(along) > 0.9F) offsets.push_back(point.distance / along);
    }
    const double level_speed = vertical.cast<double>().cross(lidar.velocity.head<3>()).norm();
    if (offsets.size() < kLeastPoints || level_speed > kMostCabinSpeed) return void(*this = {});
    const double offset = median(offsets);
    growing_ = offset * offset_ > offset_ * offset_ ? growing_ + 1 : 0;
    offset_ = offset;
    active_ = growing_ >= kGrowingScans && std::abs(offset) > kLeastOffset &&
              std::abs(offset) > quantile(offsets, 0.75) - quantile(offsets, 0.25);
  }
}

}  // namespace legato
