#include "legato/mapping/loops.h"

#include <algorithm>

#include "legato/mapping/places/place_search.h"

namespace legato::mapping {
namespace {

/// A segment is looked for from this many of its places, spread along it.
constexpr size_t kJoinTries = 12;
/// Loops are tried at most this often, in keyframes. The adjustment of the planes links all the others.
constexpr int kLoopSpacing = 3;
/// The path between two visits is longer than this many times the radius in which a place is recognised, and than
/// kLeastLoopPath (m). On a shorter one the odometry has tracked the same surfaces throughout.
constexpr double kLoopRadii = 3, kLeastLoopPath = 15;
/// A place is matched with this many of its earlier visits, the first ones.
constexpr int kMostVisits = 2;

std::optional<PoseMeasurement> search_for(Places& places, std::vector<int> centres, int keyframe,
                                          const std::optional<Expectation>& expected, const Report& working) {
  const std::span<const Keyframe> keyframes = places.keyframes();
  PlaceSearch search(places, std::move(centres), Submap(keyframes, keyframe), expected);
  while (!search.step()) working(0);
  const std::optional<Recognition> found = search.found();
  if (!found) return std::nullopt;
  PoseMeasurement loop =
      found->measurement(keyframe, search.query().map_from_submap.inverse() * keyframes[keyframe].pose);
  loop.from = found->keyframe;
  loop.pose = keyframes[loop.from].pose.inverse() * loop.pose;
  return loop;
}

/// The transform of the map that puts a measurement's second keyframe where the measurement says.
Pose correction_of(std::span<const Keyframe> keyframes, const PoseMeasurement& loop) {
  return keyframes[loop.from].pose * loop.pose * keyframes[loop.to].pose.inverse();
}

class LoopFinder {
 public:
  LoopFinder(std::span<const Keyframe> keyframes, std::vector<PoseMeasurement> joins)
      : keyframes_(keyframes), places_(keyframes), loops_(std::move(joins)), travelled_(keyframes.size()) {
    for (size_t k = 1; k < keyframes.size(); ++k)
      travelled_[k] = travelled_[k - 1] + Drift::between(keyframes[k - 1], keyframes[k]);
  }

  std::vector<PoseMeasurement> run(const Report& report) {
    int last = -kLoopSpacing;
    for (const int query : places_.centres()) {
      const double fraction = query / static_cast<double>(keyframes_.size());
      report(fraction);
      if (query < last + kLoopSpacing) continue;
      last = query;
      for (Visit& visit : earlier_visits(query)) {
        if (const auto loop =
                search_for(places_, std::move(visit.centres), query, visit.expected, [&](double) { report(fraction); }))
          loops_.push_back(*loop);
      }
    }
    return std::move(loops_);
  }

 private:
  /// Consecutive places that the query may be at.
  struct Visit {
    std::vector<int> centres;
    Expectation expected;
  };

  bool same_segment(int a, int b) const { return keyframes_[a].segment == keyframes_[b].segment; }

  /// Where the query lies as seen from the target, by the shortest way through the odometry and at most one loop.
  std::optional<Expectation> expect(int query, int target) const {
    std::optional<Drift> least;
    const PoseMeasurement* through = nullptr;
    if (same_segment(query, target)) least = travelled_[query] - travelled_[target];
    for (const PoseMeasurement& loop : loops_) {
      if (!same_segment(loop.to, query) || !same_segment(loop.from, target)) continue;
      const Drift drift = (travelled_[query] - travelled_[loop.to]) + (travelled_[loop.from] - travelled_[target]);
      if (!least || drift.path < least->path) least = drift, through = &loop;
    }
    if (!least) return std::nullopt;
    const Pose map_from_query(Eigen::Translation3d(keyframes_[query].pose.translation()));
    return Expectation{through != nullptr ? correction_of(keyframes_, *through) * map_from_query : map_from_query,
                       *least};
  }

  std::vector<Visit> earlier_visits(int query) const {
    std::vector<Visit> visits;
    bool within = false;
    const double widest = (travelled_.back() - travelled_.front()).distance();
    for (const int target : places_.centres()) {
      if (target >= query) break;
      const Vector3& position = keyframes_[target].pose.translation();
      const double radius = places_.radius(target), apart = (position - keyframes_[query].pose.translation()).norm();
      // Going straight on is no loop, however far it may have drifted.
      const bool returned =
          !same_segment(query, target) ||
          (travelled_[query] - travelled_[target]).path > std::max({kLoopRadii * radius, kLeastLoopPath, 2 * apart});
      const std::optional<Expectation> expected =
          returned && apart < radius + 2 * widest ? expect(query, target) : std::nullopt;
      const bool near =
          expected && (expected->map_from_query.translation() - position).norm() < radius + expected->drift.distance();
      if (near && !within && std::ssize(visits) == kMostVisits) break;
      if (near && !within) visits.push_back({{}, *expected});
      if (near) visits.back().centres.push_back(target);
      within = near;
    }
    return visits;
  }

  std::span<const Keyframe> keyframes_;
  Places places_;
  std::vector<PoseMeasurement> loops_;
  std::vector<Drift> travelled_;  ///< From the first keyframe.
};

}  // namespace

std::vector<int> first_connected(std::span<const Keyframe> keyframes, std::span<const PoseMeasurement> measurements) {
  std::vector<int> first(keyframes.size());
  for (int k = 1; k < std::ssize(keyframes); ++k)
    first[k] = keyframes[k].segment == keyframes[k - 1].segment ? first[k - 1] : k;
  for (const PoseMeasurement& link : measurements) {
    if (link.from == PoseMeasurement::kMap || first[link.from] == first[link.to]) continue;
    const int a = first[link.from], b = first[link.to];
    std::ranges::replace(first, std::max(a, b), std::min(a, b));
  }
  return first;
}

std::vector<PoseMeasurement> join_segments(std::span<Keyframe> keyframes, const Report& report) {
  std::vector<PoseMeasurement> joins;
  for (int begin = 1; begin < std::ssize(keyframes); ++begin) {
    if (keyframes[begin].segment == keyframes[begin - 1].segment) continue;
    const Report working = [&](double) { report(begin / static_cast<double>(keyframes.size())); };
    std::vector<int> first = first_connected(keyframes, joins);
    for (int earlier = 0; earlier < begin; ++earlier) {
      if (first[earlier] != earlier || first[begin] == earlier) continue;
      Places places(keyframes);
      std::vector<int> targets, queries;
      for (const int centre : places.centres()) {
        if (first[centre] == earlier) targets.push_back(centre);
        if (keyframes[centre].segment == keyframes[begin].segment) queries.push_back(centre);
      }
      std::optional<PoseMeasurement> join;
      const size_t tries = std::min(queries.size(), kJoinTries);
      for (size_t i = 0; i < tries && !join; ++i)
        join = search_for(places, targets, queries[i * queries.size() / tries], std::nullopt, working);
      if (!join) continue;
      // The part that began later moves.
      const Pose correction = correction_of(keyframes, *join);
      for (size_t k = 0; k < keyframes.size(); ++k) {
        if (first[k] == std::max(earlier, first[begin]))
          keyframes[k].pose = (first[begin] > earlier ? correction : correction.inverse()) * keyframes[k].pose;
      }
      joins.push_back(*join);
      first = first_connected(keyframes, joins);
    }
  }
  return joins;
}

std::vector<PoseMeasurement> find_loops(std::span<const Keyframe> keyframes, std::vector<PoseMeasurement> joins,
                                        const Report& report) {
  return LoopFinder(keyframes, std::move(joins)).run(report);
}

}  // namespace legato::mapping
