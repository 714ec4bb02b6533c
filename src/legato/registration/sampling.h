#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "legato/core/measurements.h"
#include "legato/registration/point_kernels.h"
#include "legato/trajectory/knot.h"

namespace legato {

/// Points of a scan, grouped by time into bins so short that the motion within each is a quadratic.
struct BinnedPoints {
  struct Bin {
    Time time;  ///< The mean time of its points, on the lidar's clock.
    int begin, count;

    int padded_count() const { return (count + kPointPadding - 1) / kPointPadding * kPointPadding; }
  };

  std::vector<Bin> bins;                ///< In order of time, none empty.
  std::vector<float> x, y, z, time;     ///< `time` is in seconds from the bin's. Each bin is padded with zeros.
  std::vector<std::uint32_t> original;  ///< Each point's index in the scan.
  std::vector<int> band;                ///< Each point's elevation band, set by BeamCalibration::correct.
  int count = 0;
  double range = 0;  ///< Mean range, m.

  PointSpan span(const Bin& bin) const { return {&x[bin.begin], &y[bin.begin], &z[bin.begin], bin.padded_count()}; }
};

struct Sampling {
  size_t count;  ///< How many points to aim for.
  double min_range, max_range;
  std::uint32_t seed;
  /// A bin's term does not constrain the velocity within the bin. If no gyro does either, the bins must be short.
  bool short_bins = false;
  /// Samples near points in proportion to their area. Outdoors, most of them are on the vehicle or the operator.
  bool thin_near = false;
};

/// From the scan's stamp to its last point. Point times above one second are treated as corrupt.
Interval scan_span(const Scan& scan);

/// The scan as one that is already deskewed: all its points are at its reference time.
Scan as_deskewed(Scan scan);

/// Samples one point at random from each of `count` equal parts of the scan, so the cost does not depend on its size.
/// Points that are out of range or not finite are replaced by further samples. The memory of `points` is reused.
void sample_points(const Scan& scan, Interval span, const Sampling& sampling, BinnedPoints& points);

/// Deskews about `count` of the points into the lidar frame at `reference`, as one bin. `lidar` has a knot per bin.
void deskew_to_rigid(const BinnedPoints& points, std::span<const Knot> lidar, const Knot& reference, int count,
                     BinnedPoints& rigid);

/// The motion near a knot's time, as seen from `frame_from_world`.
MovingPose moving_pose(const Knot& knot, const Pose& frame_from_world);

}  // namespace legato
