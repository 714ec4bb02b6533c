#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "legato/odometry/odometry.h"

namespace legato {

/// Where measurements come from and where results go. No function runs twice at once, but each may be called on any
/// thread, and `add` runs beside the source's `next`.
struct Stream {
  /// Gives the measurements from their start. Called once per pass, when the previous pass has ended.
  std::function<std::unique_ptr<MeasurementSource>()> open{};
  /// Takes each scan with its final estimate, in order.
  std::function<void(const Scan&, const ScanResult&)> add{};
  /// Forgets all that `add` was given, as another pass follows.
  std::function<void()> discard{};
  /// Optional. Once it returns true, nothing more is read and the scans so far are finished.
  std::function<bool()> stop{};
};

/// The outcome after all scans. All but the total time is from the last pass.
struct Estimation {
  /// The smallest rotation of the world that makes gravity, as estimated 30 s into the recording, point along −z.
  Matrix3 levelling = Matrix3::Identity();
  std::vector<ImuCalibration> calibration{};
  std::vector<Warning> warnings{};
  std::vector<float> scan_ms{};  ///< Wall time in Odometry, by ScanResult::index.
  double ms_per_scan = 0;        ///< The time of all passes, divided by the scans of one.
  int passes = 0;
  bool stopped = false;  ///< Stream::stop ended it.
  SensorEstimates sensors{};
  Georeference georeference{};  ///< Without anchors unless GNSS gave a heading.
  Georeference correction{};    ///< Into a refined or a saved map, if there is one.

  /// From the odometry's world to that of the outputs: a map, or else the earth frame, or else the levelled world.
  Pose output_from_world(Time time) const;
};

/// An Odometry, with what the outputs need beside its results: each result's scan, the levelling and the timing.
class Estimating {
 public:
  /// The measurements up to and including a scan.
  struct Batch {
    std::vector<AnyMeasurement> samples{};
    std::optional<Scan> scan{};
    bool last = false;
  };
  using Finished = std::vector<std::pair<Scan, ScanResult>>;

  /// If `causal`, the world is levelled by the gravity estimate at the first result.
  Estimating(Odometry odometry, bool causal) : causal_(causal), odometry_(std::move(odometry)) {}

  /// Returns the scans that have become final.
  Finished advance(Batch batch);
  /// Frees the timing and the georeference of the scans so far, which only the outputs need.
  void forget_history();

  const Odometry& odometry() const { return odometry_; }
  double total_ms() const { return total_ms_; }
  /// As if this were the only pass.
  Estimation outcome() const;

 private:
  Finished pair_with_scans(std::vector<ScanResult> results);

  bool causal_;
  Odometry odometry_;
  std::deque<std::pair<std::int64_t, Scan>> waiting_;
  std::int64_t scans_ = 0;
  Time first_stamp_{};
  std::optional<Vector3> gravity_;
  Georeference followed_;
  std::vector<float> scan_ms_;
  double total_ms_ = 0;
};

/// Runs a stream through Odometry, again from its start for as long as Odometry::replay asks for that. Reading,
/// estimating and `add` overlap on up to `threads` threads (0: automatic), which never changes a result.
Estimation estimate(const Stream& stream, const OdometryOptions& options, const Rig& rig, int threads = 0);

}  // namespace legato
