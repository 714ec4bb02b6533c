#pragma once

#include <map>
#include <optional>

#include "legato/mapping/drift.h"
#include "legato/mapping/places/density_image.h"

namespace legato::mapping {

/// Keyframes, with a density image every few metres along their path. The keyframes must outlive it, and stay as they
/// are.
class Places {
 public:
  explicit Places(std::span<const Keyframe> keyframes);

  std::span<const Keyframe> keyframes() const { return keyframes_; }
  /// The keyframes that have an image, in order.
  const std::vector<int>& centres() const { return centres_; }
  /// How far from a keyframe another visit can be recognised, m.
  double radius(int keyframe) const { return radii_[keyframe]; }
  /// Made when it is first asked for.
  const DensityImage& image(int keyframe);
  /// The index of the nearest keyframe.
  int nearest(const Vector3& position) const;

 private:
  std::span<const Keyframe> keyframes_;
  std::vector<int> centres_;
  std::vector<double> radii_;
  std::map<int, DensityImage> images_;
};

/// Where a query is expected, and how far the odometry may have drifted from that.
struct Expectation {
  /// Whether a pose is within the drift's bounds, widened by `margin` (m).
  bool allows(const Pose& pose, double margin = 0) const;

  Pose map_from_query;
  Drift drift;
};

/// A query that was found.
struct Recognition {
  /// As a measurement of the query's keyframe, whose pose in the query's frame is given.
  PoseMeasurement measurement(int to, const Pose& query_from_keyframe) const;

  int keyframe;  ///< Of the target.
  Registration registration;
};

/// Looks for a submap among places: by their images, and then by registration at the best matches. It works in steps,
/// so that a live program can spread it over several scans.
class PlaceSearch {
 public:
  /// `centres` are the places to try.
  PlaceSearch(Places& places, std::vector<int> centres, Submap query, std::optional<Expectation> expected);

  /// Does a few tens of milliseconds of the work. True once all is done.
  bool step();
  /// The one place that fits, or that fits clearly best.
  std::optional<Recognition> found() const;
  /// Whether places fit, and either look alike or leave a direction open.
  bool ambiguous() const { return !fitting_.empty() && !found(); }
  const Submap& query() const { return query_; }

 private:
  struct Candidate {
    DensityImage::Peak peak;
    int centre;
  };

  void correlate(int centre);
  void verify(const Candidate& candidate);

  Places& places_;
  std::vector<int> centres_;
  Submap query_;
  std::optional<Expectation> expected_;
  std::map<double, DensityImage::Outline> outlines_;
  size_t correlated_ = 0, verified_ = 0;
  std::vector<Candidate> candidates_;
  std::vector<Recognition> fitting_;
};

}  // namespace legato::mapping
