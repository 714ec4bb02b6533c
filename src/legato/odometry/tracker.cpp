#include "legato/odometry/tracker.h"

#include <algorithm>
#include <cmath>

namespace legato {
namespace {

/// Steps end when the points move less than this, m, and the slack is less than the second.
constexpr double kTolerance = 0.004;
constexpr double kFinalSlack = 0.03;
/// A slice of a scan ends where the predicted heading is less sure than this, rad, and than twice that at its start.
constexpr double kSliceAngle = 0.01;
/// Beyond this no plane is found anyway.
constexpr Slack kMostSlack{2, 0.15};
constexpr Slack kDoubtedSlack{0.2, 0.02};

/// Shares of the usual agreement, below which a scan is tried again and below which it is not believed.
constexpr double kDoubtful = 0.7;
constexpr double kFailed = 0.45;
/// A doubt has helped if both rise by these factors. Along a weak direction a few points fit wherever the scan slides.
constexpr double kBetterAgreement = 1.15;
constexpr double kMoreInliers = 1.03;
constexpr int kLeastInliers = 20;
constexpr double kLeastInlierShare = 0.03;

Slack uncertainty(const Window& window, Time stamp) {
  const KnotMatrix covariance = window.covariance(window.segment_at(window.time_of(stamp)) + 1);
  return {std::sqrt(covariance.block<3, 3>(0, 0).trace()), std::sqrt(covariance.block<3, 3>(3, 3).trace())};
}

Slack largest_move(const std::vector<Knot>& from, const std::vector<Knot>& to, int end) {
  Slack largest;
  for (int bin = 0; bin < end; ++bin) {
    const Slack move = Slack::between(from[bin].pose, to[bin].pose);
    largest = {std::max(largest.distance, move.distance), std::max(largest.angle, move.angle)};
  }
  return largest;
}

}  // namespace

void lidar_knots(const Window& window, const BinnedPoints& points, std::vector<Knot>& knots) {
  knots.clear();
  for (const BinnedPoints::Bin& bin : points.bins) knots.push_back(window.lidar_at(bin.time));
}

bool Tracker::good(const Fit& fit, const PendingScan& scan, double share) const {
  return fit.inliers >= std::max<double>(kLeastInliers, kLeastInlierShare * scan.matched.count) &&
         fit.agreement >= share * usual_agreement_;
}

Tracker::Outcome Tracker::track(const PendingScan& scan, const PlaneMap& map, const WeakDirections& weak,
                                Window& window, Adaptation& adaptation) {
  const Job job{scan, weak, window, adaptation.noise()};
  if (!window.step(job.noise)) return {.fit = {}, .solved = false};
  if (scan.blind()) return {.fit = {}, .solved = window.step(job.noise)};
  predicted_ = window.values();
  const Pose predicted = window.lidar_at(scan.span.end).pose;

  Outcome outcome = attempt(job, map, surprise_);
  const double unsure = outcome.unsure;
  if (!good(outcome.fit, scan, kDoubtful)) {
    // Each try starts from the prediction. The doubt is kept only if it helped.
    const Adaptation trusting = adaptation;
    const auto retry = [&](int doubts, bool match) {
      adaptation = trusting;
      if (doubts > 0) adaptation.doubt_prior();
      if (doubts > 1) adaptation.doubt_imus();
      window.remove_lidar(scan.index);
      window.restore(predicted_);
      window.reweigh();
      if (!window.step(job.noise)) return Outcome{.fit = {}, .solved = false};
      return match ? attempt(job, map, doubts > 0 ? kDoubtedSlack : surprise_) : Outcome{};
    };
    int best = 0, doubts = 0;
    Fit best_fit = outcome.fit;
    // The IMUs are doubted only as a last resort, as they are all that holds a weak direction.
    while (doubts == 0 || (doubts == 1 && !good(best_fit, scan, kFailed))) {
      outcome = retry(++doubts, true);
      if (outcome.fit.agreement > kBetterAgreement * best_fit.agreement &&
          outcome.fit.inliers > kMoreInliers * best_fit.inliers) {
        best = doubts;
        best_fit = outcome.fit;
      }
    }
    if (!good(best_fit, scan, kFailed)) return {.fit = best_fit, .solved = retry(0, false).solved};
    if (best != doubts) outcome = retry(best, true);
  }
  if (!outcome.tracked) return outcome;

  const Slack missed = Slack::between(predicted, window.lidar_at(scan.span.end).pose);
  outcome.missed = missed.angle;
  outcome.unsure = unsure;
  surprise_ = {0.7 * surprise_.distance + 0.3 * missed.distance, 0.7 * surprise_.angle + 0.3 * missed.angle};
  usual_agreement_ = std::max(0.5, usual_agreement_ + 0.1 * (outcome.fit.agreement - usual_agreement_));
  return outcome;
}

Tracker::Outcome Tracker::refine(const PendingScan& scan, const PlaneMap& map, const WeakDirections& weak, Slack slack,
                                 Window& window, const Noise& noise) {
  matcher_.reset(scan.matched, map, window.lidar_at(scan.middle()).pose.translation());
  lidar_knots(window, scan.matched, lidar_);
  if (!converge({scan, weak, window, noise}, 0, static_cast<int>(lidar_.size()), slack))
    return {.fit = {}, .solved = false};
  const Fit fit = matcher_.fit();
  return {.fit = fit, .tracked = good(fit, scan, kFailed)};
}

Tracker::Outcome Tracker::attempt(const Job& job, const PlaneMap& map, Slack least) {
  const std::vector<BinnedPoints::Bin>& bins = job.scan.matched.bins;
  const int count = static_cast<int>(bins.size());
  Window& window = job.window;
  lidar_knots(window, job.scan.matched, lidar_);
  matcher_.reset(job.scan.matched, map, lidar_[0].pose.translation());
  double unsure = 0;
  for (int begin = 0, end = 0; begin < count; begin = end) {
    window.compute_covariance(window.segment_at(window.time_of(bins[begin].time)) + 1);
    const double angle = uncertainty(window, bins[begin].time).angle, widest = std::max(kSliceAngle, 2 * angle);
    if (begin == 0) unsure = angle;
    end = count;
    while (end > begin + 1 && uncertainty(window, bins[end - 1].time).angle > widest) --end;
    const Slack sigma = uncertainty(window, bins[end - 1].time);
    const Slack slack{std::min(sigma.distance + least.distance, kMostSlack.distance),
                      std::min(sigma.angle + least.angle, kMostSlack.angle)};
    if (!converge(job, begin, end, slack)) return {.fit = {}, .solved = false};
  }
  return {.fit = matcher_.fit(), .tracked = true, .unsure = unsure};
}

bool Tracker::converge(const Job& job, int begin, int end, Slack slack) {
  const BinnedPoints& points = job.scan.matched;
  const bool whole = end == static_cast<int>(points.bins.size());
  for (int iteration = 0; iteration < max_iterations_; ++iteration) {
    job.window.remove_lidar(job.scan.index);
    const double reach = slack.at(points.range);
    for (int bin = 0; bin < end; ++bin) {
      // The earlier slices are already in place.
      const double share = bin < begin ? 0.25 : 1;
      job.window.add_lidar(job.scan.index, points.bins[bin].time,
                           matcher_.term(bin, lidar_[bin], {share * slack.distance, share * slack.angle}, job.weak));
    }
    if (!job.window.step(job.noise)) return false;
    previous_.swap(lidar_);
    lidar_knots(job.window, points, lidar_);
    const Slack move = largest_move(previous_, lidar_, end);
    const double moved = move.at(points.range);
    if (whole ? moved < kTolerance * std::max(1.0, points.range / 10) && reach < kFinalSlack
              : moved < std::max(reach / 4, kFinalSlack))
      break;
    // The slack follows the steps down, but not faster than the loss can pull in what lies outside it.
    const double shrink = reach > 0 ? std::clamp(moved / reach, 0.25, 0.8) : 0;
    slack = {shrink * slack.distance, shrink * slack.angle};
  }
  return true;
}

}  // namespace legato
