#include "legato/ingest/clocks/stream_clock.h"

#include <fmt/core.h>

#include <algorithm>

namespace legato::ingest {
namespace {

/// How far a file's samples are read ahead to spread their bursts, s. Live samples wait only for the next burst.
constexpr double kFileBurstHorizon = 1;

}  // namespace

Time ClockModel::at_true_rate(Time stamp) const {
  if (rate == 1) return stamp;
  return shifted_stamp(stamp, from_seconds(std::clamp(to_seconds(stamp - pivot) * (1 / rate - 1), -8e9, 8e9)));
}

StreamClock::StreamClock(const ClockModel& model, double period, bool live, std::vector<ClockStep>& known)
    : model_(model), steps_(period, std::max(model.least_step, model.bursts ? model.bursts->longest : 0), known) {
  if (model.bursts) spreader_.emplace(*model.bursts, live ? model.bursts->longest : kFileBurstHorizon);
}

void StreamClock::add(Time stamp, Time received) {
  stamp = model_.at_true_rate(stamp);
  if (!first_) first_ = stamp;
  if (!model_.mend_steps) return pass_on(stamp);
  steps_.add(stamp, received);
  while (const std::optional<Time> mended = steps_.take()) pass_on(*mended);
}

void StreamClock::end() {
  ended_ = true;
  steps_.end();
  while (const std::optional<Time> mended = steps_.take()) pass_on(*mended);
}

void StreamClock::pass_on(Time stamp) {
  if (spreader_) return spreader_->add(stamp);
  decided_.push_back(model_.steady_rate ? model_.steady_rate->smooth(stamp) : stamp);
}

std::optional<Time> StreamClock::take() {
  if (spreader_) return spreader_->take(ended_);
  if (decided_.empty()) return {};
  const Time stamp = decided_.front();
  decided_.pop_front();
  return stamp;
}

void StreamClock::warn(const std::string& stream, Time offset, std::vector<Warning>& warnings) const {
  const std::vector<ClockStep>& steps = steps_.steps();
  if (steps.empty()) return;
  Warning& warning = warnings.emplace_back(Warning{
      "clock-step",
      fmt::format("The clock of {} jumped {:.3f} s {} at {:.1f} s{}, and the receive times did not. Its stamps are "
                  "continued on the clock that they began with. Let the clock synchronise before recording. If the "
                  "stamps are right, set input.mend_clock_steps=false.",
                  stream, std::abs(to_seconds(steps[0].size)), steps[0].size > Time(0) ? "ahead" : "back",
                  to_seconds(steps[0].stamp - *first_),
                  steps.size() > 1 ? fmt::format(", the first of {} jumps", steps.size()) : "")});
  for (const ClockStep& step : steps)
    warning.when.push_back({shifted_stamp(step.stamp, offset), shifted_stamp(step.stamp, offset)});
}

}  // namespace legato::ingest
