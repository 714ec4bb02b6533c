#pragma once

#include <cstdint>
#include <vector>

#include "legato/odometry/adaptation.h"
#include "legato/odometry/state.h"
#include "legato/odometry/window.h"

namespace legato {

/// How well gyros measure a scan's turning, throughout it and on all axes.
enum class Gyro : std::uint8_t {
  kNone,
  kSlow,  ///< From scan to scan.
  kFast,  ///< Within a bin of points.
};

/// A scan that is in the window.
struct PendingScan {
  std::int64_t index = 0;
  Interval span{};
  BinnedPoints matched, inserted;
  Health health;
  Gyro gyro = Gyro::kNone;

  Time middle() const { return span.begin + (span.end - span.begin) / 2; }
  /// With too few points to say anything, as when the lidar is covered.
  bool blind() const { return matched.count < 30; }
};

/// The lidar's motion at each bin of the points.
void lidar_knots(const Window& window, const BinnedPoints& points, std::vector<Knot>& knots);

/// Registers scans with the map, by Gauss-Newton steps on the window with the points matched again in between.
class Tracker {
 public:
  struct Outcome {
    Fit fit;
    bool tracked = false;  ///< If not, the window is as the IMUs and the prior alone would have it.
    bool solved = true;    ///< If not, the window is beyond repair.
    double missed = 0;     ///< The angle by which the prediction was off, rad.
    double unsure = 0;     ///< Its standard deviation at the start of the scan.
  };

  explicit Tracker(int max_iterations) : max_iterations_(max_iterations) {}

  /// The window must reach past the scan's end. A scan that does not fit is tried again with more doubt.
  Outcome track(const PendingScan& scan, const PlaneMap& map, const WeakDirections& weak, Window& window,
                Adaptation& adaptation);
  /// One try, from a trajectory that is off by about `slack`.
  Outcome refine(const PendingScan& scan, const PlaneMap& map, const WeakDirections& weak, Slack slack, Window& window,
                 const Noise& noise);

 private:
  struct Job {
    const PendingScan& scan;
    const WeakDirections& weak;
    Window& window;
    const Noise& noise;
  };

  /// Registers as much of the scan at a time as the prediction is good for. `least` is added to its uncertainty.
  Outcome attempt(const Job& job, const PlaneMap& map, Slack least);
  /// Iterates on the bins before `end`, of which those from `begin` on are new.
  bool converge(const Job& job, int begin, int end, Slack slack);
  bool good(const Fit& fit, const PendingScan& scan, double share) const;

  int max_iterations_;
  ScanMatcher matcher_;
  std::vector<Knot> lidar_, previous_;
  Window::Values predicted_;
  Slack surprise_;  ///< How far recent scans were from their predictions.
  double usual_agreement_ = 0.8;
};

}  // namespace legato
