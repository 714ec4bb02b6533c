#include "legato/gp/likelihood.h"

#include <array>
#include <cmath>

#include "legato/gp/block_tridiagonal.h"
#include "legato/gp/singer.h"

namespace legato::gp {
namespace {

/// The Singer prior over one step for Qc = 1, with its derivatives by α.
struct Step {
  double dt = -1;
  Matrix3 phi, d_phi, q, d_q, information;
  double log_determinant = 0;
};

/// Remembers the last few steps, since most tracks have a steady rate.
class Steps {
 public:
  explicit Steps(double alpha) : alpha_(alpha) {}

  /// From time k − 1 to time k.
  const Step& to(const Samples& track, Eigen::Index k) {
    const double dt = track.times[k] - track.times[k - 1];
    for (const Step& step : steps_) {
      if (std::abs(step.dt - dt) < 1e-9 * dt) return step;
    }
    Step& step = steps_[made_++ % steps_.size()];
    step = {dt,
            singer_transition(alpha_, dt),
            singer_transition_derivative(alpha_, dt),
            singer_covariance(alpha_, dt),
            singer_covariance_derivative(alpha_, dt),
            singer_information(alpha_, dt)};
    step.log_determinant = std::log(step.q.determinant());
    return step;
  }

 private:
  double alpha_;
  std::array<Step, 4> steps_;
  size_t made_ = 0;
};

/// tr(aᵀ b)
double inner(const Matrix3& a, const Matrix3& b) { return a.cwiseProduct(b).sum(); }

/// The errors e_k = y_k − Φ y_{k−1} have a block-tridiagonal covariance S, so the traces in the gradient need only
/// the same blocks of S⁻¹.
void add_noisy_track(Likelihood& sum, const Samples& track, Steps& steps, double qc, const Matrix3& noise) {
  const int count = static_cast<int>(track.times.size()) - 1;
  BlockTridiagonal covariance(count, 3), inverse;
  Eigen::Matrix3Xd errors(3, count);
  for (int k = 0; k < count; ++k) {
    const Step& step = steps.to(track, k + 1);
    errors.col(k) = track.values.col(k + 1).head<3>() - step.phi * track.values.col(k).head<3>();
    covariance.diagonal(k) = Matrix3(noise + step.phi * noise * step.phi.transpose() + qc * step.q);
    covariance.rhs(k) = errors.col(k);
    if (k > 0) covariance.upper(k - 1) = Matrix3(-noise * step.phi.transpose());
  }
  if (!covariance.factorize()) {
    sum.squares.setConstant(NAN);
    return;
  }
  const Eigen::Matrix3Xd weighted = covariance.solve().reshaped(3, count);
  covariance.invert(inverse);
  sum.count += 3.0 * count;
  sum.log_determinant[0] += covariance.log_determinant();
  for (int k = 0; k < count; ++k) {
    const Step& step = steps.to(track, k + 1);
    const Vector3 w = weighted.col(k), d_error = -step.d_phi * track.values.col(k).head<3>();
    const Matrix3 half = step.d_phi * noise * step.phi.transpose();
    const Matrix3 by_alpha = half + half.transpose() + qc * step.d_q, by_log_qc = qc * step.q;
    const Matrix3 block = inverse.diagonal(k);
    sum.squares += Vector3(w.dot(errors.col(k)), 2 * w.dot(d_error) - w.dot(by_alpha * w), -w.dot(by_log_qc * w));
    sum.log_determinant += Vector3(0, inner(block, by_alpha), inner(block, by_log_qc));
    if (k == 0) continue;
    const Matrix3 upper_by_alpha = -noise * step.d_phi.transpose();
    sum.squares[1] -= 2 * weighted.col(k - 1).dot(upper_by_alpha * w);
    sum.log_determinant[1] += 2 * inner(inverse.upper(k - 1), upper_by_alpha);
  }
}

/// A Kalman filter on positions. Entries 1 and 2 of its arrays are the derivatives of entry 0 by α and ln ratio.
class PositionFilter {
 public:
  /// Starts from a diffuse prior, so only the first three positions, which are not scored, determine the state.
  PositionFilter(const Samples& track, const Step& first, double ratio) : noise_(ratio, 0, ratio) {
    constexpr double kVague = 1e7;
    const Vector3 scales(1, std::pow(first.dt, -2), std::pow(first.dt, -4));
    const Matrix3 from_noise = (ratio * scales).asDiagonal();
    mean_ = {Vector3(track.values(0, 0), (track.values(0, 1) - track.values(0, 0)) / first.dt, 0), Vector3::Zero(),
             Vector3::Zero()};
    covariance_ = {kVague * (from_noise + first.q), kVague * first.d_q, kVague * from_noise};
  }

