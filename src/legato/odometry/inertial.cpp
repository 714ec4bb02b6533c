#include "legato/odometry/inertial.h"

#include <fmt/core.h>

#include <algorithm>

namespace legato {
namespace {

using std::chrono::milliseconds;

/// A slow IMU may have no sample within a scan.
constexpr Time kUpMargin = milliseconds(100), kOldestUp = milliseconds(500);
constexpr Time kLongestTurn = milliseconds(300);

constexpr int kTurnsPerCheck = 4;
/// The longest pauses of a Gyro::kFast and of a Gyro::kSlow.
constexpr Time kFastGyroPause = milliseconds(25), kSlowGyroPause = milliseconds(120);

/// A sound gyro never misses a scan's attitude by this much, rad.
constexpr double kContradiction = 0.03;
/// Nor does a scan agree with the map as little as this. But only at this rate of turn, rad/s, can a gyro be the cause.
constexpr double kPoorAgreement = 0.6;
constexpr double kBriskRate = 0.5;

}  // namespace

Inertial::Inertial(const OdometryOptions& options, Calibrator calibrator)
    : kind_(options.estimator), knot_spacing_(from_seconds(options.knot_spacing)), calibrator_(std::move(calibrator)) {
  for (const ImuMounting& imu : calibrator_.rig().imus) {
    streams_.emplace_back(static_cast<int>(streams_.size()));
    if (calibrator_.enabled()) aligners_.emplace_back(imu.delay);
  }
  choose_axes();
}

void Inertial::choose_axes() {
  for (int imu = 0; imu < static_cast<int>(streams_.size()); ++imu) {
    const bool used = kind_ != EstimatorKind::kLo && calibrator_.usable(imu);
    streams_[imu].use(used && kind_ == EstimatorKind::kLio && feels_up(imu), used);
  }
}

bool Inertial::feels_up(int imu) const {
  return calibrator_.usable(imu) && calibrator_.rig().imus[imu].use_accelerometer;
}

void Inertial::add(const ImuSample& sample) {
  ImuStream& stream = streams_[sample.imu];
  if (!stream.add(sample) || aligners_.empty()) return;
  const Vector3 rate(sample.angular_velocity.data());
  if (!stream.gyro_clipped(rate)) aligners_[sample.imu].add_gyro(sample.stamp, rate);
}

std::optional<Vector3> Inertial::felt_up(Interval span, const Parameters& parameters) const {
  const Interval times{parameters.time_of(span.begin), parameters.time_of(span.end)};
  Vector3 sum = Vector3::Zero(), earlier = Vector3::Zero();
  for (int imu = 0; imu < static_cast<int>(streams_.size()); ++imu) {
    for (size_t i = 0; feels_up(imu) && i < streams_[imu].waiting(); ++i) {
      const ImuFactor sample = streams_[imu].peek(i, parameters);
      if (sample.time > times.end + (sum.isZero() ? kUpMargin : Time(0))) break;
      const Vector3 force = parameters.body_from_imu(imu).linear() * sample.value.head<3>();
      if (sample.time >= times.begin) {
        sum += force;
      } else if (sample.time >= times.begin - kOldestUp) {
        earlier = force;
      }
    }
  }
  if (sum.isZero()) sum = earlier;
  return sum.isZero() ? std::nullopt : std::optional(sum.normalized());
}

bool Inertial::measures_turn(Interval times, Time pause, const Parameters& parameters) const {
  return std::any_of(streams_.begin(), streams_.end(), [&](const ImuStream& stream) {
    // The window already has the samples up to its last knot.
    Time covered = times.begin + knot_spacing_;
    bool any = false;
    for (size_t i = 0; i < stream.waiting() && (!any || covered < times.end); ++i) {
      const ImuFactor sample = stream.peek(i, parameters);
      if (sample.time > covered + pause) break;
      if (!sample.usable[3] || !sample.usable[4] || !sample.usable[5]) continue;
      any = true;
      covered = std::max(covered, sample.time);
    }
    return any && covered + pause >= times.end;
  });
}

Gyro Inertial::gyro_during(Interval span, const Parameters& parameters) const {
  const Interval times{parameters.time_of(span.begin), parameters.time_of(span.end)};
  if (measures_turn(times, kFastGyroPause, parameters)) return Gyro::kFast;
  return measures_turn(times, kSlowGyroPause, parameters) ? Gyro::kSlow : Gyro::kNone;
}

void Inertial::check(const PendingScan& scan, const Tracker::Outcome& outcome, const Window& window) {
  if (scan.gyro != Gyro::kFast || scan.blind() || !calibrator_.any_on_trial()) return;
  const bool brisk = window.lidar_at(scan.middle()).velocity.tail<3>().norm() > kBriskRate;
  contradicted_ = contradicted_ || outcome.missed > kContradiction || (brisk && outcome.fit.agreement < kPoorAgreement);
}

void Inertial::retire(const Window& window, Interval span, Health& health) {
  const Time begin = window.time_of(span.begin), end = window.time_of(span.end);
  for (int k = window.segment_at(begin); k <= window.segment_at(end); ++k) {
    for (const ImuFactor& sample : window.factors(k).imu) {
      if (sample.time < begin || sample.time > end) continue;
      health.imu_samples += sample.usable.any() ? 1 : 0;
      health.clipped_samples += sample.clipped ? 1 : 0;
      if (kind_ == EstimatorKind::kLio || !feels_up(sample.imu)) continue;
      force_sum_ += window.knots()[k].pose.linear() *
                    (window.parameters().body_from_imu(sample.imu).linear() * sample.value.head<3>());
    }
  }
  if (health.status == Status::kGood || health.status == Status::kDegenerate) {
    compare_turns(window, span.begin + (span.end - span.begin) / 2);
  } else {
    last_attitude_.reset();
  }
}

void Inertial::compare_turns(const Window& window, Time stamp) {
  if (aligners_.empty()) return;
  const Matrix3 attitude = window.lidar_at(stamp).pose.linear();
  const auto last = std::exchange(last_attitude_, std::pair(stamp, attitude));
  if (!last || stamp - last->first > kLongestTurn) return;
  const Vector3 turn = so3::log(last->second.transpose() * attitude);
  for (GyroAligner& aligner : aligners_) aligner.add_turn({last->first, stamp}, turn);
  if (++turns_ % kTurnsPerCheck != 0 || unsettled()) return;
  for (int imu = 0; imu < static_cast<int>(aligners_.size()); ++imu) {
    using enum GyroAligner::Verdict;
    const ImuMounting now = window.parameters().against_lidar(imu);
    const GyroAligner::Alignment in_use{now.imu_from_lidar.linear(), now.delay};
    const GyroAligner::Finding found =
        aligners_[imu].find(calibrator_.rig().imus[imu].mounting_known ? std::optional(in_use) : std::nullopt);
    const bool wrong = found.verdict == kWrong,
               turned = wrong && found.alignment.imu_from_lidar != in_use.imu_from_lidar;
    if (!turned &&
        calibrator_.wandered(imu, window.parameters(), wrong ? std::optional(found.alignment.delay) : std::nullopt)) {
      findings_.emplace_back(imu, GyroAligner::Finding{kUnfit});
    } else if (wrong || found.verdict == kUnfit || (calibrator_.suspended(imu) && found.verdict != kUnknown)) {
      findings_.emplace_back(imu, found);
    } else if (found.verdict == kRight) {
      calibrator_.trust(imu, true);
    }
  }
}

std::optional<Vector3> Inertial::mean_up() const {
  return force_sum_.isZero() ? std::nullopt : std::optional(force_sum_.normalized());
}

bool Inertial::reconsider(Parameters& parameters) {
  if (!unsettled()) return false;
  // A finding has more to go on than the last scan has.
  if (std::exchange(contradicted_, false) && findings_.empty()) {
    calibrator_.suspend(parameters);
    for (int imu = 0; imu < static_cast<int>(aligners_.size()); ++imu) {
      if (calibrator_.suspended(imu)) aligners_[imu].forget_turns();
    }
    last_attitude_.reset();
  }
  for (const auto& [imu, found] : std::exchange(findings_, {})) {
    using enum GyroAligner::Verdict;
    if (found.verdict == kUnfit) calibrator_.disown(imu, parameters);
    if (found.verdict == kWrong)
      calibrator_.realign(imu, found.alignment.imu_from_lidar, found.alignment.delay, streams_[imu].rate(), parameters);
    calibrator_.trust(imu, calibrator_.suspended(imu) && found.verdict != kCalm);
  }
  choose_axes();
  return true;
}

void Inertial::warn(Interval lidar, const Parameters& parameters, std::vector<Warning>& warnings) const {
  if (kind_ == EstimatorKind::kLo) return;
  for (int imu = 0; imu < static_cast<int>(streams_.size()); ++imu) {
    const std::string name = streams_.size() == 1 ? "The IMU" : fmt::format("IMU {}", imu + 1);
    streams_[imu].warn(name, lidar, from_seconds(parameters.against_lidar(imu).delay), warnings);
    calibrator_.warn(imu, name, parameters, warnings);
  }
}

}  // namespace legato
