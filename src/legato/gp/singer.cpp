#include "legato/gp/singer.h"

#include <array>
#include <cmath>

// Each entry of Φ and Q is a power of dt times a function of x = α dt alone. The closed forms of those functions
// cancel for small x, where their Taylor series take over.
namespace legato::gp {
namespace {

constexpr double kSeriesBelow = 1.5;
constexpr int kTerms = 30;

/// A function of x, and its derivative.
struct Dual {
  double value = 0;
  double slope = 0;
};

using Series = std::array<double, kTerms>;

/// Of the response, m integrations away, to a unit acceleration: Σ (−x)ᵏ / (m + k)!
constexpr Series response_series(int m) {
  Series series{};
  double term = m == 2 ? 0.5 : 1;
  for (int k = 0; k < kTerms; ++k) {
    series[k] = term;
    term /= -(m + k + 1);
  }
  return series;
}

/// Of the integral, over unit time, of the product of two responses.
constexpr Series noise_series(int m, int n) {
  const Series a = response_series(m), b = response_series(n);
  Series series{};
  for (int k = 0; k < kTerms; ++k) {
    for (int i = 0; i <= k; ++i) series[k] += a[i] * b[k - i] / (m + n + k + 1);
  }
  return series;
}

Dual sum(const Series& series, double x) {
  Dual result;
  for (int k = x == 0 ? 1 : (x < 0.1 ? 14 : kTerms - 1); k >= 0; --k) {
    result.slope = result.slope * x + result.value;
    result.value = result.value * x + series[k];
  }
  return result;
}

/// numerator / xᵖ
Dual over_power(Dual numerator, double x, int p) {
  double scale = 1;
  for (int i = 0; i < p; ++i) scale /= x;
  return {numerator.value * scale, (numerator.slope - p * numerator.value / x) * scale};
}

/// The last column of Φ for dt = 1.
std::array<Dual, 3> unit_responses(double x) {
  static constexpr Series kPosition = response_series(2), kVelocity = response_series(1);
  const double e = std::exp(-x);
  if (x < kSeriesBelow) return {sum(kPosition, x), sum(kVelocity, x), Dual{e, -e}};
  return {over_power({x - 1 + e, 1 - e}, x, 2), over_power({1 - e, e}, x, 1), Dual{e, -e}};
}

/// The upper triangle of Q for dt = 1, by rows.
std::array<Dual, 6> unit_noise(double x) {
  static constexpr std::array<Series, 6> kSeries{noise_series(2, 2), noise_series(2, 1), noise_series(2, 0),
                                                 noise_series(1, 1), noise_series(1, 0), noise_series(0, 0)};
  if (x < kSeriesBelow) {
    std::array<Dual, 6> result;
    for (size_t i = 0; i < result.size(); ++i) result[i] = sum(kSeries[i], x);
    return result;
  }
  const double e = std::exp(-x), f = 1 - e, g = x - f, h = (1 - e * e) / 2;
  return {over_power({h + x * (1 - x + x * x / 3 - 2 * e), g * g}, x, 5),
          over_power({g * g / 2, g * f}, x, 4),
          over_power({h - x * e, g * e}, x, 3),
          over_power({g - f * f / 2, f * f}, x, 3),
          over_power({f * f / 2, f * e}, x, 2),
          over_power({h, e * e}, x, 1)};
}

/// scale × diag(d) M diag(d)
Matrix3 scaled(const Matrix3& m, const Vector3& d, double scale) { return scale * m.cwiseProduct(d * d.transpose()); }

Matrix3 unit_covariance(double x, double Dual::*part) {
  const std::array<Dual, 6> q = unit_noise(x);
  Matrix3 result;
  result << q[0].*part, q[1].*part, q[2].*part, q[1].*part, q[3].*part, q[4].*part, q[2].*part, q[4].*part, q[5].*part;
  return result;
}

}  // namespace

Matrix3 singer_transition(double alpha, double dt) {
  const std::array<Dual, 3> r = unit_responses(alpha * dt);
  Matrix3 result;
  result << 1, dt, dt * dt * r[0].value, 0, 1, dt * r[1].value, 0, 0, r[2].value;
  return result;
}

Matrix3 singer_transition_derivative(double alpha, double dt) {
  const std::array<Dual, 3> r = unit_responses(alpha * dt);
  Matrix3 result = Matrix3::Zero();
  result.col(2) = dt * Vector3(dt * dt * r[0].slope, dt * r[1].slope, r[2].slope);
  return result;
}

Matrix3 singer_covariance(double alpha, double dt) {
  return scaled(unit_covariance(alpha * dt, &Dual::value), {dt * dt, dt, 1}, dt);
}

Matrix3 singer_covariance_derivative(double alpha, double dt) {
  return scaled(unit_covariance(alpha * dt, &Dual::slope), {dt * dt, dt, 1}, dt * dt);
}

Matrix3 singer_information(double alpha, double dt) {
  // The correlation matrix is well conditioned for every α dt.
  const Matrix3 q = unit_covariance(alpha * dt, &Dual::value);
  const Vector3 d = q.diagonal().cwiseSqrt().cwiseInverse();
  const Matrix3 inverse = scaled(q, d, 1).inverse();
  return scaled(inverse + inverse.transpose(), {d[0] / (dt * dt), d[1] / dt, d[2]}, 0.5 / dt);
}

SingerWeights singer_weights(double alpha, double tau, double dt) {
  if (tau <= 0) return {Matrix3::Identity(), Matrix3::Zero()};
  if (tau >= dt) return {Matrix3::Zero(), Matrix3::Identity()};
  const Matrix3 psi =
      singer_covariance(alpha, tau) * singer_transition(alpha, dt - tau).transpose() * singer_information(alpha, dt);
  return {singer_transition(alpha, tau) - psi * singer_transition(alpha, dt), psi};
}

}  // namespace legato::gp
