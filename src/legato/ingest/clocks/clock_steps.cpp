#include "legato/ingest/clocks/clock_steps.h"

#include <algorithm>

#include "legato/io/limits.h"

namespace legato::ingest {
namespace {

/// A jump is a step once it has lasted this long, and for kLastingMessages more messages.
constexpr Time kLastingTime = std::chrono::milliseconds(300);
constexpr int kLastingMessages = 2;
/// Decides even if the receive times stand still.
constexpr size_t kMostUndecided = 2000;
/// A recorder begins with what was queued before it, so the latencies mean nothing until they span this many seconds.
constexpr double kLeastHistory = 0.5;
constexpr Time kFloorMemory = std::chrono::seconds(10);
/// A jump must exceed the stamps' mean irregularity by this factor.
constexpr double kJitterMargin = 8;
/// Weight of each message in the running means.
constexpr double kJitterGain = 0.05;
/// Two streams have seen the same step if they were received within this many seconds, and differ by kSameStepSize.
constexpr double kSameStepTime = 2, kSameStepSize = 0.025;
constexpr size_t kMostSteps = 1000;

}  // namespace

Time shifted_stamp(Time stamp, Time shift) {
  const double sum = to_seconds(stamp) + to_seconds(shift);
  const Time limit(io::kMaxStamp);
  return std::abs(sum) < to_seconds(limit) ? stamp + shift : sum > 0 ? limit : -limit;
}

void StepMender::add(Time stamp, Time received) {
  held_.push_back({stamp, received});
  decide(false);
}

void StepMender::end() { decide(true); }

std::optional<Time> StepMender::take() {
  if (decided_.empty()) return {};
  const Time stamp = decided_.front();
  decided_.pop_front();
  return stamp;
}

void StepMender::decide(bool ended) {
  for (Finding finding; !held_.empty() && (finding = examine(ended)) != Finding::kUndecided; held_.pop_front()) {
    if (finding == Finding::kStep) mend();
    if (finding != Finding::kFalseStamp) accept(held(0));
    decided_.push_back(held(0).stamp);
  }
}

StepMender::Finding StepMender::examine(bool ended) const {
  if (!last_) return Finding::kRegular;
  const Message first = held(0);
  const double jump = to_seconds(first.stamp - last_->stamp) - period_, rise = first.latency() - floor();
  const double least = std::max(least_, kJitterMargin * stamp_jitter_);
  const bool ahead = jump > least && -rise > std::max(least, std::min(jump / 2, kMaxLatency));
  const bool back = jump < -least && rise > -jump / 2;
  if (!ahead && !back) return Finding::kRegular;

  int staying = 0, returning = 0;
  const double tolerance = std::min(std::abs(jump), std::abs(rise)) / 2;
  for (size_t i = 1; i < held_.size(); ++i)
    ++(std::abs(held(i).latency() - first.latency()) < tolerance ? staying : returning);
  if (returning > staying) return Finding::kFalseStamp;
  const bool lasts = staying >= kLastingMessages && held_.back().received - first.received >= kLastingTime;
  if (!lasts && !ended && held_.size() < kMostUndecided) return Finding::kUndecided;
  if (staying == 0 && back) return Finding::kFalseStamp;

  // A queue that overflows drops its messages, and the latency returns to what it was or should be.
  const bool plausible = first.latency() > lowest_latency_ - least || (first.latency() >= 0 && floor() < kMaxLatency);
  const double history =
      std::min(to_seconds(last_->stamp - first_->stamp), to_seconds(last_->received - first_->received));
  // Stamps that were just before their receive times were right, however few they were.
  const bool known = history >= kLeastHistory || (floor() >= 0 && floor() < kMaxLatency);
  return (ahead && plausible) || !known ? Finding::kRegular : Finding::kStep;
}

void StepMender::mend() {
  const Message first = held(0);
  double latency = first.latency();
  for (size_t i = 1; i < held_.size(); ++i) {
    if (std::abs(held(i).latency() - first.latency()) < std::abs(held(i).latency() - floor()))
      latency = std::min(latency, held(i).latency());
  }
  // The receive times only count the messages that were lost. The sensor's steady rate is far more exact.
  double elapsed = to_seconds(first.stamp - last_->stamp) - (floor() - latency);
  if (period_ > 0) elapsed = period_ * std::max(1.0, std::round((elapsed - latency_jitter_) / period_));
  const Time stamp = shifted_stamp(last_->stamp, from_seconds(std::clamp(elapsed, 1e-6, 1e9)));
  ClockStep step{first.received, first.stamp - stamp, stamp};

  const auto same = std::ranges::find_if(known_, [&](const ClockStep& other) {
    return std::abs(to_seconds(other.received - step.received)) < kSameStepTime &&
           std::abs(to_seconds(other.size) - to_seconds(step.size)) < kSameStepSize;
  });
  if (same != known_.end()) step = {step.received, same->size, shifted_stamp(first.stamp, -same->size)};
  if (same == known_.end() && known_.size() < kMostSteps) known_.push_back(step);
  if (steps_.size() < kMostSteps) steps_.push_back(step);
  correction_ = step.stamp - held_.front().stamp;
}

void StepMender::accept(const Message& message) {
  const double latency = message.latency();
  const bool young = first_ && to_seconds(last_->received - first_->received) < kLeastHistory;
  if (!first_ || (young && std::abs(latency - floor()) > kMaxLatency)) {
    first_ = last_ = message;
    floor_since_ = message.received;
    floor_ = earlier_floor_ = lowest_latency_ = latency;
    return;
  }
  if (message.received - floor_since_ > kFloorMemory) {
    floor_since_ = message.received;
    earlier_floor_ = floor_;
    floor_ = latency;
  }
  floor_ = std::min(floor_, latency);
  lowest_latency_ = std::min(lowest_latency_, latency);
  const double irregularity = std::abs(to_seconds(message.stamp - last_->stamp) - period_);
  if (irregularity < period_ / 2) stamp_jitter_ = std::lerp(stamp_jitter_, irregularity, kJitterGain);
  latency_jitter_ = std::lerp(latency_jitter_, std::min(latency - floor(), least_), kJitterGain);
  last_ = message;
}

}  // namespace legato::ingest
