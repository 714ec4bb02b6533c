#include "legato/ingest/clocks/jitter.h"

#include "legato/core/statistics.h"
#include "legato/ingest/clocks/clock_steps.h"

namespace legato::ingest {
namespace {

/// Sweeps that are cut at a packet's end truly vary by up to this, s.
constexpr double kLeastJitter = 0.001;
constexpr size_t kLeastLineStamps = 12;
/// The line follows this many of the last scans, since a motor's speed and a clock's rate wander.
constexpr double kLineMemory = 300;
/// The line is moved to the stamps after so many in a row were far from it.
constexpr int kMostMisses = 5;
/// The standard deviation of a normal distribution over its median absolute deviation.
constexpr double kSigmasPerMad = 1.4826;

/// A longer silence of an IMU is a gap, not the wait for a burst, s.
constexpr double kLongestBurstWait = 0.25;
constexpr size_t kLeastBurstStamps = 100;
/// Bounds the samples that are held if the stamps stand still.
constexpr size_t kMostHeldSamples = 2000;

}  // namespace

std::optional<SteadyRate> SteadyRate::fit(const std::vector<Time>& stamps) {
  const double step = typical_step(stamps);
  if (stamps.size() < kLeastLineStamps || step == 0) return {};
  SteadyRate line;
  line.origin_ = stamps.front();
  line.learnt_until_ = stamps.back();
  std::vector<double> counts, residuals, changes;
  for (size_t i = 0; i < stamps.size(); ++i) {
    counts.push_back(i == 0 ? 0 : counts.back() + std::round(to_seconds(stamps[i] - stamps[i - 1]) / step));
    line.learn(counts.back(), to_seconds(stamps[i] - line.origin_));
  }
  if (!(line.variance_ > 0 && std::abs(line.period() - step) < step / 4)) return {};
  double last = 0;
  for (size_t i = 0; i < stamps.size(); ++i) {
    const double residual = to_seconds(stamps[i] - line.origin_) - line.at(counts[i]);
    residuals.push_back(std::abs(residual));
    if (i > 0) changes.push_back(std::abs(residual - last));
    last = residual;
  }
  // Independent errors change by √2 times their size from one to the next. A rate that wanders changes far less.
  line.jitter_ = kSigmasPerMad * median(residuals);
  if (line.jitter_ < kLeastJitter || median(changes) < 0.7 * median(residuals)) return {};
  return line;
}

void SteadyRate::learn(double count, double time) {
  weight_ = std::min(weight_ + 1, kLineMemory);
  const double gain = 1 / weight_, count_error = count - mean_count_, time_error = time - mean_time_;
  mean_count_ += gain * count_error;
  mean_time_ += gain * time_error;
  variance_ = (1 - gain) * (variance_ + gain * count_error * count_error);
  covariance_ = (1 - gain) * (covariance_ + gain * count_error * time_error);
}

Time SteadyRate::smooth(Time stamp) {
  const double time = to_seconds(stamp - origin_), count = std::round(mean_count_ + (time - mean_time_) / period());
  if (!(std::abs(time - at(count)) < 4 * jitter_)) {
    if (++misses_ >= kMostMisses && std::isfinite(at(count))) mean_time_ += time - at(count);
    return stamp;
  }
  misses_ = 0;
  if (stamp > learnt_until_) learn(count, time);
  return shifted_stamp(stamp, from_seconds(std::clamp(at(count) - time, -1., 1.)));
}

std::optional<BurstSpreader::Bursts> BurstSpreader::find(const std::vector<Time>& stamps) {
  std::vector<double> steps;
  for (size_t i = 1; i < stamps.size(); ++i) {
    const double step = to_seconds(stamps[i] - stamps[i - 1]);
    if (std::abs(step) < kLongestBurstWait) steps.push_back(step);
  }
  if (steps.size() < kLeastBurstStamps) return {};
  const auto count = static_cast<double>(steps.size());
  const double mean = std::accumulate(steps.begin(), steps.end(), 0.) / count;
  // Lost samples lengthen the mean too, but not fourfold.
  const auto in_burst = std::ranges::count_if(steps, [&](double step) { return step >= 0 && step < mean / 4; });
  if (!(mean > 0) || static_cast<double>(in_burst) < count / 5) return {};

  // The period is the slope of the line that touches the stamps from below, in their first and last quarters.
  std::vector<double> times{0};
  for (const double step : steps) times.push_back(times.back() + step);
  double period = mean;
  for (int round = 0; round < 4; ++round) {
    const auto lowest = [&](size_t begin, size_t end) {
      size_t best = begin;
      for (size_t i = begin; i < end; ++i)
        best = times[i] - times[best] < period * static_cast<double>(i - best) ? i : best;
      return best;
    };
    const size_t early = lowest(0, times.size() / 4), late = lowest(3 * times.size() / 4, times.size());
    period = (times[late] - times[early]) / static_cast<double>(late - early);
  }
  if (!(period > 0)) return {};
  return Bursts{period, std::ranges::max(steps)};
}

std::optional<Time> BurstSpreader::take(bool ended) {
  if (held_.empty()) return {};
  const Time stamp = held_.front();
  if (!ended && std::abs(to_seconds(held_.back() - stamp)) < horizon_ && held_.size() < kMostHeldSamples) return {};
  // A bound that is lower than any wait explains comes from a false stamp.
  double shift = 0;
  for (size_t i = 1; i < held_.size(); ++i) {
    const double bound = to_seconds(held_[i] - stamp) - bursts_.period * static_cast<double>(i);
    if (bound > -2 * bursts_.longest) shift = std::min(shift, bound);
  }
  held_.pop_front();
  Time time = shifted_stamp(stamp, from_seconds(shift));
  // Where the bound falls, the samples catch up with it gradually, and stay in order.
  const Time earliest = last_ ? shifted_stamp(*last_, from_seconds(bursts_.period / 2)) : time;
  if (std::abs(to_seconds(earliest - time)) < bursts_.longest) time = std::max(time, earliest);
  last_ = time;
  return time;
}

}  // namespace legato::ingest
