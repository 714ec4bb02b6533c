#pragma once

#include <memory>
#include <utility>

#include "legato/mapping/places/place_search.h"

namespace legato::mapping {

/// Finds a run's keyframes in a saved map, and follows them there with a Kalman filter on the odometry's drift.
class MapTracker {
 public:
  /// As in Localizer.
  enum class Phase : std::uint8_t { kSearching, kAmbiguous, kTracking, kOutside };

  /// The map must outlive it.
  explicit MapTracker(std::span<const Keyframe> map) : places_(map) {}

  /// For each scan: takes the keyframe that ended before it, if one did, and does a step of any search.
  void advance(const std::optional<Keyframe>& ended, int segment);
  /// Takes the run's next keyframe.
  void add(const Keyframe& keyframe);
  /// Does a few tens of milliseconds of a search. False if there is none to do.
  bool work();
  /// Goes on from a keyframe whose pose in the map is known. The keyframes after it may come in reverse order.
  void start_from(const Keyframe& keyframe);

  Phase phase() const { return phase_; }
  const std::optional<Pose>& map_from_world() const { return map_from_world_; }
  /// The poses that were measured since the last call. `to` counts the calls of `add`.
  std::vector<PoseMeasurement> take_measurements() { return std::exchange(measurements_, {}); }

 private:
  /// Forgets the pose, because the odometry has a new world.
  void restart();
  /// The latest keyframes as a submap, in the odometry's world after levelling.
  Submap query(size_t keyframes) const;
  bool follow();
  void update(const PoseMeasurement& measured, const Pose& odometry);
  void begin_search();

  Places places_;
  Phase phase_ = Phase::kSearching;
  std::vector<Keyframe> recent_;
  int count_ = 0;
  Pose level_ = Pose::Identity();  ///< From the odometry's world, for the queries.

  std::optional<Pose> map_from_world_;
  Matrix6 covariance_ = Matrix6::Zero();  ///< Of the last keyframe's pose.
  Drift drift_;                           ///< Since the last keyframe that the map constrained in full.
  std::unique_ptr<Target> target_;
  std::vector<PoseMeasurement> measurements_;

  /// A search, and the last keyframe when it began.
  struct Search {
    PlaceSearch search;
    int index;
    Pose odometry, query_from_keyframe;
  };
  std::optional<Search> search_;
  int failures_ = 0, next_search_ = 0;
};

}  // namespace legato::mapping
