#include "legato/gp/training.h"

#include <fmt/core.h>
#include <tbb/parallel_for.h>

#include <algorithm>
#include <cmath>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/gp/likelihood.h"
#include "legato/gp/matrices.h"
#include "legato/gp/minimize.h"
#include "legato/gp/preintegration.h"

namespace legato::gp {
namespace {

constexpr size_t kLeastPoses = 30;
/// The first three positions of a track only fix its state.
constexpr size_t kLeastPositions = 4;
/// A step this many times the usual one is a gap, across which the body's twist is not known.
constexpr double kGap = 5;

/// Returns the number of axes.
Eigen::Index check_tracks(std::span<const Samples> tracks, int order, size_t least_count) {
  if (tracks.empty()) throw InputError("training needs at least one trajectory");
  const Eigen::Index axes = std::max<Eigen::Index>(tracks[0].values.rows() / order, 1);
  for (size_t i = 0; i < tracks.size(); ++i) {
    check_samples(tracks[i], order * axes, least_count, fmt::format("trajectory {}", i));
  }
  return axes;
}

std::vector<Samples> one_axis(std::span<const Samples> tracks, Eigen::Index axis, Eigen::Index axes) {
  std::vector<Samples> result;
  for (const auto& [times, values] : tracks) {
    result.push_back({times, values(Eigen::seq(axis, Eigen::last, axes), Eigen::all)});
  }
  return result;
}

double median_step(std::span<const Samples> tracks) {
  std::vector<double> steps;
  for (const Samples& track : tracks) {
    for (size_t k = 1; k < track.times.size(); ++k) steps.push_back(track.times[k] - track.times[k - 1]);
  }
  std::nth_element(steps.begin(), steps.begin() + std::ssize(steps) / 2, steps.end());
  return steps[steps.size() / 2];
}

/// The search runs over u = ln(1 + α / unit), which reaches α = 0 and is logarithmic for large α.
struct AlphaScale {
  explicit AlphaScale(double dt) : unit(0.003 / dt) {}

  double alpha(double u) const { return u < 1e-9 ? 0 : unit * std::expm1(u); }
  Range range(double most_alpha_dt) const { return {0, std::log1p(most_alpha_dt / 0.003), 5}; }
  /// The objective for the optimiser: divided by the error count so that steps are of order 1, and differentiated by u.
  std::array<double, 3> objective(const Likelihood& likelihood, double scale, double u) const {
    const Vector3 mean = likelihood.at(scale) / likelihood.count;
    return {mean[0], mean[1] * unit * std::exp(u), mean[2]};
  }

