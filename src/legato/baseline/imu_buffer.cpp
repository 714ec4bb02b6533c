#include "legato/baseline/imu_buffer.h"

#include <algorithm>

namespace legato::baseline {
namespace {

/// Bounds the memory while no scans come.
constexpr size_t kMostReadings = 1 << 20;
/// Samples over which the period and the noise are averaged.
constexpr double kMemory = 200;
/// Lower limit of a sample's noise, m/s² and rad/s. Scale errors and the like do not show in the scatter of samples.
constexpr std::array kLeastSigma{0.02, 0.002};
/// A reading this near in seconds, or within one and a half periods, is better than a guess.
constexpr double kClearance = 0.05;
constexpr Time kGuessSpacing = std::chrono::milliseconds(20);
/// A guess is wrong by about 3 m/s² and 1 rad/s for a tenth of a second.
constexpr std::array kGuessDensity{0.9, 0.1};

/// The mean of Window::misfit when the noise is correct.
constexpr double kUsualMisfit = 3;
/// Each scan corrects this fraction of the error in the noise inflation.
constexpr double kMisfitGain = 0.1;
/// Largest inflation factor on a variance.
constexpr double kMostDistrust = 1e4;

Vector6 by_sensor(double accel, double gyro) { return (Vector6() << accel, accel, accel, gyro, gyro, gyro).finished(); }
bool is_guess(const Reading& reading) { return reading.measured == 0; }

}  // namespace

ImuBuffer::ImuBuffer(std::optional<double> accel_noise, std::optional<double> gyro_noise)
    : given_{accel_noise, gyro_noise} {}

void ImuBuffer::add(const Reading& reading) {
  if (readings().size() >= kMostReadings) forget_before(readings()[kMostReadings / 2].time);
  const auto place = std::ranges::lower_bound(readings_, reading.time, {}, &Reading::time);
  if (place - readings_.begin() < static_cast<std::ptrdiff_t>(first_)) return;
  if (place == readings_.end() || place->time != reading.time) readings_.insert(place, reading);
}

bool ImuBuffer::bridge(Interval interval, const Vector6& guess) {
  const auto from = [this](Time time) {
    return std::ranges::lower_bound(readings_.begin() + static_cast<std::ptrdiff_t>(first_), readings_.end(), time, {},
                                    &Reading::time);
  };
  const auto end = from(interval.end + Time(1));
  readings_.erase(std::remove_if(from(interval.begin), end, is_guess), end);

  const Time clearance = from_seconds(std::max(kClearance, 1.5 * period_));
  std::vector<Reading> guesses;
  for (Time time = interval.begin; time <= interval.end; time += kGuessSpacing) {
    const std::span<const Reading> near = around({time - clearance, time + clearance});
    const auto is_close = [&](const Reading& r) {
      return !is_guess(r) && std::chrono::abs(r.time - time) <= clearance;
    };
    if (std::ranges::none_of(near, is_close)) guesses.push_back({time, guess, 0});
  }
  for (const Reading& reading : guesses) readings_.insert(from(reading.time), reading);
  return !guesses.empty();
}

void ImuBuffer::forget_before(Time time) {
  while (first_ + 1 < readings_.size() && readings_[first_ + 1].time <= time) ++first_;
  if (2 * first_ > readings_.size()) {
    readings_.erase(readings_.begin(), readings_.begin() + static_cast<std::ptrdiff_t>(first_));
    first_ = 0;
  }
}

void ImuBuffer::learn_until(Time time) {
  const auto blend = [](double& mean, double value, double seen) { mean += (value - mean) / std::min(seen, kMemory); };
  const std::span<const Reading> all = readings();
  size_t i = std::ranges::upper_bound(all, learnt_until_, {}, &Reading::time) - all.begin();
  for (i = std::max<size_t>(i, 1); i < all.size() && all[i].time <= time; ++i) {
    learnt_until_ = all[i].time;
    if (is_guess(all[i]) || is_guess(all[i - 1])) continue;
    blend(period_, std::min(to_seconds(all[i].time - all[i - 1].time), 3 * period_ + 0.01), ++periods_seen_);
    if (i < 4 || to_seconds(all[i].time - all[i - 4].time) > 6 * period_) continue;
    // A fourth difference has 70 times the variance of white noise, and contains almost none of the motion.
    const Vector6 rough =
        all[i].value - 4 * all[i - 1].value + 6 * all[i - 2].value - 4 * all[i - 3].value + all[i - 4].value;
    blend(variance_[0], rough.head<3>().squaredNorm() / 210, ++differences_seen_);
    blend(variance_[1], rough.tail<3>().squaredNorm() / 210, differences_seen_);
  }
}

void ImuBuffer::learn_misfit(const std::array<double, 2>& misfit) {
  for (int i = 0; i < 2; ++i) {
    const double ratio = std::min(misfit[i] / kUsualMisfit, kMostDistrust);
    distrust_[i] = std::clamp(distrust_[i] * std::lerp(1, ratio, kMisfitGain), 1., kMostDistrust);
  }
}

std::span<const Reading> ImuBuffer::around(Interval interval) const {
  const std::span<const Reading> all = readings();
  const auto begin = std::ranges::upper_bound(all, interval.begin, {}, &Reading::time);
  const auto end = std::ranges::lower_bound(begin, all.end(), interval.end, {}, &Reading::time);
  return {begin == all.begin() ? begin : std::prev(begin), end == all.end() ? end : std::next(end)};
}

std::array<double, 2> ImuBuffer::sigma() const {
  const auto of = [this](int i) {
    return given_[i].value_or(std::max(kLeastSigma[i], std::sqrt(variance_[i])) * std::sqrt(distrust_[i]));
  };
  return {of(0), of(1)};
}

NoiseDensity ImuBuffer::density() const {
  const auto [accel, gyro] = sigma();
  return {period_ * by_sensor(accel * accel, gyro * gyro), by_sensor(kGuessDensity[0], kGuessDensity[1])};
}

}  // namespace legato::baseline
