#include "legato/odometry/phases/phases.h"

namespace legato {

void Phases::add_scan(const Arrival& next) {
  if (!admits(next)) return;
  while (std::visit([&](auto& phase) { return step(phase, next); }, phase_) == Use::kAgain) continue;
}

Phases::Use Phases::step(Waiting& /*phase*/, const Arrival& next) {
  std::optional<Initialising> started = start_initialising(core_, next);
  if (started) phase_ = std::move(*started);
  return started ? Use::kAgain : Use::kUsed;
}

Phases::Use Phases::step(Initialising& phase, const Arrival& next) {
  if (interrupts_initialising(core_, next)) {
    finish();
    return Use::kAgain;
  }
  const bool needs_more = add_first_scan(core_, phase, next);
  if (!needs_more) leave(phase);
  return Use::kUsed;
}

Phases::Use Phases::step(Relocalising& phase, const Arrival& next) {
  // Results are delayed until each candidate position has been tried.
  const Use use = track(next, core_.relocaliser->tried_all());
  if (core_.window) relocalise(phase);
  return use;
}

Phases::Use Phases::step(Tracking& /*phase*/, const Arrival& next) { return track(next, true); }

Phases::Use Phases::track(const Arrival& next, bool slide) {
  const TrackResult result = track_scan(core_, next, slide);
  if (result != TrackResult::kTracked) phase_ = Waiting{};
  return result == TrackResult::kLostBefore ? Use::kAgain : Use::kUsed;
}

void Phases::leave(Initialising& phase) {
  if (!finish_initialising(core_, phase)) {
    phase_ = Waiting{};
  } else if (core_.has_old_map()) {
    relocalise(phase_.emplace<Relocalising>(start_relocalising(core_)));
  } else {
    phase_ = Tracking{};
  }
}

void Phases::relocalise(Relocalising& phase) {
  const SearchResult result = search_old_map(core_, phase);
  if (result == SearchResult::kFound || result == SearchResult::kNewSegment) phase_ = Tracking{};
  if (result == SearchResult::kFailed) phase_ = Waiting{};
}

void Phases::finish() {
  if (auto* phase = std::get_if<Initialising>(&phase_)) leave(*phase);
  core_.close_window();
  phase_ = Waiting{};
}

bool Phases::admits(const Arrival& next) {
  Lidars& lidars = core_.lidars;
  if (lidars.all().size() == 1) return true;
  if (std::holds_alternative<Tracking>(phase_)) {
    if (next.span.begin < core_.window->span().begin) return false;
    if (!lidars.active(next.scan.lidar) && lidars.take_over(next)) core_.judge.restart(next.scan.lidar);
    if (!lidars.active(next.scan.lidar)) core_.hold(next);
    return lidars.active(next.scan.lidar);
  }
  if (core_.window && next.scan.lidar != lidars.starter() && lidars.starter_silent(next.span.end)) finish();
  return core_.window ? next.scan.lidar == lidars.starter() : lidars.may_start(next);
}

}  // namespace legato
