#include "legato/sensors/gnss/gnss.h"

#include "legato/core/lie.h"

namespace legato {
namespace {

/// The trajectory is kept this long for fixes that come late.
constexpr Time kLatestFix = std::chrono::seconds(2);
/// Faster fixes are thinned. Their errors are not independent at such rates.
constexpr Time kLeastFixStep = std::chrono::milliseconds(90);
/// Without fixes the filter still steps this often, so that it knows where the odometry drifted.
constexpr Time kLongestFilterStep = std::chrono::seconds(1);
/// A longer silence is reported. Bridges and trees cause shorter ones.
constexpr Time kGnssGap = std::chrono::seconds(10);
/// A shorter disagreement may be the odometry's drift, found when good fixes return.
constexpr Time kLeastReported = std::chrono::seconds(2);
/// For a fix that states no accuracy: a single-frequency receiver under an open sky, m.
constexpr std::array kUsualFixSigma{2.0, 2.0, 4.0};
/// For a fix without a height, m.
constexpr double kUnknownHeightSigma = 1000;
/// No receiver does better than this, m.
constexpr double kLeastFixSigma = 0.005;
/// A correction moves the live pose by at most this speed, m/s, plus kCorrectionShare of the vehicle's.
constexpr double kCorrectionSpeed = 0.1, kCorrectionShare = 0.02;
/// Six hours at 10 Hz. Of a longer segment, the oldest steps are dropped.
constexpr size_t kMostKeptSteps = 216'000;

}  // namespace

Gnss::Gnss(std::optional<Geodetic> origin, bool keep_history) : keep_history_(keep_history) {
  if (origin) frame_.emplace(*origin);
}

void Gnss::add(GnssFix fix) {
  if (!(std::ranges::min(fix.sigma) > 0 && Vector3(fix.sigma.data()).allFinite())) fix.sigma = kUsualFixSigma;
  if (std::isnan(fix.height)) fix.height = frame_ ? frame_->origin()[2] : 0, fix.sigma[2] = kUnknownHeightSigma;
  const Geodetic place{fix.latitude, fix.longitude, fix.height};
  // Receivers without a solution give zeros.
  if (!is_on_earth(place) || (fix.latitude == 0 && fix.longitude == 0) || !fixes_.add(fix)) return;
  if (heard_ && fix.stamp - heard_->end > kGnssGap) gaps_.add({heard_->end, fix.stamp});
  heard_ = {heard_ ? heard_->begin : fix.stamp, fix.stamp};
}

std::optional<double> Gnss::add(Stretch stretch) {
  if (runs_.empty() || runs_.back().segment != stretch.segment) {
    earlier_ = statistics();
    runs_.push_back({stretch.segment, stretch.span.begin});
    filter_ = EarthFilter();
    followed_.reset();
    recent_.clear();
    drift_ = 0;
  }
  paired_.clear();
  recent_.push_back(std::move(stretch));
  for (; recent_.back().span.end - recent_.front().span.end > kLatestFix; recent_.pop_front()) {
    const Stretch& oldest = recent_.front();
    if (stepped_until_ + kLongestFilterStep < oldest.span.end) add_step(oldest, oldest.span.end, std::nullopt);
  }

  std::optional<double> residual;
  for (const GnssFix& fix : fixes_.within({recent_.front().span.begin, recent_.back().span.end})) {
    const auto covering = std::ranges::find_if(recent_, [&](const Stretch& s) { return fix.stamp <= s.span.end; });
    if (fix.stamp <= stepped_until_ || fix.stamp < covering->span.begin ||
        (last_fix_ && fix.stamp < *last_fix_ + kLeastFixStep)) {
      continue;
    }
    const Geodetic place{fix.latitude, fix.longitude, fix.height};
    if (!frame_) frame_.emplace(place);
    const EarthStep::Fix local{frame_->position_of(place), Vector3(fix.sigma.data()).cwiseMax(kLeastFixSigma)};
    last_fix_ = fix.stamp;
    add_step(*covering, fix.stamp, local);
    if (const std::optional<Pose> pose = filter_.earth_from_world())
      residual = (*pose * covering->antenna(fix.stamp) - local.position).head<2>().norm();
  }
  fixes_.forget_before(recent_.front().span.begin);
  follow(recent_.back());
  return residual;
}

void Gnss::add_step(const Stretch& stretch, Time time, std::optional<EarthStep::Fix> fix) {
  drift_ = std::max(drift_, stretch.position_variance);
  const EarthStep step{time, stretch.antenna(time), stretch.up, stretch.speed, drift_, std::move(fix)};
  stepped_until_ = time;
  filter_.add(step);
  if (step.fix) paired_.emplace_back(step).fix->sigma *= filter_.statistics().sigma_factor;
  if (!keep_history_) return;
  std::deque<EarthStep>& steps = runs_.back().steps;
  if (steps.size() == kMostKeptSteps) steps.pop_front();
  steps.push_back(step);
}

void Gnss::follow(const Stretch& stretch) {
  const std::optional<Pose> target = filter_.earth_from_world();
  if (!target) return;
  located_ = true;
  const Vector3 antenna = stretch.antenna(stretch.span.end);
  const Vector3 from = followed_.value_or(*target) * antenna, correction = *target * antenna - from;
  const double limit =
      (kCorrectionSpeed + kCorrectionShare * stretch.speed) * to_seconds(stretch.span.end - stretch.span.begin);
  followed_ = target;
  followed_->translation() -= std::max(0.0, 1 - limit / std::max(correction.norm(), 1e-12)) * correction;
}

Georeference Gnss::georeference() const {
  Georeference whole;
  for (const Run& run : runs_) {
    EarthFilter filter(true);
    for (const EarthStep& step : run.steps) filter.add(step);
    const std::vector<Georeference::Anchor> anchors = filter.smooth();
    if (anchors.empty()) continue;
    // Nothing is interpolated across the start of a segment. One without a heading keeps the anchor before it.
    if (!whole.anchors.empty()) whole.anchors.push_back({run.begin, whole.anchors.back().earth_from_world});
    whole.anchors.push_back({run.begin, anchors.front().earth_from_world});
    whole.anchors.insert(whole.anchors.end(), anchors.begin(), anchors.end());
  }
  return whole;
}

GnssStatistics Gnss::statistics() const {
  GnssStatistics all = filter_.statistics();
  all.fixes_used += earlier_.fixes_used;
  all.fixes_rejected += earlier_.fixes_rejected;
  if (located_) all.origin = frame_->origin();
  return all;
}

void Gnss::warn(Interval run, std::vector<Warning>& warnings) const {
  const std::string own_frame = "The poses are in the odometry's own frame, not east, north and up.";
  if (!last_fix_) {
    warnings.push_back({"gnss-gap", "No valid GNSS fix arrived during the scans. " + own_frame +
                                        " Check the receiver's view of the sky, and the fixes' clock."});
    return;
  }
  const Spans gaps = gaps_.as_gaps_in(run, heard_, kGnssGap);
  gaps.warn("gnss-gap", "No valid GNSS fix arrived", "The odometry alone carried the position, so expect its drift.",
            run.begin, warnings);
  if (filter_.overconfident().total() > kLeastReported)
    filter_.overconfident().warn("gnss-fault", "The GNSS fixes were far less accurate than they stated",
                                 "They were given less weight. Look for multipath, and check input.antenna and the "
                                 "fixes' clock.",
                                 run.begin, warnings);
  if (filter_.earth_from_world()) return;
  const std::string effect = located_ ? "The last segment is placed only by the odometry." : own_frame;
  if (filter_.contradicted()) {
    warnings.push_back({"gnss-fault", "The GNSS fixes do not follow the motion, and were not used. " + effect +
                                          " Check that the topic is this vehicle's, and the fixes' clock."});
  } else {
    warnings.push_back({"gnss-heading", "The motion was too short, for the fixes' accuracy, to show the heading. " +
                                            effect + " Move at least ten times as far as the fixes' error."});
  }
}

}  // namespace legato
