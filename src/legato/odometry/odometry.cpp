#include "legato/odometry/odometry.h"

#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "legato/odometry/baseline/imu_input.h"
#include "legato/odometry/singer_estimator.h"

namespace legato {
namespace {

constexpr size_t kMostImus = 16;
constexpr Time kLongestPrediction = std::chrono::seconds(1);
/// Sums and differences of stamps within this many years of zero cannot overflow.
constexpr int kMostYears = 140;

void check(const Rig& rig) {
  if (rig.imus.size() > kMostImus)
    throw InputError(fmt::format("The rig has {} IMUs, but may have at most {}", rig.imus.size(), kMostImus));
  for (size_t i = 0; i < rig.imus.size(); ++i) {
    const Pose& pose = rig.imus[i].imu_from_lidar;
    if (!(pose.translation().norm() < 1e3) || !pose.linear().isUnitary(1e-4) || !(pose.linear().determinant() > 0)) {
      throw InputError(fmt::format("imu_from_lidar of IMU {} must be a rotation and a translation of under 1 km", i));
    }
    if (!(std::abs(rig.imus[i].delay) < 4e9))
      throw InputError(fmt::format("The delay of IMU {} is {}, but must be in seconds", i, rig.imus[i].delay));
  }
}

void check(Time stamp) {
  if (std::abs(to_seconds(stamp)) < kMostYears * 365.0 * 86400) return;
  throw InputError(
      fmt::format("The stamp {:.0f} s is over {} years from zero. Check its unit", to_seconds(stamp), kMostYears));
}

std::unique_ptr<Estimator> make_estimator(OdometryOptions options, const Rig& rig) {
  validate(describe(options));
  if (options.min_range >= options.max_range) {
    throw InputError(fmt::format("lidar.min_range is {}, but must be less than lidar.max_range, {}", options.min_range,
                                 options.max_range));
  }
  check(rig);
  if (options.estimator == EstimatorKind::kImuInput) return make_imu_input_estimator(options, rig);
  return make_singer_estimator(options, rig);
}

}  // namespace

Odometry::Odometry(const OdometryOptions& options, const Rig& rig)
    : Odometry(make_estimator(options, rig), rig.imus.size()) {}
Odometry::Odometry(std::unique_ptr<Estimator> estimator, size_t imus) : estimator_(std::move(estimator)), imus_(imus) {}
Odometry::Odometry(Odometry&&) noexcept = default;
Odometry& Odometry::operator=(Odometry&&) noexcept = default;
Odometry::~Odometry() = default;

void Odometry::add_imu(const ImuSample& sample) {
  if (finished_) throw InputError("An IMU sample was added after finish()");
  if (sample.imu < 0 || static_cast<size_t>(sample.imu) >= imus_) {
    throw InputError(
        fmt::format("A sample is of IMU {}, but the rig has {}. Give Odometry a rig with an entry for each IMU",
                    sample.imu, imus_));
  }
  check(sample.stamp);
  estimator_->add_imu(sample);
}

void Odometry::add_scan(const Scan& scan) {
  if (finished_) throw InputError("A scan was added after finish()");
  check(scan.stamp);
  estimator_->add_scan(scan);
}

void Odometry::finish() {
  if (!std::exchange(finished_, true)) estimator_->finish();
}

std::vector<ScanResult> Odometry::take_results() { return estimator_->take_results(); }
std::optional<Interval> Odometry::window() const { return estimator_->window(); }

State Odometry::state_at(Time time) const {
  const std::optional<Interval> span = window();
  if (!span) throw InputError("There is no state before the first scan");
  if (time < span->begin || time > span->end + kLongestPrediction) {
    throw InputError(
        fmt::format("There is no state at {:.3f} s: the window is from {:.3f} to {:.3f} s, and predicts 1 s further. "
                    "Earlier times are in the results' motions",
                    to_seconds(time), to_seconds(span->begin), to_seconds(span->end)));
  }
  return estimator_->state_at(time);
}

Vector3 Odometry::gravity() const { return estimator_->gravity(); }
std::vector<ImuCalibration> Odometry::calibration() const { return estimator_->calibration(); }
std::vector<Warning> Odometry::warnings() const { return estimator_->warnings(); }

std::optional<Odometry> Odometry::replay() const {
  std::unique_ptr<Estimator> next = estimator_->replay();
  if (!next) return std::nullopt;
  return Odometry(std::move(next), imus_);
}

}  // namespace legato
