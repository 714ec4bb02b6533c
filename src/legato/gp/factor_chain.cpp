// The operations of preintegration.h on a chain of factors. They use the odometry's block-tridiagonal algebra.
#include <fmt/core.h>

#include <algorithm>

#include "legato/core/error.h"
#include "legato/gp/block_tridiagonal.h"
#include "legato/gp/filter.h"
#include "legato/gp/matrices.h"
#include "legato/gp/preintegration.h"

namespace legato::gp {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr std::string_view kSingular =
    "the factors' system is singular: lengthen the windows, or use Posterior, which has no such limit";

/// Returns the length of the state.
int check_chain(std::span<const Factor> factors) {
  if (factors.empty()) throw InputError("at least one factor is needed");
  const int size = std::max(static_cast<int>(factors[0].motion.offset.size()), 1);
  for (size_t k = 0; k < factors.size(); ++k) {
    const Factor& factor = factors[k];
    if (!(factor.begin < factor.end) || (k > 0 && factor.begin != factors[k - 1].end)) {
      throw InputError(fmt::format("factor {} runs from {} to {}; each must run forward from the end of the one before",
                                   k, factor.begin, factor.end));
    }
    check_matrix(factor.motion.matrix, size, size, "a factor's transition matrix");
    check_matrix(factor.motion.offset, size, 1, "a factor's offset");
    check_matrix(factor.motion.covariance, size, size, "a factor's covariance");
    check_matrix(factor.information, size, size, "a factor's information");
    check_matrix(factor.information_vector, size, 1, "a factor's information vector");
  }
  return size;
}

std::optional<MatrixXd> inverse_of(const MatrixXd& covariance) {
  const std::optional<MatrixXd> w = whitener(covariance);
  if (!w) return std::nullopt;
  return w->transpose().lazyProduct(*w);
}

MatrixXd weight_of(const Factor& factor) {
  if (std::optional<MatrixXd> weight = inverse_of(factor.motion.covariance)) return std::move(*weight);
  throw InputError(fmt::format(
      "the factor from {} to {} has a singular covariance. Noise must reach every part of the state within a window, "
      "so classic preintegration needs two inputs in each",
      factor.begin, factor.end));
}

/// Adds the Hessian of a factor from block k to block k + 1.
void add_hessian(BlockTridiagonal& system, int k, const Factor& factor, const MatrixXd& weight) {
  const MatrixXd coupling = factor.motion.matrix.transpose().lazyProduct(weight);
  system.diagonal(k) += coupling.lazyProduct(factor.motion.matrix) + factor.information;
  system.upper(k) -= coupling;
  system.diagonal(k + 1) += weight;
}

}  // namespace

// The unknowns are the first state x₀, as the border, and each later state's departure from what x₀ predicts for it.
// The motion's large weights then never touch x₀, where they would have to cancel.
Factor marginalize(std::span<const Factor> factors) {
  const int size = check_chain(factors), count = static_cast<int>(factors.size());
  BlockTridiagonal system(count, size, size);
  system.diagonal(0) = weight_of(factors[0]);
  system.corner() = factors[0].information;
  system.border_rhs() = factors[0].information_vector;
  MatrixXd matrix = factors[0].motion.matrix;
  VectorXd offset = factors[0].motion.offset;
  for (int k = 0; k + 1 < count; ++k) {
    const Factor& factor = factors[k + 1];
    add_hessian(system, k, factor, weight_of(factor));
    const VectorXd pull = factor.information_vector - factor.information.lazyProduct(offset);
    system.border(k) = factor.information.lazyProduct(matrix);
    system.rhs(k) = pull;
    system.corner() += matrix.transpose().lazyProduct(system.border(k));
    system.border_rhs() += matrix.transpose().lazyProduct(pull);
    matrix = factor.motion.matrix.lazyProduct(matrix).eval();
    offset = (factor.motion.matrix.lazyProduct(offset) + factor.motion.offset).eval();
  }
  const int last = count - 1;
  const std::optional<MatrixXd> covariance = system.eliminate(last) ? inverse_of(system.diagonal(last)) : std::nullopt;
  if (!covariance) throw InputError(std::string(kSingular));

  const MatrixXd border = system.border(last), gain = covariance->lazyProduct(border);
  const VectorXd shift = covariance->lazyProduct(VectorXd(system.rhs(last)));
  Factor joint{factors.front().begin,
               factors.back().end,
               {matrix - gain, offset + shift, *covariance},
               system.corner(),
               system.border_rhs()};
  joint.information -= border.transpose().lazyProduct(gain);
  joint.information_vector -= border.transpose().lazyProduct(shift);
  symmetrize(joint.information);
  return joint;
}

Chain solve(std::span<const Factor> factors, const Gaussian& initial, std::span<const Sensor> sensors) {
  const int size = check_chain(factors), count = static_cast<int>(factors.size());
  check_gaussian(initial, size, "the initial state");
  const std::optional<MatrixXd> initial_weight = inverse_of(initial.covariance);
  if (!initial_weight) throw InputError("the initial state's covariance must be positive definite");
  Chain chain;
  auto& [times, means] = chain.means;
  times.push_back(factors[0].begin);
  std::vector<MatrixXd> weights;
  BlockTridiagonal system(count + 1, size);
  system.diagonal(0) = *initial_weight;
  for (int k = 0; k < count; ++k) {
    times.push_back(factors[k].end);
    add_hessian(system, k, factors[k], weights.emplace_back(weight_of(factors[k])));
  }
  const Readings readings(sensors, size, times.front(), times.back());
  const auto for_each_reading = [&](const auto& visit) {
    int k = 0;
    for (const Reading& reading : readings.all()) {
      while (chain.means.times[k] < reading.time) ++k;
      if (chain.means.times[k] != reading.time) {
        throw InputError(fmt::format("the reading at {} is on no endpoint: give it to preintegrate", reading.time));
      }
      visit(k, Eigen::Map<const VectorXd>(reading.row, size), reading.value);
    }
  };
  for_each_reading([&](int k, const auto& row, double) { system.diagonal(k) += row.lazyProduct(row.transpose()); });
  if (!system.factorize()) throw InputError(std::string(kSingular));

  // One Newton step is exact except for rounding. The second corrects that error, which matters far from the origin.
  means.setZero(size, count + 1);
  VectorXd error(size), pull(size);
  for (int pass = 0; pass < 2; ++pass) {
    MatrixXd descent = MatrixXd::Zero(size, count + 1);
    descent.col(0) = initial_weight->lazyProduct(initial.mean - means.col(0));
    for (int k = 0; k < count; ++k) {
      const Factor& factor = factors[k];
      error = means.col(k + 1) - factor.motion.matrix.lazyProduct(means.col(k)) - factor.motion.offset;
      pull = weights[k].lazyProduct(error);
      descent.col(k) += factor.information_vector - factor.information.lazyProduct(means.col(k));
      descent.col(k) += factor.motion.matrix.transpose().lazyProduct(pull);
      descent.col(k + 1) -= pull;
    }
    for_each_reading([&](int k, const auto& row, double value) {
      descent.col(k) += (value - row.dot(chain.means.values.col(k))) * row;
    });
    means += system.solve_for(descent.reshaped()).reshaped(size, count + 1);
  }

  BlockTridiagonal inverse;
  system.invert(inverse);
  for (int k = 0; k <= count; ++k) {
    symmetrize(chain.covariances.emplace_back(inverse.diagonal(k)));
    if (k < count) chain.cross_covariances.emplace_back(inverse.upper(k));
  }
  return chain;
}

}  // namespace legato::gp
