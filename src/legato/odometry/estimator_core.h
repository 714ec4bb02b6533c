#pragma once

#include "legato/odometry/lidars.h"
#include "legato/odometry/mapping_data.h"
#include "legato/odometry/motion.h"
#include "legato/odometry/phases/relocaliser.h"
#include "legato/odometry/phases/tracker.h"
#include "legato/sensors/gnss/gnss.h"
#include "legato/sensors/wheels/wheels.h"

namespace legato {

/// The state that all phases of the estimator share: the sensors, the sliding window with its scans, and the map.
struct EstimatorCore {
  EstimatorCore(const OdometryOptions& options, const Rig& rig, Pass pass);
  EstimatorCore(const EstimatorCore&) = delete;

  /// Downsamples a scan, corrects its points by the lidar's calibration, and makes it the newest of `pending`.
  PendingScan& sample(const Arrival& next, ScanQueue::Budget budget);
  /// Downsamples the scan of a lidar that is not active, for its check.
  void hold(const Arrival& next);
  /// Extends the window past a scan's end, with the factors of the IMUs and the wheels.
  void predict(PendingScan& scan);
  /// Starts a window at the last tracked pose of the lidar.
  void open_window(Interval span, int lidar);
  /// Makes room for a scan: finalises the scans that are one window length older, and marginalises their knots.
  void slide_window(Interval next);
  /// Finalises the oldest scan: inserts it into the map and outputs its result.
  void finalise_oldest(std::optional<Status> status = std::nullopt);
  /// Finalises every scan and ends the window.
  void close_window();
  /// Ends the window, and gives its scans results without an estimate. The segment's map is kept to relocalise in.
  void abandon_window(Status status);
  /// Sets a scan's health. The window's covariance must be current.
  void judge_scan(PendingScan& scan, const Registration& registration);
  /// Sets the health of every pending scan.
  void judge_all(const std::vector<Registration>& results);

  /// Whether an earlier window was lost, and its map has not been found again.
  bool has_old_map() const { return relocaliser.has_value(); }
  std::deque<PendingScan>& pending() { return queue.pending(); }
  const Belief& belief() const { return window ? window->belief() : last_belief; }
  StateExtras extras() const;

  OdometryOptions options;
  std::shared_ptr<const MotionPrior> prior;
  Calibration calibration;
  Belief last_belief;  ///< At the last final scan that was accepted. A new window starts from it.
  Lidars lidars;
  Inertial inertial;
  std::optional<Wheels> wheels;
  std::optional<Gnss> gnss;
  std::optional<Control> control;
  Judge judge;
  Tracker tracker;
  ScanQueue queue;

  std::optional<Window> window;
  PlaneMap map;                            ///< The map that scans are registered with.
  std::optional<Relocaliser> relocaliser;  ///< Owns the segment's map from loss of tracking until relocalisation.
  int segment = 0;

 private:
  ScanResult& emit(std::shared_ptr<const Motion> motion, Status status);
  void georeference(ScanResult& result);

  std::optional<Vector3> antenna_;  ///< In the primary lidar's frame.
  Pose last_output_frame_ = Pose::Identity();
  std::vector<LinearSegment> marginalised_;  ///< For the next result's MappingData.
};

}  // namespace legato
