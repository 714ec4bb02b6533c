#include "legato/sensors/imu/accel_check.h"

#include <Eigen/Cholesky>
#include <array>

namespace legato {
namespace {

/// Time between the positions that are differenced, s.
constexpr double kSpacing = 0.19;
/// Error of the acceleration that those positions give, m/s².
constexpr double kNoise = 0.1;
/// Memory of the running sums, in second differences.
constexpr double kSumMemory = 100;
/// The test needs this many second differences.
constexpr double kLeastCount = 5;
/// Prior standard deviation of the bias, m/s².
constexpr double kBiasSigma = 0.3;
/// Other axis signs are accepted only if they leave less than this fraction of the squared error.
constexpr double kOtherSignsShare = 0.2;
/// Below this fraction they are accepted even if the fit is still poor. A wrong accelerometer bends the trajectory
/// towards its readings, so the right signs cannot fit that exactly.
constexpr double kClearSignsShare = 0.1;
constexpr double kGrossAccelGain = 0.15;

}  // namespace

void AccelCheck::add_sample(const Vector3& force, const Matrix3& world_from_imu, double seconds) {
  Terms terms;
  terms << world_from_imu * force.asDiagonal(), world_from_imu, Matrix3::Identity(), Vector3::Zero();
  now_.position += seconds * (velocity_ + seconds / 2 * terms);
  now_.time += seconds;
  velocity_ += seconds * terms;
}

void AccelCheck::add_position(const Vector3& position) {
  if (!marks_.empty() && now_.time - marks_.back().time < kSpacing) return;
  marks_.push_back(now_);
  marks_.back().position.col(9) = position;
  if (marks_.size() < 3) return;
  const auto mean_velocity = [&](int i) {
    return Terms((marks_[i + 1].position - marks_[i].position) / (marks_[i + 1].time - marks_[i].time));
  };
  const Terms acceleration = 2 * (mean_velocity(1) - mean_velocity(0)) / (marks_[2].time - marks_[0].time);
  sums_ = (1 - 1 / kSumMemory) * sums_ + acceleration.transpose().lazyProduct(acceleration);
  count_ = (1 - 1 / kSumMemory) * count_ + 1;
  marks_.pop_front();
  // The integrals grow without bound, and only their differences count.
  if (now_.time > kSumMemory) interrupt();
}

void AccelCheck::interrupt() {
  velocity_.setZero();
  now_ = {0, Terms::Zero()};
  marks_.clear();
}

std::optional<Vector3> AccelCheck::find(const Vector3& in_use) const {
  if (count_ < kLeastCount) return std::nullopt;
  Matrix6 unknown = sums_.block<6, 6>(3, 3);
  unknown.diagonal().head<3>().array() += count_ * kNoise * kNoise / (kBiasSigma * kBiasSigma);
  const Eigen::LLT<Matrix6> solver(unknown);
  // Returns the squared error, and scales the gain so that gravity has the right magnitude.
  const auto fit = [&](Vector3& gain) {
    Eigen::Matrix<double, 10, 1> x;
    x << gain, Vector6::Zero(), -1;
    const double strength = solver.solve(sums_.middleRows<6>(3) * x).tail<3>().norm() / gravity_;
    if (std::abs(strength - 1) > kGrossAccelGain && strength > kGrossAccelGain / 3) x.head<3>() = gain /= strength;
    const Eigen::Matrix<double, 10, 1> product = sums_ * x;
    return x.dot(product) - product.segment<6>(3).dot(solver.solve(product.segment<6>(3))) + count_ * kNoise * kNoise;
  };
  // Horizontal motion does not reveal the sign of the vertical axis, so the more common faults are tried first.
  Vector3 best = in_use;
  const double before = fit(best);
  double least = before;
  for (const int signs : {0b111, 0b100, 0b010, 0b001, 0b110, 0b101, 0b011}) {
    Vector3 gain = in_use;
    for (int i = 0; i < 3; ++i) gain[i] *= (signs >> i & 1) != 0 ? -1 : 1;
    if (const double misfit = fit(gain); misfit < kOtherSignsShare * least) {
      least = misfit;
      best = gain;
    }
  }
  // In a lift, or if the trajectory is wrong, nothing fits.
  const bool fits =
      least < count_ * kNoise * kNoise / (kOtherSignsShare * kOtherSignsShare) || least < kClearSignsShare * before;
  return fits && best != in_use ? std::optional(best) : std::nullopt;
}

}  // namespace legato
