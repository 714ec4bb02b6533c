#pragma once

#include <functional>
#include <utility>

#include "legato/core/measurements.h"
#include "legato/sensors/gnss/earth_filter.h"
#include "legato/sensors/gnss/geodesy.h"
#include "legato/sensors/sample_buffer.h"

namespace legato {

/// Places the odometry's world on the earth, by pairing each fix with the final trajectory at its stamp. It changes
/// neither the trajectory nor the local map.
class Gnss {
 public:
  /// A final part of the trajectory.
  struct Stretch {
    Interval span;
    std::function<Vector3(Time)> antenna;  ///< Its position in the world frame.
    std::optional<Vector3> up;             ///< As in EarthStep.
    double speed, position_variance;
    int segment;
  };

  /// Without an origin, the first fix is taken. With `keep_history`, `georeference` covers the whole run.
  Gnss(std::optional<Geodetic> origin, bool keep_history);

  /// It may come up to 2 s after the trajectory at its stamp became final.
  void add(GnssFix fix);
  /// In order of time. Returns the residual of the latest fix that was paired, if any was.
  std::optional<double> add(Stretch stretch);
  /// The fixes that the last stretch paired. Their sigma includes the factor that has been learnt.
  std::vector<EarthStep> take_paired() { return std::exchange(paired_, {}); }

  /// From the fixes so far, at the last stretch. It follows the filter at a limited speed, so that poses do not jump.
  const std::optional<Pose>& earth_from_world() const { return followed_; }
  /// From all fixes. It has no anchors if the heading is not known.
  Georeference georeference() const;
  GnssStatistics statistics() const;
  void warn(Interval run, std::vector<Warning>& warnings) const;

 private:
  /// The odometry's segments each have a world of their own.
  struct Run {
    int segment;
    Time begin;
    std::deque<EarthStep> steps{};
  };

  void add_step(const Stretch& stretch, Time time, std::optional<EarthStep::Fix> fix);
  void follow(const Stretch& stretch);

  std::optional<EarthFrame> frame_;
  bool keep_history_;
  SampleBuffer<GnssFix> fixes_;
  std::deque<Stretch> recent_;
  std::vector<Run> runs_;
  std::vector<EarthStep> paired_;
  EarthFilter filter_;
  std::optional<Pose> followed_;
  Time stepped_until_ = Time::min();
  std::optional<Time> last_fix_;   ///< That was paired with the trajectory.
  std::optional<Interval> heard_;  ///< From the first valid fix to the last.
  double drift_ = 0;
  bool located_ = false;
  GnssStatistics earlier_;  ///< Of the runs before the last.
  Spans gaps_;
};

}  // namespace legato
