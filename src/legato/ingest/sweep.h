#pragma once

#include <cmath>
#include <numbers>

#include "legato/ingest/points.h"

namespace legato::ingest {

/// Nearly every lidar sweeps ten times a second by default, s.
constexpr double kUsualSweep = 0.1;

constexpr int kSectors = 64;
/// A bit for each of kSectors equal ranges of azimuth that has a point.
std::uint64_t sectors_seen(const std::vector<Point>& points);
/// The circular mean of the points' azimuths, in turns.
double mean_azimuth(const std::vector<Point>& points);

/// Estimates each point's time within the sweep, for clouds without point times.
/// It takes points whose `time` is their index in the cloud, as decode_points leaves them.
class Sweep {
 public:
  enum class Method : uint8_t {
    kIndex,        ///< The points are evenly spaced in time.
    kColumn,       ///< A row for each beam, a column for each firing.
    kFiringOrder,  ///< In time order with gaps: by azimuth, from where the sweep is seen to begin.
    kAzimuth,      ///< In any order: by azimuth, from a fixed start.
    kSector,       ///< A part of a turn, in any order: by azimuth, from its first point.
  };

  Sweep() = default;
  /// Chooses the method from a sample scan. `start_azimuth` (rad) and `clockwise` override what is inferred.
  /// `in_time_order` says that the driver stores the points in the order they were measured.
  Sweep(const io::RawCloud& cloud, const std::vector<Point>& points, std::optional<double> start_azimuth,
        std::optional<bool> clockwise, bool in_time_order);
  /// For clouds that each hold a sector of a turn.
  static Sweep of_sectors(bool clockwise);

  /// Sets each point's time, in seconds after the sweep's start.
  void assign_times(const io::RawCloud& cloud, double period, std::vector<Point>& points);
  /// Completes "Their times are taken from ...".
  std::string description() const;
  Method method() const { return method_; }

 private:
  /// The azimuth in turns, growing with time.
  float turns(const Point& point) const;
  void follow_firing_order(std::vector<Point>& points);
  bool is_linear_in_index(const io::RawCloud& cloud, std::vector<Point> points);
  void find_ring_start(const std::vector<Point>& points);

  Method method_ = Method::kIndex;
  float direction_ = -1;        ///< +1 if anticlockwise.
  std::optional<float> start_;  ///< In turns.
  bool assumed_ = false;        ///< Nothing showed the start or the direction.
  bool staggered_ = false;      ///< The beams of one firing have different azimuths.
};

/// atan2(y, x) / 2π, to 2e-6.
inline float azimuth_in_turns(float x, float y) {
  // A minimax polynomial for atan on [0, 1], unfolded to the eight octants.
  const float ax = std::abs(x), ay = std::abs(y);
  const float t = std::min(ax, ay) / (std::max(ax, ay) + 1e-30F), s = t * t;
  const float angle = t * (0.9998660F + s * (-0.3302995F + s * (0.1801410F + s * (-0.0851330F + s * 0.0208351F))));
  const float quadrant = 0.125F - std::copysign(0.125F - angle * (std::numbers::inv_pi_v<float> / 2), ax - ay);
  return std::copysign(0.25F - std::copysign(0.25F - quadrant, x), y);
}

}  // namespace legato::ingest
