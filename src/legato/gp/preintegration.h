#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "legato/gp/prior.h"

namespace legato::gp {

/// A joint Gaussian factor on the states x₀ and x₁ at the two ends of a window. Its cost is
///
///     ½ ‖x₁ − motion.matrix x₀ − motion.offset‖² in motion.covariance
///       + ½ x₀ᵀ information x₀ − information_vectorᵀ x₀
///
/// It contains no prior on x₀, so factors can be chained.
struct Factor {
  double begin = 0;
  double end = 0;
  Transition motion{};
  Eigen::MatrixXd information{};
  Eigen::VectorXd information_vector{};
};

/// Both give the same factor.
enum class Form : std::uint8_t {
  kQuery,  ///< Queries the window's posterior, with the prior on its first state divided out.
  kSchur,  ///< Eliminates the inner states from the window's block-tridiagonal system.
};

struct PreintegrationOptions {
  Form form = Form::kQuery;
  int threads = 0;  ///< All cores if 0. The result does not depend on it.
};

/// One factor for each window between the increasing `endpoints`, with the prior and every reading in it. A reading on
/// an endpoint goes to the window that begins there, or to the last. None may lie outside.
std::vector<Factor> preintegrate(const Prior& prior, std::span<const Sensor> sensors, std::span<const double> endpoints,
                                 const PreintegrationOptions& options = {});

/// Classic preintegration: accelerations drive the state (positions, velocities) as inputs. Each holds until the next,
/// so the first may not be later than the first endpoint. `covariance` is that of one input.
std::vector<Factor> preintegrate_inputs(const Samples& accelerations, const Eigen::MatrixXd& covariance,
                                        std::span<const double> endpoints);

/// Joins consecutive factors of any origin into one, by the Schur complement on the states between them.
Factor marginalize(std::span<const Factor> factors);

/// The posterior at the endpoints of a chain of factors.
struct Chain {
  Samples means{};
  std::vector<Eigen::MatrixXd> covariances{};
  std::vector<Eigen::MatrixXd> cross_covariances{};  ///< Of each state with the next.
};

/// `initial` is the state at the first endpoint. `sensors` may add readings that lie exactly on endpoints.
Chain solve(std::span<const Factor> factors, const Gaussian& initial, std::span<const Sensor> sensors = {});

}  // namespace legato::gp
