#include "legato/pipeline/whole_run.h"

#include <fmt/core.h>

#include "legato/mapping/map_tracker.h"
#include "legato/mapping/refine.h"
#include "legato/pipeline/saved_map.h"

namespace legato {
namespace {

using mapping::Keyframe;
using mapping::PoseMeasurement;

/// A shorter time without a fit is not reported. A passing lorry can cause it.
constexpr Time kLeastOutside = std::chrono::seconds(3);

struct Interrupted {};

}  // namespace

WholeRun::WholeRun(const Config& config)
    : options_(config.mapping), causal_(config.odometry.single_pass), builder_(options_.refine) {
  if (!options_.in_map.empty()) map_ = read_saved_map(options_.in_map);
}

WholeRun::~WholeRun() = default;

void WholeRun::begin() {
  builder_ = mapping::KeyframeBuilder(options_.refine);
  keyframes_.clear();
  if (!map_.empty()) tracker_ = std::make_unique<mapping::MapTracker>(map_);
  in_map_.clear();
  followed_ = {};
  span_.reset();
  ambiguous_ = {};
}

void WholeRun::add(const Scan& scan, const ScanResult& result) {
  std::optional<Keyframe> ended = builder_.add(scan, result);
  const Time time = result.state.time;
  if (!span_) span_ = {scan.stamp + result.scan_shift, time};
  if (tracker_) {
    tracker_->advance(ended, result.health.segment);
    note_tracker(std::max(time, span_->end));
  }
  span_->end = std::max(time, span_->end);
  if (ended) keyframes_.push_back(std::move(*ended));
}

void WholeRun::note_tracker(Time time) {
  if (tracker_->phase() == mapping::MapTracker::Phase::kAmbiguous) ambiguous_.add({span_->end, time});
  const std::vector<PoseMeasurement> measured = tracker_->take_measurements();
  in_map_.insert(in_map_.end(), measured.begin(), measured.end());
  if (measured.empty() || !tracker_->map_from_world()) return;
  std::vector<Georeference::Anchor>& anchors = followed_.anchors;
  if (!anchors.empty()) anchors.push_back({span_->end, anchors.back().earth_from_world});
  anchors.push_back({time, *tracker_->map_from_world()});
}

// Each keyframe starts from the nearest measured one before it, or else after it. Those that have no measurement are
// then tried in reverse order, which covers the time before the map was found.
void WholeRun::track_backwards() {
  std::vector<const PoseMeasurement*> measured(keyframes_.size());
  for (const PoseMeasurement& one : in_map_) measured[one.to] = &one;
  Pose map_from_world = in_map_.front().pose * keyframes_[in_map_.front().to].odometry.pose.inverse();
  for (size_t k = 0; k < keyframes_.size(); ++k) {
    if (measured[k] != nullptr) map_from_world = measured[k]->pose * keyframes_[k].odometry.pose.inverse();
    keyframes_[k].pose = map_from_world * keyframes_[k].odometry.pose;
  }
  mapping::MapTracker backwards(map_);
  std::vector<PoseMeasurement> added;
  bool placed_before = false;
  for (int k = static_cast<int>(keyframes_.size()); k-- > 0;) {
    Keyframe& keyframe = keyframes_[k];
    if (measured[k] != nullptr) {
      backwards.start_from(keyframe);
      placed_before = std::any_of(in_map_.begin(), in_map_.end(), [&](const PoseMeasurement& one) {
        return one.to < k && keyframes_[one.to].segment == keyframe.segment;
      });
      continue;
    }
    if (!backwards.map_from_world()) continue;
    backwards.add(keyframe);
    for (PoseMeasurement& one : backwards.take_measurements()) added.emplace_back(one).to = k;
    if (backwards.map_from_world() && !placed_before)
      keyframe.pose = *backwards.map_from_world() * keyframe.odometry.pose;
  }
  in_map_.insert(in_map_.end(), added.begin(), added.end());
}

Georeference WholeRun::localise(const Estimation& estimation, RunSummary& summary) {
  while (!estimation.stopped && tracker_->work()) note_tracker(span_->end);
  Localisation& found = summary.localisation.emplace();
  if (in_map_.empty()) {
    summary.warnings.push_back(
        {"not-localised",
         fmt::format(
             "The sensor was not found in the map {}, so the poses are in the odometry's own frame. {}",
             options_.in_map,
             ambiguous_.total() > Time(0)
                 ? "Several places fit equally well. Record on until something that tells them apart is in view."
                 : "No place fits. Check that the recording passes through that map.")});
    return {};
  }
  found.found_after =
      to_seconds((followed_.anchors.empty() ? span_->end : followed_.anchors.front().time) - span_->begin);
  track_backwards();
  mapping::smooth(keyframes_, in_map_, [](double) {});

  std::vector<bool> fits(keyframes_.size());
  for (const PoseMeasurement& measured : in_map_) fits[measured.to] = true;
  found.fitted_fraction = static_cast<double>(std::ranges::count(fits, true)) / static_cast<double>(fits.size());
  Spans outside;
  for (size_t begin = 0, end = 0; begin < fits.size(); begin = end + 1) {
    for (end = begin; end < fits.size() && !fits[end];) ++end;
    if (end > begin && keyframes_[end - 1].span.end - keyframes_[begin].span.begin > kLeastOutside)
      outside.add({keyframes_[begin].span.begin, keyframes_[end - 1].span.end});
  }
  outside.warn(
      "outside-map", "The scans did not fit the saved map",
      "The sensor left the map, or the place has changed. The odometry alone carried the pose, so expect its drift.",
      span_->begin, summary.warnings);
  if (ambiguous_.total() > Time(0)) {
    summary.notes.push_back(
        fmt::format("For {:.1f} s several places of the map fitted equally well, so the search waited.",
                    to_seconds(ambiguous_.total())));
  }
  return causal_ && !followed_.anchors.empty() ? followed_ : mapping::corrections(keyframes_);
}

Georeference WholeRun::refine(const Estimation& estimation, const mapping::Report& report, RunSummary& summary) {
  if (in_map_.empty()) {
    for (Keyframe& keyframe : keyframes_)
      keyframe.pose = estimation.output_from_world(keyframe.time) * keyframe.odometry.pose;
  }
  std::vector<Vector3> before;
  for (const Keyframe& keyframe : keyframes_) before.emplace_back(keyframe.pose.translation());
  const mapping::Refined refined =
      mapping::refine(keyframes_, in_map_, in_map_.empty() && !estimation.georeference.anchors.empty(), report);
  Refinement& result = summary.refinement.emplace(Refinement{.keyframes = std::ssize(keyframes_),
                                                             .planes = static_cast<std::int64_t>(refined.planes),
                                                             .parts = refined.parts});
  for (const PoseMeasurement& loop : refined.loops)
    result.loops.push_back({keyframes_[loop.from].time, keyframes_[loop.to].time});
  for (size_t k = 0; k < before.size(); ++k)
    result.largest_correction =
        std::max(result.largest_correction, (keyframes_[k].pose.translation() - before[k]).norm());
  return mapping::corrections(keyframes_);
}

Georeference WholeRun::solve(const Estimation& estimation, const RunControl& control, RunSummary& summary) {
  if (std::optional<Keyframe> last = builder_.finish()) {
    if (tracker_) tracker_->add(*last), note_tracker(span_->end);
    keyframes_.push_back(std::move(*last));
  }
  Georeference frame = tracker_ ? localise(estimation, summary) : Georeference();
  if (!options_.refine) return frame;
  const mapping::Report report = [&](double fraction) {
    if (control.stop && control.stop()) throw Interrupted();
    if (control.progress) control.progress({fraction, summary.scans, summary.passes, Progress::Step::kRefining});
  };
  const auto fail = [&](const std::string& cause) {
    summary.warnings.push_back(
        {"not-refined",
         fmt::format("The run was not refined, because {}. The outputs hold the odometry, and the folder is no "
                     "saved map.",
                     cause)});
  };
  try {
    if (keyframes_.empty()) throw std::runtime_error("no scan was tracked");
    frame = refine(estimation, report, summary);
  } catch (const Interrupted&) {
    summary.complete = false;
    fail("it was interrupted");
  } catch (const std::bad_alloc&) {
    fail("there is not enough memory. Refine a shorter part, with --start and --duration");
  } catch (const std::runtime_error& error) {
    fail(error.what());
  }
  return frame;
}

}  // namespace legato
