#include "legato/odometry/odometry.h"

#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "legato/odometry/estimator.h"
#include "legato/sensors/gnss/geodesy.h"

namespace legato {
namespace {

constexpr size_t kMostImus = 16, kMostLidars = 16;
constexpr Time kLongestPrediction = std::chrono::seconds(1);
/// Sums and differences of stamps within this many years of zero cannot overflow.
constexpr int kMostYears = 140;

void check(const Pose& pose, const std::string& name) {
  if (!(pose.translation().norm() < 1e3) || !pose.linear().isUnitary(1e-4) || !(pose.linear().determinant() > 0))
    throw InputError(name + " must be a rotation and a translation of under 1 km");
}

void check(const Rig& rig) {
  if (rig.imus.size() > kMostImus)
    throw InputError(fmt::format("The rig has {} IMUs, but may have at most {}", rig.imus.size(), kMostImus));
  for (size_t i = 0; i < rig.imus.size(); ++i) {
    check(rig.imus[i].imu_from_lidar, fmt::format("imu_from_lidar of IMU {}", i));
    if (!(std::abs(rig.imus[i].delay) < 4e9))
      throw InputError(fmt::format("The delay of IMU {} is {}, but must be in seconds", i, rig.imus[i].delay));
  }
  if (rig.other_lidars.size() >= kMostLidars)
    throw InputError(
        fmt::format("The rig has {} lidars, but may have at most {}", rig.other_lidars.size() + 1, kMostLidars));
  for (const OtherLidar& lidar : rig.other_lidars) {
    check(lidar.lidar_from_other, "lidar_from_other");
    if (!(std::abs(lidar.delay) <= 1))
      throw InputError(fmt::format("The delay of a lidar is {}, but must be within 1 s", lidar.delay));
  }
  if (rig.lidar_from_wheels) check(*rig.lidar_from_wheels, "lidar_from_wheels");
  if (rig.lidar_from_vehicle) check(*rig.lidar_from_vehicle, "lidar_from_vehicle");
  if (rig.antenna && !(rig.antenna->norm() < 1e3)) throw InputError("The antenna must be within 1 km of the lidar");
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
  if (const std::vector<double>& origin = options.gnss_origin;
      !origin.empty() && !is_on_earth({origin[0], origin[1], origin[2]}))
    throw InputError("gnss.origin must be a latitude and a longitude in degrees, and a height in metres");
  check(rig);
  if (options.estimator == EstimatorKind::kImuInput) return make_imu_input_estimator(options, rig);
  return make_singer_estimator(options, rig);
}

}  // namespace

Odometry::Odometry(const OdometryOptions& options, const Rig& rig)
    : estimator_(make_estimator(options, rig)), rig_(rig) {}
Odometry::Odometry(Replay /*tag*/, std::unique_ptr<Estimator> estimator, Rig rig)
    : estimator_(std::move(estimator)), rig_(std::move(rig)) {}
Odometry::Odometry(Odometry&&) noexcept = default;
Odometry& Odometry::operator=(Odometry&&) noexcept = default;
Odometry::~Odometry() = default;

void Odometry::add_imu(const ImuSample& sample) {
  if (finished_) throw InputError("An IMU sample was added after finish()");
  if (sample.imu < 0 || static_cast<size_t>(sample.imu) >= rig_.imus.size()) {
    throw InputError(
        fmt::format("A sample is of IMU {}, but the rig has {}. Give Odometry a rig with an entry for each IMU",
                    sample.imu, rig_.imus.size()));
  }
  check(sample.stamp);
  estimator_->add_imu(sample);
}

void Odometry::add_scan(const Scan& scan) {
  if (finished_) throw InputError("A scan was added after finish()");
  if (scan.lidar < 0 || scan.lidar > std::ssize(rig_.other_lidars)) {
    throw InputError(fmt::format("A scan is of lidar {}, but the rig has {}. Give Odometry a rig with its other lidars",
                                 scan.lidar, rig_.other_lidars.size() + 1));
  }
  check(scan.stamp);
  estimator_->add_scan(scan);
}

void Odometry::add(const AnyMeasurement& measurement) {
  const auto require = [&](bool present, const char* field, Time stamp) {
    if (finished_) throw InputError("A measurement was added after finish()");
    if (!present) throw InputError(fmt::format("The rig does not have the sensor of a measurement. Set its {}", field));
    check(stamp);
  };
  if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
    add_imu(*imu);
  } else if (const auto* scan = std::get_if<Scan>(&measurement)) {
    add_scan(*scan);
  } else if (const auto* wheels = std::get_if<WheelSample>(&measurement)) {
    require(rig_.lidar_from_wheels.has_value(), "lidar_from_wheels", wheels->stamp);
    estimator_->add_wheels(*wheels);
  } else if (const auto* fix = std::get_if<GnssFix>(&measurement)) {
    require(rig_.antenna.has_value(), "antenna", fix->stamp);
    estimator_->add_fix(*fix);
  } else {
    const auto& input = std::get<ControlInput>(measurement);
    require(rig_.lidar_from_vehicle.has_value(), "lidar_from_vehicle", input.stamp);
    estimator_->add_control(input);
  }
}

void Odometry::finish() {
  if (!std::exchange(finished_, true)) estimator_->finish();
}

std::vector<ScanResult> Odometry::take_results() { return estimator_->take_results(); }
std::optional<NewestScan> Odometry::newest_scan() const { return estimator_->newest_scan(); }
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
SensorEstimates Odometry::sensors() const { return estimator_->sensors(); }
Georeference Odometry::georeference() const { return estimator_->georeference(); }
std::vector<Warning> Odometry::warnings() const { return estimator_->warnings(); }

std::optional<Odometry> Odometry::replay() const {
  std::unique_ptr<Estimator> next = estimator_->replay();
  if (!next) return std::nullopt;
  return Odometry(Replay(), std::move(next), rig_);
}

}  // namespace legato
