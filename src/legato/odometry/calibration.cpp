#include "legato/odometry/calibration.h"

#include <fmt/core.h>

#include "legato/core/rotation_angle.h"
#include "legato/core/units.h"

namespace legato {
namespace {

using P = ImuParameters;

/// Tolerance of the lever arm, m. Errors below the tolerances do no harm, and may be the sensors' own.
constexpr double kLeverTolerance = 0.1;
/// Tolerance of the extrinsic rotation, rad.
constexpr double kRotationTolerance = 2 * kDegree;
/// Tolerance of the delay, s.
constexpr double kDelayTolerance = 0.0015;
/// A stated value is rejected if its error exceeds the tolerance by this many standard deviations of the estimate.
constexpr double kSigmas = 3;
/// A slow IMU misses part of the motion, so a delay below this fraction of its period is not reported.
constexpr double kFinestDelay = 0.2;
/// A delay that moves the points less than this is not reported, m. The map has errors of that size itself.
constexpr double kLeastShift = 0.004;
/// A delay above this is reported however little it moves the points, s.
constexpr double kGrossDelay = 0.015;
/// An estimate replaces a stated value once the IMU has fitted well with it for this long.
constexpr Time kConfirmingTime = std::chrono::seconds(1);
/// The estimate counts as converged this long after a gross error was found.
constexpr Time kSettlingTime = std::chrono::seconds(8);

double lever_between(const Pose& a, const Pose& b) { return (a.translation() - b.translation()).norm(); }

/// Whether an error exceeds the tolerance after `sigmas` standard deviations are subtracted from each component.
bool beyond(const Vector3& error, double sigmas, const Vector3& sigma, double tolerance) {
  return (error.cwiseAbs() - sigmas * sigma).cwiseMax(0).norm() > tolerance;
}

}  // namespace

Pass Pass::first(const Rig& rig, bool last) {
  Pass pass{.imus = {}, .imu_keeps_time = rig.imu_keeps_time, .last = last};
  pass.deskewed.resize(rig.other_lidars.size() + 1);
  for (const ImuMounting& imu : rig.imus) pass.imus.push_back({imu, imu});
  return pass;
}

void Calibration::check_stated(std::span<const Imu> imus, const Belief& belief, Time time, bool fixed, double sweep) {
  now_ = time;
  sweep_squares_ += sweep * sweep;
  ++reviews_;
  if (!enabled_) return;
  if (pass_.imu_keeps_time && !imus.empty() && !changed_) changed_ = time;
  for (size_t i = 0; i < imus.size(); ++i) {
    const Imu& imu = imus[i];
    const P::Vector values = imu.values(belief.parameters), sigma = imu.sigma(belief);
    const Refuted before = refuted_[i];
    Refuted& refuted = refuted_[i];
    // An estimate returns within the tolerance if another error had only biased it for a while.
    const Vector3 shift = imu.estimate(belief.parameters).imu_from_lidar.translation() -
                          pass_.imus[i].initial.imu_from_lidar.translation();
    const Vector3 lever_error = imu.alignment(belief.parameters).imu_from_body.transpose() * shift;
    const bool rotation = beyond(values.segment<3>(P::kRotation), before.rotation ? 0 : kSigmas,
                                 sigma.segment<3>(P::kRotation), kRotationTolerance),
               lever = beyond(lever_error, before.lever ? 0 : kSigmas, sigma.segment<3>(P::kLever), kLeverTolerance);
    const bool lever_given = imu.stated().mounting_known || imu.lever_known();
    if (!fixed || !imu.fits() || !(rotation || lever)) refuted.unsettled = time;
    const bool sure = time - refuted.unsettled >= kConfirmingTime;
    refuted.rotation = imu.rotation_corrected() || (rotation && (sure || before.rotation));
    refuted.lever = !lever_given || (lever && (sure || before.lever));
    if ((refuted.rotation && !before.rotation) || (refuted.lever && !before.lever && lever_given)) changed_ = time;
    if (imu.realigned() > changed_) changed_ = imu.realigned();
  }
}

ImuMounting Calibration::accepted(size_t index, const Imu& imu, const Belief& belief) const {
  ImuMounting found = imu.estimate(belief.parameters);
  const Pose& start = pass_.imus[index].initial.imu_from_lidar;
  if (!refuted_[index].rotation) found.imu_from_lidar.linear() = start.linear();
  // An estimate that has not converged would make the outputs jump, so it is weighted by its significance.
  const Matrix3 imu_from_body = imu.alignment(belief.parameters).imu_from_body;
  const Eigen::Array3d shift = imu_from_body.transpose() * (found.imu_from_lidar.translation() - start.translation());
  const Eigen::Array3d noise = kSigmas * imu.sigma(belief).segment<3>(P::kLever);
  const Vector3 significant = shift * shift.square() / (shift.square() + noise.square());
  found.imu_from_lidar.translation() = start.translation();
  if (refuted_[index].lever) found.imu_from_lidar.translation() += imu_from_body * significant;
  return found;
}

OutputFrame Calibration::output_frame(std::span<const Imu> imus, const Belief& belief) const {
  OutputFrame frame;
  if (imus.empty() || !enabled_) return frame;
  const P::Vector sigma = imus[0].sigma(belief), variance = sigma.cwiseAbs2();
  // A rotation that is kept is still uncertain if an earlier pass estimated it, or if the estimate differs from it.
  const bool learnt = pass_.body_from_lidar().linear() != imus[0].stated().imu_from_lidar.linear();
  const Vector3 turn = imus[0].values(belief.parameters).segment<3>(P::kRotation);
  if (!refuted_[0].rotation && (learnt || beyond(turn, kSigmas, sigma.segment<3>(P::kRotation), 0)))
    frame.covariance.diagonal().tail<3>() = turn.cwiseAbs2() + variance.segment<3>(P::kRotation);
  if (!refuted_[0].lever && !refuted_[0].rotation) return frame;
  frame.body_from_output = pass_.body_from_lidar() * accepted(0, imus[0], belief).imu_from_lidar.inverse();
  const Matrix3 rotation = frame.body_from_output.linear();
  if (refuted_[0].lever)
    frame.covariance.topLeftCorner<3, 3>() =
        rotation.transpose() * variance.segment<3>(P::kLever).asDiagonal() * rotation;
  if (refuted_[0].rotation) frame.covariance.diagonal().tail<3>() = variance.segment<3>(P::kRotation);
  return frame;
}

std::vector<ImuCalibration> Calibration::report(std::span<const Imu> imus, const Belief& belief) const {
  std::vector<ImuCalibration> all;
  for (size_t i = 0; i < imus.size(); ++i) {
    const ImuMounting found = accepted(i, imus[i], belief);
    const P::Vector sigma = imus[i].sigma(belief);
    all.push_back({found.imu_from_lidar, sigma.segment<6>(P::kLever), found.delay + to_seconds(pass_.scan_shift),
                   sigma[P::kDelay], imus[i].noise(belief, 1), imus[i].noise(belief, 0)});
  }
  return all;
}

void Calibration::warn(std::span<const Imu> imus, const Belief& belief, Interval lidar,
                       std::vector<Warning>& warnings) const {
  constexpr const char* kRemedy = "The estimate was used. Put it in the configuration to apply it from the first scan.";
  for (size_t i = 0; i < imus.size(); ++i) {
    const Imu& imu = imus[i];
    if (!imu.wanted()) continue;
    const std::string name = imus.size() == 1 ? "The IMU" : fmt::format("IMU {}", i + 1);
    imu.warn(name, lidar, belief.parameters, warnings);
    const ImuMounting found = accepted(i, imu, belief), &stated = imu.stated();
    const double delay = found.delay + to_seconds(pass_.scan_shift);
    const double unseen = std::min(kLeastShift / std::sqrt((sweep_squares_ + 1e-9) / (reviews_ + 1)), kGrossDelay);
    const double tolerance = std::max({kDelayTolerance, kFinestDelay * imu.stream().period(), unseen});
    if (std::abs(delay - stated.delay) > tolerance + kSigmas * imu.sigma(belief)[P::kDelay]) {
      const std::string given =
          stated.delay == 0 ? "" : fmt::format(", but the delay given is {:.1f} ms", 1000 * stated.delay);
      warnings.push_back(
          {"time-offset", fmt::format("{}'s stamps are {:.1f} ms {} relative to the lidar's{}. {}", name,
                                      1000 * std::abs(delay), delay > 0 ? "late" : "early", given, kRemedy)});
    }
    const double angle = angle_between(found.imu_from_lidar, stated.imu_from_lidar),
                 lever = lever_between(found.imu_from_lidar, stated.imu_from_lidar);
    std::string message;
    if (stated.mounting_known && (angle > kRotationTolerance || lever > kLeverTolerance)) {
      message = fmt::format("is {:.1f}° and {:.0f} cm from the one given. {}", angle / kDegree, 100 * lever, kRemedy);
    } else if (stated.mounting_known) {
      continue;
    } else if (!enabled_) {
      message =
          "was not given and is not being estimated, so it was assumed to be at the lidar. Give it in the "
          "configuration.";
    } else if (found.mounting_known) {
      message = fmt::format("was not given, and was estimated from the motion. {}", kRemedy);
    } else {
      message =
          "was not given, and was not observable from the motion, so the IMU was not used. Give it in the "
          "configuration, or record a few seconds of turning about two different axes.";
    }
    warnings.push_back({"extrinsic", fmt::format("{}'s extrinsic {}", name, message)});
  }
}

std::optional<Pass> Calibration::next_pass(std::span<const Imu> imus, const Belief& belief, bool finished) const {
  if (pass_.last || !changed_ || !(finished || now_ - *changed_ >= kSettlingTime)) return std::nullopt;
  Pass next{.imus = {}, .last = true, .deskewed = pass_.deskewed};
  bool worthwhile = pass_.imu_keeps_time;
  for (size_t i = 0; i < imus.size(); ++i) {
    const Imu& imu = imus[i];
    const bool lever_known =
        !refuted_[i].lever || imu.lever_known() || imu.sigma(belief).segment<3>(P::kLever).maxCoeff() < kLeverTolerance;
    next.imus.push_back({imu.stated(), accepted(i, imu, belief), imu.alignment(belief.parameters).gain, lever_known});
    worthwhile = worthwhile || imu.realigned() || refuted_[i].rotation || (refuted_[i].lever && imu.lever_known());
  }
  if (pass_.imu_keeps_time) next.scan_shift = from_seconds(next.imus[0].initial.delay);
  for (Imu::Start& imu : next.imus) imu.initial.delay -= to_seconds(next.scan_shift);
  return worthwhile ? std::optional(next) : std::nullopt;
}

}  // namespace legato
