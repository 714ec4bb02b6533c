#include "legato/odometry/phases/tracker.h"

#include <algorithm>
#include <cmath>

#include "legato/registration/scan_search.h"

namespace legato {
namespace {

/// Iteration ends when the points move less than this, m. It grows in proportion for mean ranges above 10 m.
constexpr double kTolerance = 0.004;
/// The search radius must also be below this, m.
constexpr double kFinalRadius = 0.03;
/// A slice of a scan ends where the predicted attitude's standard deviation exceeds both this, rad, and twice its value
/// at the start of the slice.
constexpr double kSliceAngle = 0.01;
/// Search radius for a prediction that may be wrong.
constexpr SearchRadius kWideRadius{0.2, 0.02};
/// The pose is searched for with this many points, and then refined with all. With 500, a narrow view can lose track.
constexpr int kSearchPoints = 1500;
/// A fit is clearly better only if its inlier ratio is higher by this factor.
constexpr double kBetterInlierRatio = 1.15;
/// Its inlier count must also be higher by this factor: along a weak direction, a few points fit at any position.
constexpr double kMoreInliers = 1.03;

SearchRadius uncertainty(const Window& window, Time time) {
  const KnotMatrix covariance = window.covariance(window.segment_at(time) + 1);
  return {std::sqrt(covariance.block<3, 3>(0, 0).trace()), std::sqrt(covariance.block<3, 3>(3, 3).trace())};
}

SearchRadius largest_move(const std::vector<Knot>& from, const std::vector<Knot>& to, int end) {
  SearchRadius largest;
  for (int bin = 0; bin < end; ++bin) {
    const SearchRadius move = SearchRadius::between(from[bin].pose, to[bin].pose);
    largest = {std::max(largest.distance, move.distance), std::max(largest.angle, move.angle)};
  }
  return largest;
}

}  // namespace

bool Tracker::assume(Hypothesis hypothesis, const Job& job) const {
  job.lidar.remove(job.window, job.scan.index);
  job.window.restore(*predicted_);
  for (int axis = 0; axis < 6 && hypothesis != Hypothesis::kAsPredicted; ++axis) job.window.noise().loosen_prior(axis);
  if (hypothesis == Hypothesis::kWrongImu) inertial_.inflate_noise(job.window.noise(), ~ImuAxes());
  return job.window.step();
}

bool Tracker::search_pose(const Job& job, const PlaneMap& map) {
  const BinnedPoints& points = job.scan.matched;
  job.lidar.at_bins(job.window, points, knots_);
  const int middle = static_cast<int>(knots_.size()) / 2;
  BinnedPoints rigid;
  deskew_to_rigid(points, knots_, knots_[middle], kSearchPoints, rigid);
  const PoseTerm term = search(rigid, map, {&knots_[middle], 1}, 0, {.position = true, .attitude = true}, matcher_);
  job.lidar.add(job.window, job.scan.index, points.bins[middle].time, term);
  return job.window.step() && job.window.step();
}

Registration Tracker::track(const PendingScan& scan, const PlaneMap& map, Window& window) {
  using enum Hypothesis;
  using Grade = Judge::Grade;
  WeakDirections weak = judge_.degeneracy().degenerate_directions();
  if (weak[0].isZero()) weak[0] = scan.left_to_wheels;
  const Job job{scan, weak, window, lidars_[scan.lidar]};
  if (!window.step()) return {.solved = false};
  if (scan.empty()) return {.solved = window.step()};
  predicted_ = window.values();
  const Pose predicted = job.lidar.at(window, scan.span.end).pose;
  const auto under = [&](Hypothesis hypothesis) {
    if (!assume(hypothesis, job)) return Registration{.solved = false};
    if (hypothesis == kUnseenTurn && !search_pose(job, map)) return Registration{.solved = false};
    return attempt(job, map, hypothesis == kAsPredicted ? prediction_error_ : kWideRadius);
  };

  Registration best = attempt(job, map, prediction_error_);
  const double predicted_sigma = best.predicted_sigma;
  Hypothesis chosen = kAsPredicted, last = kAsPredicted;
  // A wrong IMU is the last hypothesis, because only the IMUs constrain a weak direction.
  for (const auto& [hypothesis, enough] : {std::pair(kAbruptMotion, Grade::kGood), std::pair(kUnseenTurn, Grade::kGood),
                                           std::pair(kWrongImu, Grade::kPoor)}) {
    const bool beyond_reach =
        hypothesis == kUnseenTurn && predicted_sigma > kMostRadius.angle && !judge_.fits_as_usual(best.fit, scan);
    if (judge_.grade(best.fit, scan) >= enough && (best.converged || hypothesis == kWrongImu) && !beyond_reach)
      continue;
    if (hypothesis == kUnseenTurn && scan.gyro != Gyro::kNone) continue;
    const Registration other = under(last = hypothesis);
    const double margin = (other.converged && !best.converged) || beyond_reach ? 1 : kBetterInlierRatio;
    if (other.fit.inlier_ratio > margin * best.fit.inlier_ratio &&
        other.fit.inliers > kMoreInliers * best.fit.inliers) {
      best = other;
      chosen = hypothesis;
    }
  }
  if (judge_.grade(best.fit, scan) == Grade::kFailed) return {.fit = best.fit, .solved = assume(kAsPredicted, job)};
  if (chosen != last) best = under(chosen);

  const SearchRadius missed = SearchRadius::between(predicted, job.lidar.at(window, scan.span.end).pose);
  prediction_error_.follow(missed);
  if (!best.solved) return best;
  matcher_.residuals(residuals_);
  return {best.fit, true, true, best.converged, missed.angle, predicted_sigma, residuals_};
}

Registration Tracker::refine(const PendingScan& scan, const PlaneMap& map, SearchRadius radius, Window& window) {
  const Job job{scan, no_weak_directions(), window, lidars_[scan.lidar]};
  job.lidar.at_bins(window, scan.matched, knots_);
  matcher_.reset(scan.matched, map, knots_[0].pose.translation());
  Registration result = converge(job, 0, static_cast<int>(knots_.size()), radius);
  if (result.solved) result.fit = matcher_.fit();
  result.accepted = judge_.grade(result.fit, scan) != Judge::Grade::kFailed;
  return result;
}

Registration Tracker::attempt(const Job& job, const PlaneMap& map, SearchRadius least) {
  const std::vector<BinnedPoints::Bin>& bins = job.scan.matched.bins;
  const int count = static_cast<int>(bins.size());
  Window& window = job.window;
  job.lidar.at_bins(window, job.scan.matched, knots_);
  matcher_.reset(job.scan.matched, map, knots_[0].pose.translation(),
                 judge_.lift().active() ? window.parameters().up() : Vector3::Zero());
  if (!job.scan.left_to_wheels.isZero()) matcher_.ignore_oblique_planes();
  Registration result;
  double predicted_sigma = 0;
  for (int begin = 0, end = 0; begin < count; begin = end) {
    window.compute_covariance(window.segment_at(bins[begin].time) + 1);
    const double angle = uncertainty(window, bins[begin].time).angle, widest = std::max(kSliceAngle, 2 * angle);
    if (begin == 0) predicted_sigma = angle;
    end = count;
    while (end > begin + 1 && uncertainty(window, bins[end - 1].time).angle > widest) --end;
    const SearchRadius sigma = uncertainty(window, bins[end - 1].time);
    result = converge(job, begin, end, sigma.plus(least));
    if (!result.solved) return result;
  }
  return {.fit = matcher_.fit(), .converged = result.converged, .predicted_sigma = predicted_sigma};
}

Registration Tracker::converge(const Job& job, int begin, int end, SearchRadius radius) {
  const BinnedPoints& points = job.scan.matched;
  const bool whole = end == static_cast<int>(points.bins.size());
  const double scale = std::max(1.0, points.range / 10);
  double moved = 0;
  for (int iteration = 0; iteration < max_iterations_; ++iteration) {
    job.lidar.remove(job.window, job.scan.index);
    const double reach = radius.at(points.range);
    for (int bin = 0; bin < end; ++bin) {
      // The earlier slices are already aligned.
      const double share = bin < begin ? 0.25 : 1;
      job.lidar.add(job.window, job.scan.index, points.bins[bin].time,
                    matcher_.term(bin, knots_[bin], {share * radius.distance, share * radius.angle}, job.weak),
                    points.bins.size() > 1);
    }
    if (!job.window.step()) return {.solved = false};
    previous_.swap(knots_);
    job.lidar.at_bins(job.window, points, knots_);
    moved = largest_move(previous_, knots_, end).at(points.range);
    if (whole ? moved < kTolerance * scale && reach < kFinalRadius : moved < std::max(reach / 4, kFinalRadius)) break;
    // The radius shrinks with the step size, but slowly enough for the robust loss to pull in the points outside it.
    const double shrink = reach > 0 ? std::clamp(moved / reach, 0.25, 0.8) : 0;
    radius = {shrink * radius.distance, shrink * radius.angle};
  }
  return {.converged = moved < kFinalRadius * scale};
}

}  // namespace legato
