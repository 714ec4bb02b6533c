#pragma once

#include <cstdint>
#include <vector>

#include "legato/core/measurements.h"
#include "legato/odometry/options.h"
#include "legato/odometry/point_kernels.h"
#include "legato/trajectory/knot.h"

namespace legato {

/// Points of a scan, grouped by time into bins so short that the motion within each is a quadratic.
struct BinnedPoints {
  struct Bin {
    Time time;  ///< The mean of its points', on the lidar's clock.
    int begin, count;

    int padded_count() const { return (count + kPointPadding - 1) / kPointPadding * kPointPadding; }
  };

  std::vector<Bin> bins;                ///< In order of time, none empty.
  std::vector<float> x, y, z, time;     ///< `time` is in seconds from the bin's. Each bin is padded with zeros.
  std::vector<std::uint32_t> original;  ///< Each point's index in the scan.
  int count = 0;
  double range = 0;  ///< The mean, m.

  PointSpan span(const Bin& bin) const { return {&x[bin.begin], &y[bin.begin], &z[bin.begin], bin.padded_count()}; }
};

struct Sampling {
  size_t count;  ///< How many points to aim for.
  double min_range, max_range;
  std::uint32_t seed;
  /// A bin's term says nothing of the velocity within it. Where no gyro does either, the bins must be short.
  bool short_bins = false;
  /// Draws near points by their area. In the open, most of them are on the vehicle or on whoever carries the sensor.
  bool thin_near = false;
};

/// How an estimator draws.
Sampling sampling_for(const OdometryOptions& options, int count, std::uint32_t seed);

/// From the scan's stamp to its last point. Times beyond a second are taken for damage.
Interval scan_span(const Scan& scan);

/// Draws one point at random from each of `count` equal runs of the scan, so that the cost does not depend on its size.
/// Points that are out of range or not finite are left out, and made up for. `points` keeps its memory.
void draw_points(const Scan& scan, Interval span, const Sampling& sampling, BinnedPoints& points);

/// The motion near a knot's time, as seen from `frame_from_world`.
MovingPose moving_pose(const Knot& knot, const Pose& frame_from_world);

}  // namespace legato
