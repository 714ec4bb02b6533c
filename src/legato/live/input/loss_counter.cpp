#include "legato/live/input/loss_counter.h"

#include "legato/core/statistics.h"

namespace legato::live {
namespace {

constexpr size_t kMaxPublishers = 64;
/// The period is the lower quartile of this many steps, which holds until three clouds in four are lost.
constexpr size_t kPeriodSteps = 32;

}  // namespace

std::int64_t LossCounter::missing_by_sequence(const Message& message) {
  if (sequences_.size() > kMaxPublishers) sequences_.clear();
  std::uint64_t& last = sequences_.try_emplace(message.publisher, *message.sequence).first->second;
  const std::uint64_t missing = *message.sequence > last ? *message.sequence - last - 1 : 0;
  last = *message.sequence;
  return static_cast<std::int64_t>(missing);
}

std::int64_t LossCounter::missing_by_stamp(Time stamp) {
  const Time step = stamp - stamp_.value_or(stamp);
  stamp_ = stamp;
  // A longer silence is more likely the driver's, and Odometry reports it.
  if (step <= Time(0) || step > ArrivalClock::kLeastJump) return 0;
  steps_.push_back(step);
  if (steps_.size() > kPeriodSteps) steps_.pop_front();
  const Time period = quantile(std::vector(steps_.begin(), steps_.end()), 0.25);
  // A stamp may be late by most of a period, as when the driver takes it on arrival.
  return std::max<std::int64_t>(0, (step + period / 4) / period - 1);
}

bool LossCounter::add(const Arrival& arrival) {
  const Message& message = arrival.message;
  if (!message.sequence && !arrival.stamp) return false;
  const std::int64_t missing = message.sequence ? missing_by_sequence(message) : missing_by_stamp(*arrival.stamp);
  if (missing > 0) losses_ = {losses_.count + missing, message.size, message.sequence.has_value()};
  return missing > 0;
}

}  // namespace legato::live
