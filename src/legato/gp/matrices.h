#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "legato/gp/prior.h"

// The toolkit's dense factorisations and argument checks, compiled once.
namespace legato::gp {

/// a⁻¹ b for a symmetric, positive semidefinite a. Directions in which a is zero give zero.
Eigen::MatrixXd solve_symmetric(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b);
/// An s with s sᵀ = a, for a positive semidefinite a.
Eigen::MatrixXd square_root(const Eigen::MatrixXd& a);
/// A w with wᵀw = a⁻¹. Nothing if a is not positive definite, or only by rounding.
std::optional<Eigen::MatrixXd> whitener(const Eigen::MatrixXd& a);
void symmetrize(Eigen::MatrixXd& a);

/// Each throws an InputError that begins with `name`. All numbers must be finite.
void check_matrix(const Eigen::Ref<const Eigen::MatrixXd>& a, Eigen::Index rows, Eigen::Index columns,
                  std::string_view name);
/// Symmetric and positive semidefinite.
void check_covariance(const Eigen::MatrixXd& a, Eigen::Index size, std::string_view name);
void check_gaussian(const Gaussian& gaussian, Eigen::Index size, std::string_view name);
/// The times must be strictly increasing.
void check_times(std::span<const double> times, size_t least_count, std::string_view name);
void check_samples(const Samples& samples, Eigen::Index rows, size_t least_count, std::string_view name);

}  // namespace legato::gp
