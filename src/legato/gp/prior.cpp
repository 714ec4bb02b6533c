#include "legato/gp/prior.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "legato/core/error.h"
#include "legato/gp/matrices.h"
#include "legato/gp/singer.h"

namespace legato::gp {
namespace {

using Eigen::MatrixXd;

std::vector<SingerParameters> undamped(const std::vector<double>& qc) {
  std::vector<SingerParameters> axes;
  for (const double density : qc) axes.push_back({.alpha = 0, .qc = density});
  return axes;
}

struct Discrete {
  MatrixXd transition;  ///< exp(A dt)
  MatrixXd input;       ///< ∫ exp(A s) B ds
  MatrixXd covariance;  ///< ∫ exp(A s) W exp(A s)ᵀ ds
};

/// Sums the Taylor series over a short step, then doubles that step. Unlike Van Loan's block exponential, this never
/// forms exp(−A dt), which overflows for a stiff system, and it keeps the small entries of the covariance.
Discrete discretize(const MatrixXd& a, const MatrixXd& b, const MatrixXd& diffusion, double dt) {
  int doublings = 0;
  for (const double norm = a.norm(); norm * dt > 0.25; dt /= 2) ++doublings;
  Discrete term{MatrixXd::Identity(a.rows(), a.rows()), dt * b, dt * diffusion};
  Discrete sum = term;
  for (int k = 1; k < 14 + 2 * std::min<Eigen::Index>(a.rows(), 8); ++k) {
    const MatrixXd half = a * term.covariance;
    term.transition = a * term.transition * (dt / k);
    term.input = a * term.input * (dt / (k + 1));
    term.covariance = (half + half.transpose()) * (dt / (k + 1));
    sum.transition += term.transition;
    sum.input += term.input;
    sum.covariance += term.covariance;
  }
  for (; doublings > 0; --doublings) {
    sum.covariance += sum.transition * sum.covariance * sum.transition.transpose();
    sum.input += sum.transition * sum.input;
    sum.transition = sum.transition * sum.transition;
  }
  symmetrize(sum.covariance);
  return sum;
}

}  // namespace

Prior::Prior(const std::vector<SingerParameters>& axes, int order)
    : dimension_(order * static_cast<int>(axes.size())), axes_(axes) {
  if (axes.empty()) throw InputError("a prior needs at least one axis");
  for (const auto& [alpha, qc] : axes) {
    if (!(alpha >= 0 && std::isfinite(alpha))) throw InputError(fmt::format("alpha must be 0 or more, not {}", alpha));
    if (!(qc > 0 && std::isfinite(qc))) throw InputError(fmt::format("qc must be positive, not {}", qc));
  }
}

Prior Prior::singer(const std::vector<SingerParameters>& axes) { return {axes, 3}; }
Prior Prior::white_noise_on_jerk(const std::vector<double>& qc) { return {undamped(qc), 3}; }
Prior Prior::white_noise_on_acceleration(const std::vector<double>& qc) { return {undamped(qc), 2}; }
Prior Prior::white_noise_on_velocity(const std::vector<double>& qc) { return {undamped(qc), 1}; }

Prior Prior::linear(const LinearSde& sde, Samples inputs) {
  const Eigen::Index size = std::max<Eigen::Index>(sde.a.rows(), 1);
  Prior prior;
  prior.b_ = sde.b.size() == 0 ? MatrixXd(size, 0) : sde.b;
  check_matrix(sde.a, size, size, "the SDE's a");
  check_matrix(prior.b_, size, prior.b_.cols(), "the SDE's b");
  check_matrix(sde.l, size, std::max<Eigen::Index>(sde.l.cols(), 1), "the SDE's l");
  check_covariance(sde.qc, sde.l.cols(), "the SDE's qc");
  check_samples(inputs, prior.b_.cols(), 0, "the inputs");
  prior.dimension_ = static_cast<int>(size);
  prior.a_ = sde.a;
  prior.diffusion_ = sde.l * sde.qc * sde.l.transpose();
  prior.inputs_ = std::move(inputs);
  return prior;
}

MatrixXd Prior::observation(int derivative) const {
  const Eigen::Index axes = std::ssize(axes_);
  if (axes == 0) throw InputError("a general SDE has no named derivatives: write out the observation matrix");
  if (derivative < 0 || derivative >= dimension_ / axes) {
    throw InputError(fmt::format("this prior has derivatives 0 to {}, not {}", dimension_ / axes - 1, derivative));
  }
  return MatrixXd::Identity(dimension_, dimension_).middleRows(derivative * axes, axes);
}

Transition Prior::transition(double from, double to) const {
  Transition result;
  transition(from, to, result);
  return result;
}

void Prior::transition(double from, double to, Transition& result) const {
  if (!(to >= from && std::isfinite(to - from))) {
    throw InputError(fmt::format("a transition runs forward between finite times, not from {} to {}", from, to));
  }
  if (axes_.empty()) return linear_transition(from, to, result);
  result.matrix.setZero(dimension_, dimension_);
  result.offset.setZero(dimension_);
  result.covariance.setZero(dimension_, dimension_);
  // With α = 0, the shorter chains of integrators are the lower right corners of the Singer prior's.
  const int axes = static_cast<int>(axes_.size()), order = dimension_ / axes, skipped = 3 - order;
  for (int axis = 0; axis < axes; ++axis) {
    const Matrix3 phi = singer_transition(axes_[axis].alpha, to - from);
    const Matrix3 q = axes_[axis].qc * singer_covariance(axes_[axis].alpha, to - from);
    for (int j = 0; j < order; ++j) {
      for (int i = 0; i < order; ++i) {
        result.matrix(i * axes + axis, j * axes + axis) = phi(skipped + i, skipped + j);
        result.covariance(i * axes + axis, j * axes + axis) = q(skipped + i, skipped + j);
      }
    }
  }
}

void Prior::linear_transition(double from, double to, Transition& result) const {
  const Discrete whole = discretize(a_, b_, diffusion_, to - from);
  result.matrix = whole.transition;
  result.covariance = whole.covariance;
  result.offset.setZero(dimension_);
  const std::vector<double>& times = inputs_.times;
  auto next = std::upper_bound(times.begin(), times.end(), from) - times.begin();
  for (double time = from; time < to; ++next) {
    const double until = next < std::ssize(times) ? std::min(times[next], to) : to;
    if (next > 0) {
      const Discrete piece = time == from && until == to ? whole : discretize(a_, b_, diffusion_, until - time);
      result.offset = piece.transition * result.offset + piece.input * inputs_.values.col(next - 1);
    }
    time = until;
  }
}

std::vector<Samples> Prior::sample(const Gaussian& initial, std::span<const double> times, std::uint64_t seed,
                                   int count) const {
  check_gaussian(initial, dimension_, "the initial state");
  check_times(times, 1, "sample");
  if (count < 1) throw InputError(fmt::format("the count of trajectories must be at least 1, not {}", count));
  std::mt19937_64 engine(seed);
  std::normal_distribution<double> normal;
  std::vector<Samples> samples(count, {{times.begin(), times.end()}, MatrixXd::Zero(dimension_, std::ssize(times))});
  MatrixXd states = MatrixXd::Zero(dimension_, count), noise = states;
  Transition step{MatrixXd::Zero(dimension_, dimension_), initial.mean, initial.covariance};
  for (Eigen::Index k = 0; k < std::ssize(times); ++k) {
    if (k > 0) transition(times[k - 1], times[k], step);
    std::generate_n(noise.data(), noise.size(), [&] { return normal(engine); });
    states = step.matrix * states + square_root(step.covariance) * noise;
    states.colwise() += step.offset;
    for (int i = 0; i < count; ++i) samples[i].values.col(k) = states.col(i);
  }
  return samples;
}

}  // namespace legato::gp
