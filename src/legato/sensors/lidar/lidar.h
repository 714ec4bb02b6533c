#pragma once

#include "legato/core/sensor_estimates.h"
#include "legato/sensors/lidar/beam_calibration.h"
#include "legato/sensors/lidar/encoder_calibration.h"
#include "legato/sensors/lidar/pose_factor.h"
#include "legato/smoother/window.h"

namespace legato {

/// A lidar's interface to the window. The body frame is fixed to the primary lidar and the trajectory uses its clock,
/// so its pose stays continuous when the calibration of other sensors changes.
class Lidar {
 public:
  /// Adds its noise to the belief, and with `calibrate` its extrinsic and delay as parameters.
  Lidar(const Pose& body_from_lidar, Belief& belief, double delay = 0, bool calibrate = false);

  /// The nominal values. The times that the calls below take have had the nominal delay subtracted.
  const Pose& body_from_lidar() const { return body_from_lidar_; }
  double delay() const { return delay_; }
  /// The estimated extrinsic, and the estimated delay less the nominal one.
  Pose body_from_lidar(const Parameters& parameters) const;
  Time extra_delay(const Parameters& parameters) const;
  /// Its pose is in the body frame.
  LidarCalibration calibration(const Belief& belief) const;
  bool calibrates() const { return first_parameter_.has_value(); }
  /// Starts the calibration again from new nominal values.
  void restart(Window& window, const Pose& body_from_lidar, double delay);
  /// Applies the parameters' random walk for the time that has just been marginalised.
  void walk(Window& window, double seconds) const;

  Knot at(const Window& window, Time time) const;
  /// Its motion at each bin of the points.
  void at_bins(const Window& window, const BinnedPoints& points, std::vector<Knot>& knots) const;

  /// A term from only a `part` of a scan gets a robust loss, because that part may see only a moving object.
  void add(Window& window, std::int64_t scan, Time time, const PoseTerm& term, bool part = false) const;
  void remove(Window& window, std::int64_t scan) const { window.remove(source_, scan); }
  /// Inserts a scan into the map, deskewed with the window's trajectory.
  void insert(const Window& window, const BinnedPoints& points, PlaneMap& map) const;
  /// The points, deskewed, as offsets on the world's axes from the lidar's position at `time`.
  std::vector<Eigen::Vector3f> offsets(const Window& window, const BinnedPoints& points, Time time) const;

  /// Corrects the points for the estimated systematic errors.
  void correct(BinnedPoints& points) const;
  /// `points` were corrected and then registered. `stride` is the distance moved, divided by their mean range. Beam
  /// errors are estimated against the map, so only when `holds` is true: the map constrains every direction.
  void calibrate(const BinnedPoints& points, std::span<const PointResidual> residuals, double stride, bool holds);

 private:
  CalibratingPoseFactor::Values values(const Parameters& parameters) const;

  Pose body_from_lidar_;
  double delay_;
  int source_;
  std::optional<int> first_parameter_;
  BeamCalibration beams_;
  EncoderCalibration encoder_;
};

}  // namespace legato
