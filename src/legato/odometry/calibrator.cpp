#include "legato/odometry/calibrator.h"

#include <fmt/core.h>

#include <Eigen/Cholesky>
#include <numbers>
#include <utility>

#include "legato/core/lie.h"

namespace legato {
namespace {

constexpr double kDegree = std::numbers::pi / 180;

struct Kind {
  Parameters::Offset offset;
  int size;
  double first_sigma;
  double tolerance;  ///< A smaller error does no harm, and may be the map's own.
  /// Faults of the model also tell against a right value, but slowly. This much χ² a second is put down to them.
  /// Vibration, and an IMU too slow for the motion, both look like a lever arm.
  double allowance;
};
enum KindIndex : std::uint8_t { kLever, kRotation, kDelay };
constexpr std::array<Kind, 3> kKinds{{{Parameters::kLever, 3, 0.3, 0.05, 200},
                                      {Parameters::kRotation, 3, 0.1, 0.5 * kDegree, 12},
                                      {Parameters::kDelay, 1, 0.05, 0.0015, 6}}};
/// A value that was learnt has no claim to be right, so it gets this share of the tolerance.
constexpr double kLearntShare = 0.25;
/// A slow IMU misses part of the motion, so a delay below this share of its period is not believed.
constexpr double kFinestDelay = 0.2;
constexpr double kSlowRate = 45;  // Hz
constexpr double kSignificance = 5;
constexpr int kVotes = 5;
constexpr double kMostWander = 0.5;   // rad
constexpr double kSameDelay = 0.005;  // s

/// An estimate is passed on once its standard deviation is this share of the tolerance, but not sooner or later than
/// these.
constexpr double kSettledShare = 0.08;
constexpr double kLeastSeconds = 5, kMostSeconds = 30;
constexpr int kMostPasses = 6;

/// How far apart two mountings are, for each Kind.
std::array<double, 3> distances(const ImuMounting& a, const ImuMounting& b) {
  return {(a.imu_from_lidar.translation() - b.imu_from_lidar.translation()).norm(),
          so3::log(a.imu_from_lidar.linear().transpose() * b.imu_from_lidar.linear()).norm(),
          std::abs(a.delay - b.delay)};
}

/// Without its samples, the lidar and the prior alone would seem to have a view on an IMU's calibration.
bool is_heard(const Window& window, int imu) {
  for (int segment = 0; segment + 1 < static_cast<int>(window.knots().size()); ++segment) {
    for (const ImuFactor& factor : window.factors(segment).imu) {
      if (factor.imu == imu && factor.usable.any()) return true;
    }
  }
  return false;
}

void copy_group(int kind, const ImuMounting& from, ImuMounting& to) {
  if (kind == kLever) to.imu_from_lidar.translation() = from.imu_from_lidar.translation();
  if (kind == kRotation) to.imu_from_lidar.linear() = from.imu_from_lidar.linear();
  if (kind == kDelay) to.delay = from.delay;
}

}  // namespace

Calibrator::Calibrator(const Rig& stated, bool enabled)
    : stated_(stated),
      rig_(stated),
      enabled_(enabled),
      groups_(stated.imus.size()),
      standings_(stated.imus.size(), enabled ? Standing::kOnTrial : Standing::kProven) {
  // With nothing to find it, the guess has to serve.
  for (ImuMounting& imu : rig_.imus) imu.mounting_known = imu.mounting_known || !enabled;
  if (stated.imu_keeps_time && !groups_.empty()) groups_[0][kDelay].learnt = true;
}

bool Calibrator::any_on_trial() const {
  for (int imu = 0; imu < static_cast<int>(groups_.size()); ++imu) {
    if (on_trial(imu)) return true;
  }
  return false;
}

void Calibrator::suspend(Parameters& parameters) {
  for (int imu = 0; imu < static_cast<int>(groups_.size()); ++imu) {
    if (on_trial(imu)) standings_[imu] = Standing::kSuspended;
  }
  adopt(parameters);
}

bool Calibrator::wandered(int imu, const Parameters& parameters, std::optional<double> delay_by_turns) const {
  if (!on_trial(imu) || !groups_[imu][kRotation].free) return false;
  return distances(parameters.against_lidar(imu), rig_.imus[imu])[kRotation] > kMostWander ||
         (delay_by_turns && std::abs(*delay_by_turns - rig_.imus[imu].delay) < kSameDelay);
}

void Calibrator::disown(int imu, Parameters& parameters) {
  rig_.imus[imu] = stated_.imus[imu];
  rig_.imus[imu].mounting_known = false;
  standings_[imu] = Standing::kOnTrial;
  realigned_ = true;
  adopt(parameters);
}

void Calibrator::adopt(Parameters& parameters) {
  for (int imu = 0; imu < static_cast<int>(groups_.size()); ++imu) {
    for (int kind = 0; kind < 3; ++kind) {
      Group& group = groups_[imu][kind];
      if (!usable(imu)) {
        group = {.learnt = group.learnt};
      } else {
        copy_group(kind, parameters.against_lidar(imu), rig_.imus[imu]);
      }
    }
  }
  parameters = Parameters::of(rig_);
}

void Calibrator::trust(int imu, bool proven) {
  // A false alarm is worth a pass that has the IMU from the start.
  realigned_ = realigned_ || (proven && suspended(imu));
  if (standings_[imu] != Standing::kProven) standings_[imu] = proven ? Standing::kProven : Standing::kOnTrial;
}

void Calibrator::realign(int imu, const Matrix3& imu_from_lidar, double delay, double rate, Parameters& parameters) {
  const Matrix3 first_rotation = rig_.imus[imu].imu_from_lidar.linear();
  for (size_t i = 0; i < rig_.imus.size(); ++i) {
    const ImuMounting now = parameters.against_lidar(static_cast<int>(i));
    for (int kind = 0; kind < 3; ++kind) copy_group(kind, now, rig_.imus[i]);
  }
  ImuMounting& mounting = rig_.imus[imu];
  const ImuMounting before = mounting;
  const bool turned = !before.mounting_known ||
                      so3::log(first_rotation.transpose() * imu_from_lidar).norm() > kKinds[kRotation].first_sigma;
  mounting.mounting_known = true;
  if (std::abs(delay - before.delay) > kKinds[kDelay].tolerance) groups_[imu][kDelay] = {.learnt = true};
  mounting.delay = delay;
  for (const int kind : {kLever, kRotation}) {
    // Whoever had the rotation wrong may well have had the lever arm wrong. A wrong delay only dragged them along.
    Group& group = groups_[imu][kind];
    if (!group.learnt) copy_group(kind, stated_.imus[imu], mounting);
    group = {.free = turned || (group.free && group.learnt), .learnt = turned || group.learnt};
  }
  if (turned) mounting.imu_from_lidar.linear() = imu_from_lidar;
  parameters = Parameters::of(rig_);
  // A slow IMU shapes the trajectory too little for its delay alone to be worth another pass.
  realigned_ = realigned_ || turned || rate >= kSlowRate || stated_.imu_keeps_time;
  seconds_free_ = 0;
}

void Calibrator::fill_sigma(Eigen::VectorXd& sigma) {
  for (int imu = 0; Parameters::index(imu, Parameters::kDelay) < sigma.size(); ++imu) {
    for (const Kind& kind : kKinds)
      sigma.segment(Parameters::index(imu, kind.offset), kind.size).setConstant(kind.first_sigma);
  }
}

void Calibrator::hold(Window& window) const {
  for (size_t imu = 0; imu < window.parameters().imus.size(); ++imu) {
    const bool heard = imu < groups_.size() && is_heard(window, static_cast<int>(imu));
    for (int kind = 0; kind < 3; ++kind) {
      const int first = Parameters::index(static_cast<int>(imu), kKinds[kind].offset);
      for (int i = 0; i < kKinds[kind].size; ++i) window.hold(first + i, !heard || !groups_[imu][kind].free);
    }
  }
}

void Calibrator::review(Window& window, double seconds, std::span<const ImuStream> imus) {
  if (!enabled_ || groups_.empty()) return;
  seconds_free_ += seconds;
  const Eigen::MatrixXd& equations = window.parameter_equations();
  const int size = static_cast<int>(equations.rows());
  thread_local gp::BlockTridiagonal system, inverse;
  system.reset(1, size);
  system.diagonal(0) = equations.leftCols(size);
  system.rhs(0) = equations.col(size);
  if (!system.factorize()) return;
  system.invert(inverse);
  covariance_ = inverse.diagonal(0);
  const Eigen::VectorXd change = system.solve();

  for (int imu = 0; imu < static_cast<int>(groups_.size()); ++imu) {
    const bool heard = is_heard(window, imu);
    for (int k = 0; k < 3; ++k) {
      Group& group = groups_[imu][k];
      const Kind& kind = kKinds[k];
      // Without an accelerometer a lever arm would only move the body to where the motion is smoothest.
      const bool unfelt = k == kLever && !imus[imu].uses_accelerometer();
      group.free = group.free && !unfelt;
      if (unfelt || group.free || !usable(imu) || pass_ == kMostPasses) continue;
      const int first = Parameters::index(imu, kind.offset);
      Vector3 error = Vector3::Zero();
      Matrix3 covariance = Matrix3::Identity();
      for (int i = 0; i < kind.size; ++i) {
        error[i] = change[first + i];
        for (int j = 0; j < kind.size; ++j) covariance(i, j) = covariance_(first + i, first + j);
      }
      const double surprise = error.dot(covariance.llt().solve(error));
      const double rise = surprise - std::exchange(group.surprise, surprise);
      if (!heard) continue;
      group.excess = std::max(0.0, group.excess + rise - kind.allowance * seconds);
      const double resolution =
          k == kDelay && imus[imu].rate() > 0 && imus[imu].rate() < kSlowRate ? kFinestDelay / imus[imu].rate() : 0;
      const bool wrong = error.norm() > std::max(kind.tolerance * (group.learnt ? kLearntShare : 1), resolution) &&
                         group.excess > kSignificance * kSignificance;
      group.votes = wrong ? group.votes + 1 : 0;
      if (group.votes < kVotes) continue;
      // The evidence was gathered about the wrong value, so it is let go.
      group.free = true;
      seconds_free_ = 0;
      for (int i = 0; i < kind.size; ++i) window.diffuse(first + i, error.squaredNorm());
    }
  }
  hold(window);
}

Matrix6 Calibrator::mounting_covariance() const {
  Matrix6 covariance = held_covariance_;
  for (const int kind : {kLever, kRotation}) {
    if (!groups_.empty() && groups_[0][kind].free) covariance.block<3, 3>(3 * kind, 3 * kind).setZero();
  }
  return covariance;
}

Eigen::VectorXd Calibrator::sigma(int imu, int group) const {
  const Kind& kind = kKinds[group];
  if (covariance_.size() == 0) return Eigen::VectorXd::Constant(kind.size, kind.first_sigma);
  return covariance_.diagonal().segment(Parameters::index(imu, kind.offset), kind.size).cwiseSqrt();
}

std::optional<Calibrator> Calibrator::next_pass(const Parameters& parameters, bool finished) const {
  bool any_free = false, settled = seconds_free_ >= kLeastSeconds;
  for (int imu = 0; imu < static_cast<int>(groups_.size()); ++imu) {
    for (int k = 0; k < 3; ++k) {
      if (!groups_[imu][k].free) continue;
      any_free = true;
      settled = settled && sigma(imu, k).maxCoeff() < kSettledShare * kKinds[k].tolerance;
    }
  }
  const bool due = realigned_ || (any_free && (settled || finished || seconds_free_ >= kMostSeconds));
  if (!due || pass_ == kMostPasses) return std::nullopt;

  Calibrator next = *this;
  next.pass_ = pass_ + 1;
  next.realigned_ = false;
  next.seconds_free_ = 0;
  next.covariance_.resize(0, 0);
  for (size_t imu = 0; imu < groups_.size(); ++imu) {
    const ImuMounting found = parameters.against_lidar(static_cast<int>(imu)), &stated = stated_.imus[imu];
    const std::array<double, 3> moved = distances(found, stated);
    for (int k = 0; k < 3; ++k) {
      // One that is wrong drags the others along for a while. Those that came back keep their stated values.
      Group& group = next.groups_[imu][k];
      const bool guessed = k == kDelay ? stated_.imu_keeps_time : !stated.mounting_known;
      const bool learnt = (group.learnt || group.free) && (guessed || moved[k] > kKinds[k].tolerance);
      copy_group(k, learnt ? found : stated, next.rig_.imus[imu]);
      if (imu == 0 && k != kDelay && (group.free || !learnt)) {
        const int first = Parameters::index(0, kKinds[k].offset);
        next.held_covariance_.block<3, 3>(3 * k, 3 * k) =
            learnt && covariance_.size() > 0 ? Matrix3(covariance_.block<3, 3>(first, first)) : Matrix3::Zero();
      }
      group = {.free = realigned_ && group.free, .learnt = learnt};
    }
  }
  if (stated_.imu_keeps_time) {
    const Time shift = from_seconds(next.rig_.imus[0].delay);
    next.scan_shift_ += shift;
    for (Rig* rig : {&next.rig_, &next.stated_}) {
      for (ImuMounting& imu : rig->imus) imu.delay -= to_seconds(shift);
    }
  }
  return next;
}

std::vector<ImuCalibration> Calibrator::calibration(const Parameters& parameters) const {
  std::vector<ImuCalibration> all;
  for (int imu = 0; imu < static_cast<int>(groups_.size()); ++imu) {
    const ImuMounting found = parameters.against_lidar(imu);
    ImuCalibration& one = all.emplace_back(
        ImuCalibration{.imu_from_lidar = found.imu_from_lidar, .delay = found.delay + to_seconds(scan_shift_)});
    for (int part = 0; part <= imu; part += std::max(imu, 1)) {
      // Another IMU is placed against the first, whose uncertainty it shares.
      const Vector6 own = (Vector6() << sigma(part, kLever), sigma(part, kRotation)).finished();
      one.imu_from_lidar_sigma = (one.imu_from_lidar_sigma.cwiseAbs2() + own.cwiseAbs2()).cwiseSqrt();
      one.delay_sigma = std::hypot(one.delay_sigma, sigma(part, kDelay)[0]);
    }
  }
  return all;
}

void Calibrator::warn(int imu, const std::string& name, const Parameters& parameters,
                      std::vector<Warning>& warnings) const {
  const ImuMounting found = parameters.against_lidar(imu), &stated = stated_.imus[imu];
  const std::array<double, 3> moved = distances(found, stated);
  constexpr const char* kRemedy = "The estimate was used. Put it in the configuration to have it from the first scan.";
  const double delay = found.delay + to_seconds(scan_shift_);
  if (moved[kDelay] > kKinds[kDelay].tolerance) {
    warnings.push_back({"time-offset", fmt::format("{}'s stamps are {:.1f} ms {} against the lidar's. {}", name,
                                                   1000 * std::abs(delay), delay > 0 ? "late" : "early", kRemedy)});
  }
  if (!stated.mounting_known && !enabled_) {
    warnings.push_back(
        {"extrinsic", fmt::format("{}'s mounting was not given and is not being estimated, so it was taken to "
                                  "sit at the lidar. Give it in the configuration.",
                                  name)});
  } else if (stated.mounting_known && !usable(imu)) {
    warnings.push_back(
        {"extrinsic", fmt::format("{}'s gyro contradicted the lidar, and no mounting or delay was found that explains "
                                  "it, so it was not used from then on. Check its axes, its unit and its mounting, or "
                                  "record a few seconds of turning about two different axes.",
                                  name)});
  } else if (!usable(imu)) {
    warnings.push_back(
        {"extrinsic", fmt::format("{}'s mounting was not given, and the motion did not show it, so it was not "
                                  "used. Give it in the configuration, or record a few seconds of turning about "
                                  "two different axes.",
                                  name)});
  } else if (!stated.mounting_known) {
    warnings.push_back(
        {"extrinsic", fmt::format("{}'s mounting was not given, and was found from the motion. {}", name, kRemedy)});
  } else if (moved[kLever] > kKinds[kLever].tolerance || moved[kRotation] > kKinds[kRotation].tolerance) {
    warnings.push_back({"extrinsic", fmt::format("{}'s mounting is {:.1f}° and {:.0f} cm from the one given. {}", name,
                                                 moved[kRotation] / kDegree, 100 * moved[kLever], kRemedy)});
  }
}

}  // namespace legato
