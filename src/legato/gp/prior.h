#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>
#include <vector>

// Gaussian-process priors from linear stochastic differential equations. Times are seconds, from any near origin.
// Throughout gp/, a wrong shape or value throws InputError.
namespace legato::gp {

struct Gaussian {
  Eigen::VectorXd mean{};
  Eigen::MatrixXd covariance{};
};

/// A vector at each of some times.
struct Samples {
  std::vector<double> times{};
  Eigen::MatrixXd values{};  ///< One column for each time.
};

/// A source of readings y = observation · x(t) + noise. Their times may be in any order, and may repeat.
struct Sensor {
  Eigen::MatrixXd observation{};
  Eigen::MatrixXd covariance{};  ///< Of one reading's noise; positive definite.
  Samples readings{};
};

/// x(later) = matrix · x(earlier) + offset + noise
struct Transition {
  Eigen::MatrixXd matrix{};
  Eigen::VectorXd offset{};
  Eigen::MatrixXd covariance{};
};

/// ȧ = −alpha · a + w on one axis, where the white noise w has the power spectral density qc.
struct SingerParameters {
  double alpha = 0;  ///< 1/s
  double qc = 1;     ///< m²/s⁵ for a position in metres
};

/// ẋ = a x + b u(t) + l w(t), where the white noise w has the power spectral density qc.
struct LinearSde {
  Eigen::MatrixXd a{};
  Eigen::MatrixXd b{};  ///< Empty if there is no input.
  Eigen::MatrixXd l{};
  Eigen::MatrixXd qc{};
};

/// The named priors take one entry for each axis. Their state is the positions of all axes, then the velocities, then
/// the accelerations, as far as the prior has them.
class Prior {
 public:
  static Prior singer(const std::vector<SingerParameters>& axes);
  static Prior white_noise_on_jerk(const std::vector<double>& qc);
  static Prior white_noise_on_acceleration(const std::vector<double>& qc);
  static Prior white_noise_on_velocity(const std::vector<double>& qc);
  /// Each input holds from its time to the next one's, and u is zero before the first.
  static Prior linear(const LinearSde& sde, Samples inputs = {});

  /// The length of the state.
  int dimension() const { return dimension_; }
  /// For a named prior, the observation matrix of the positions (0), the velocities (1) or the accelerations (2).
  Eigen::MatrixXd observation(int derivative) const;
  const Samples& inputs() const { return inputs_; }

  /// For from ≤ to.
  Transition transition(double from, double to) const;
  /// The same, reusing the memory of `result`.
  void transition(double from, double to, Transition& result) const;

  /// Samples `count` trajectories at increasing times, starting from `initial` at the first time.
  std::vector<Samples> sample(const Gaussian& initial, std::span<const double> times, std::uint64_t seed,
                              int count = 1) const;

 private:
  Prior() = default;
  Prior(const std::vector<SingerParameters>& axes, int order);
  void linear_transition(double from, double to, Transition& result) const;

  int dimension_ = 0;
  std::vector<SingerParameters> axes_;  ///< Empty for a general SDE, which has the members below.
  Eigen::MatrixXd a_, b_, diffusion_;
  Samples inputs_;
};

}  // namespace legato::gp