  void predict(const Step& step) {
    const Vector3 moved = step.d_phi * mean_[0];
    const Matrix3 half = step.d_phi * covariance_[0] * step.phi.transpose();
    for (int i = 0; i < 3; ++i) {
      mean_[i] = step.phi * mean_[i];
      covariance_[i] = step.phi * covariance_[i] * step.phi.transpose();
    }
    mean_[1] += moved;
    covariance_[0] += step.q;
    covariance_[1] += half + half.transpose() + step.d_q;
  }

  void update(double position, Likelihood* score) {
    const double variance = covariance_[0](0, 0) + noise_[0], innovation = position - mean_[0][0];
    const double weighted = innovation / variance;
    const Vector3 gain = covariance_[0].col(0) / variance;
    Matrix3 rest = Matrix3::Identity();
    rest.col(0) << noise_[0] / variance, -gain[1], -gain[2];
    for (int i = 1; i < 3; ++i) {
      const double d_variance = covariance_[i](0, 0) + noise_[i];
      if (score != nullptr) {
        score->squares[i] -= weighted * (2 * mean_[i][0] + weighted * d_variance);
        score->log_determinant[i] += d_variance / variance;
      }
      mean_[i] = rest * mean_[i] + weighted * (covariance_[i].col(0) - d_variance * gain);
    }
    mean_[0] += innovation * gain;
    // Joseph's form is stationary in the gain, so it carries the derivatives too.
    for (int i = 0; i < 3; ++i) {
      covariance_[i] = rest * covariance_[i] * rest.transpose() + noise_[i] * gain * gain.transpose();
    }
    if (score == nullptr) return;
    score->squares[0] += weighted * innovation;
    score->log_determinant[0] += std::log(variance);
    ++score->count;
  }

 private:
  Vector3 noise_;
  std::array<Vector3, 3> mean_;
  std::array<Matrix3, 3> covariance_;
};

}  // namespace

Likelihood exact_state_likelihood(std::span<const Samples> tracks, double alpha) {
  Likelihood sum;
  Steps steps(alpha);
  for (const Samples& track : tracks) {
    for (Eigen::Index k = 1; k < track.values.cols(); ++k) {
      const Step& step = steps.to(track, k);
      const Vector3 before = track.values.col(k - 1), error = track.values.col(k).head<3>() - step.phi * before;
      const Vector3 w = step.information * error;
      sum.squares += Vector3(w.dot(error), -2 * w.dot(step.d_phi * before) - w.dot(step.d_q * w), 0);
      sum.log_determinant += Vector3(step.log_determinant, inner(step.information, step.d_q), 0);
      sum.count += 3;
    }
  }
  return sum;
}

Likelihood noisy_state_likelihood(std::span<const Samples> tracks, const SingerParameters& parameters,
                                  const Matrix3& noise) {
  Likelihood sum;
  Steps steps(parameters.alpha);
  for (const Samples& track : tracks) add_noisy_track(sum, track, steps, parameters.qc, noise);
  return sum;
}

Likelihood position_likelihood(std::span<const Samples> tracks, double alpha, double ratio) {
  Likelihood sum;
  Steps steps(alpha);
  for (const Samples& track : tracks) {
    PositionFilter filter(track, steps.to(track, 1), ratio);
    for (Eigen::Index k = 0; k < track.values.cols(); ++k) {
      if (k > 0) filter.predict(steps.to(track, k));
      filter.update(track.values(0, k), k < 3 ? nullptr : &sum);
    }
  }
  return sum;
}

}  // namespace legato::gp