  double unit;
};

/// At the best Qc the likelihood is stationary in it, so its gradient by α is that of the search.
SingerParameters fit_exact_states(std::span<const Samples> tracks, Eigen::Index axis) {
  const AlphaScale scale(median_step(tracks));
  const Minimum best = minimize(
      [&](const std::array<double, 2>& x) {
        const Likelihood likelihood = exact_state_likelihood(tracks, scale.alpha(x[0]));
        return scale.objective(likelihood, likelihood.best_scale(), x[0]);
      },
      {scale.range(1e4)});
  if (!std::isfinite(best.value)) throw InputError(fmt::format("axis {} is constant: there is nothing to learn", axis));
  const double alpha = scale.alpha(best.at[0]);
  return {alpha, exact_state_likelihood(tracks, alpha).best_scale()};
}

SingerParameters fit_noisy_states(std::span<const Samples> tracks, const Matrix3& noise, Eigen::Index axis) {
  const AlphaScale scale(median_step(tracks));
  // Treating the noise as motion overestimates Qc, so the search looks below that value.
  const double too_large = std::log(fit_exact_states(tracks, axis).qc);
  const Minimum best = minimize(
      [&](const std::array<double, 2>& x) {
        return scale.objective(noisy_state_likelihood(tracks, {scale.alpha(x[0]), std::exp(x[1])}, noise), 1, x[0]);
      },
      {scale.range(1e4), {too_large - 60, too_large + 5, 16}});
  if (!std::isfinite(best.value)) throw InputError(fmt::format("no Singer prior fits axis {} with this noise", axis));
  return {scale.alpha(best.at[0]), std::exp(best.at[1])};
}

/// Whether every track has a constant velocity, up to rounding.
bool is_uniform(std::span<const Samples> tracks) {
  return std::ranges::all_of(tracks, [](const Samples& track) {
    const auto& [t, p] = track;
    const double velocity = (p(p.size() - 1) - p(0)) / (t.back() - t.front());
    const double rounding = 1e-9 * std::max(1.0, std::abs(p(p.size() - 1) - p(0)));
    for (Eigen::Index k = 0; k < p.size(); ++k) {
      if (std::abs(p(k) - p(0) - velocity * (t[k] - t[0])) > rounding) return false;
    }
    return true;
  });
}

AxisFit fit_positions(std::span<const Samples> tracks) {
  if (is_uniform(tracks)) return {};
  const double dt = median_step(tracks);
  const AlphaScale scale(dt);
  const auto ratio = [&](double w) { return std::exp(w) * std::pow(dt, 5); };
  const auto likelihood_at = [&](const std::array<double, 2>& x) {
    return position_likelihood(tracks, scale.alpha(x[0]), ratio(x[1]));
  };
  // Beyond α dt = 10, positions cannot tell the prior from white noise on acceleration.
  const Minimum best = minimize(
      [&](const std::array<double, 2>& x) {
        const Likelihood likelihood = likelihood_at(x);
        return scale.objective(likelihood, likelihood.best_scale(), x[0]);
      },
      {scale.range(10), {-20, 44, 8}});
  if (!std::isfinite(best.value)) return {};

  // A likelihood-ratio test against noise about a constant velocity, which is a large α with almost zero Qc.
  constexpr double kLeastEvidence = 10;
  const Likelihood fitted = likelihood_at(best.at), steady = position_likelihood(tracks, 10 / dt, ratio(60));
  const double qc = fitted.best_scale();
  if (!(steady.at(steady.best_scale())[0] - fitted.at(qc)[0] > kLeastEvidence)) return {};
  return {{scale.alpha(best.at[0]), qc}, std::sqrt(qc * ratio(best.at[1])), true};
}

/// The running sum of log(T_k⁻¹ T_k+1) is the integral of the body's twist, so each of its six rows is a position
/// whose derivatives are the odometry's velocity and acceleration.
void append_unrolled(const PoseTrack& track, std::vector<Samples>& pieces) {
  Samples whole;
  for (const Time stamp : track.stamps) whole.times.push_back(to_seconds(stamp - track.stamps.front()));
  const double longest = kGap * median_step({&whole, 1});
  for (size_t begin = 0, end = 1; begin < whole.times.size(); begin = end++) {
    while (end < whole.times.size() && whole.times[end] - whole.times[end - 1] <= longest) ++end;
    if (end - begin < kLeastPositions) continue;
    Samples& piece = pieces.emplace_back();
    piece.times.assign(whole.times.data() + begin, whole.times.data() + end);
    piece.values.setZero(6, std::ssize(piece.times));
    const Pose* poses = &track.world_from_body[begin];
    for (Eigen::Index k = 1; k < piece.values.cols(); ++k) {
      piece.values.col(k) = piece.values.col(k - 1) + se3::log(poses[k - 1].inverse() * poses[k]);
    }
  }
}

void check_poses(const PoseTrack& track) {
  if (track.stamps.size() != track.world_from_body.size()) throw InputError(track.name + ": each pose needs one stamp");
  if (track.stamps.size() < kLeastPoses) {
    throw InputError(
        fmt::format("{}: too short to train on. It has {} poses; at least {} are needed, and thousands are better",
                    track.name, track.stamps.size(), kLeastPoses));
  }
  for (size_t k = 0; k < track.stamps.size(); ++k) {
    if (!track.world_from_body[k].matrix().allFinite()) {
      throw InputError(fmt::format("{}: pose {} is not finite. Remove it", track.name, k + 1));
    }
    if (k > 0 && track.stamps[k] <= track.stamps[k - 1]) {
      throw InputError(
          fmt::format("{}: the poses are out of order: number {} is not later than the one before. "
                      "Sort them by time and remove repeats",
                      track.name, k + 1));
    }
  }
}

}  // namespace

// Σ is proportional to the variance, so the gradient's root is the mean of the squares for a variance of 1.
std::vector<double> train_input_variance(std::span<const InputTrial> trials) {
  if (trials.empty()) throw InputError("training needs at least one trajectory");
  const Eigen::Index axes = std::max<Eigen::Index>(trials[0].accelerations.values.rows(), 1);
  std::vector<double> variances(axes);
  double count = 0;
  for (const auto& [accelerations, states] : trials) {
    check_samples(accelerations, axes, 1, "a trial's accelerations");
    check_samples(states, 2 * axes, 2, "a trial's states");
    Eigen::Index k = 0;
    for (const Factor& factor :
         preintegrate_inputs(accelerations, Eigen::MatrixXd::Identity(axes, axes), states.times)) {
      const auto& [matrix, offset, covariance] = factor.motion;
      const std::optional<Eigen::MatrixXd> whiten = whitener(covariance);
      if (!whiten) throw InputError(fmt::format("the window from {} to {} needs two inputs", factor.begin, factor.end));
      const Eigen::VectorXd error = states.values.col(k + 1) - matrix.lazyProduct(states.values.col(k)) - offset;
      const Eigen::VectorXd white = whiten->lazyProduct(error);
      for (Eigen::Index i = 0; i < white.size(); ++i) variances[i % axes] += white[i] * white[i];
      count += 2;
      ++k;
    }
  }
  for (double& variance : variances) variance /= count;
  return variances;
}

std::vector<SingerParameters> train_singer(std::span<const Samples> states) {
  const Eigen::Index axes = check_tracks(states, 3, 2);
  std::vector<SingerParameters> result;
  for (Eigen::Index axis = 0; axis < axes; ++axis)
    result.push_back(fit_exact_states(one_axis(states, axis, axes), axis));
  return result;
}

std::vector<SingerParameters> train_singer(std::span<const Samples> states, const Matrix3& noise) {
  const Eigen::Index axes = check_tracks(states, 3, 2);
  check_covariance(noise, 3, "the noise's covariance");
  std::vector<SingerParameters> result;
  for (Eigen::Index axis = 0; axis < axes; ++axis) {
    result.push_back(fit_noisy_states(one_axis(states, axis, axes), noise, axis));
  }
  return result;
}

std::vector<AxisFit> train_singer_from_positions(std::span<const Samples> positions) {
  const Eigen::Index axes = check_tracks(positions, 1, kLeastPositions);
  std::vector<AxisFit> fits(axes);
  tbb::parallel_for(Eigen::Index{0}, axes,
                    [&](Eigen::Index axis) { fits[axis] = fit_positions(one_axis(positions, axis, axes)); });
  return fits;
}

std::array<AxisFit, 6> train_singer_from_poses(std::span<const PoseTrack> tracks) {
  std::vector<Samples> pieces;
  std::string names;
  for (const PoseTrack& track : tracks) {
    check_poses(track);
    append_unrolled(track, pieces);
    names += (names.empty() ? "" : ", ") + track.name;
  }
  if (pieces.empty() && !tracks.empty()) {
    throw InputError(
        fmt::format("{}: too short to train on. No {} poses follow one another without a gap", names, kLeastPositions));
  }
  std::array<AxisFit, 6> fits;
  std::ranges::copy(train_singer_from_positions(pieces), fits.begin());
  if (std::ranges::none_of(fits, &AxisFit::moves)) {
    throw InputError(names +
                     ": the pose or its velocity is constant, but for noise, so there is nothing to learn. "
                     "Use a trajectory that speeds up and turns as the platform usually does");
  }
  return fits;
}

}  // namespace legato::gp
