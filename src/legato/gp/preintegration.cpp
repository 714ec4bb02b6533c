#include "legato/gp/preintegration.h"

#include <fmt/core.h>
#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>

#include "legato/core/error.h"
#include "legato/gp/filter.h"
#include "legato/gp/matrices.h"

namespace legato::gp {
namespace {

using Eigen::MatrixXd;

/// Shortest step, as a fraction of the window. Eliminating it loses a factor of 50⁵ from a double's precision of 10¹⁶.
constexpr double kShortestStep = 1.0 / 50;

Factor by_query(Filter& filter, std::span<const Reading> readings, double begin, double end) {
  filter.start(begin);
  for (const Reading& reading : readings) filter.add(reading);
  filter.advance(end);
  return filter.factor();
}

/// A state at each reading's time, with the readings as unary factors and the prior's steps as binary ones. A reading
/// too close to a state gets none of its own, and the filter takes it in exactly.
Factor by_schur_complement(Filter& filter, std::span<const Reading> readings, double begin, double end) {
  const double shortest = kShortestStep * (end - begin);
  std::vector<Factor> steps;
  filter.start(begin);
  for (const Reading& reading : readings) {
    if (reading.time - filter.factor().begin > shortest && end - reading.time > shortest) {
      filter.advance(reading.time);
      steps.push_back(filter.factor());
      filter.start(reading.time);
    }
    filter.add(reading);
  }
  filter.advance(end);
  steps.push_back(filter.factor());
  return marginalize(steps);
}

}  // namespace

std::vector<Factor> preintegrate(const Prior& prior, std::span<const Sensor> sensors, std::span<const double> endpoints,
                                 const PreintegrationOptions& options) {
  check_times(endpoints, 2, "the endpoints");
  if (options.threads < 0) throw InputError(fmt::format("threads must be 0 or more, not {}", options.threads));
  const Readings readings(sensors, prior.dimension(), endpoints.front(), endpoints.back());
  std::vector<Factor> factors(endpoints.size() - 1);
  const auto first_reading = [&, all = readings.all()](size_t k) {
    return k == factors.size() ? all.end() : std::ranges::lower_bound(all, endpoints[k], {}, &Reading::time);
  };
  const auto integrate = [&](const tbb::blocked_range<size_t>& windows) {
    Filter filter(prior);
    const auto form = options.form == Form::kQuery ? by_query : by_schur_complement;
    for (size_t k = windows.begin(); k < windows.end(); ++k) {
      factors[k] = form(filter, {first_reading(k), first_reading(k + 1)}, endpoints[k], endpoints[k + 1]);
    }
  };
  const tbb::blocked_range<size_t> windows(0, factors.size());
  if (options.threads == 1) {
    integrate(windows);
  } else {
    const int cores = tbb::info::default_concurrency();
    tbb::task_arena arena(options.threads == 0 ? cores : std::min(options.threads, cores));
    arena.execute([&] { tbb::parallel_for(windows, integrate); });
  }
  return factors;
}

std::vector<Factor> preintegrate_inputs(const Samples& accelerations, const MatrixXd& covariance,
                                        std::span<const double> endpoints) {
  const auto& [times, values] = accelerations;
  const Eigen::Index axes = std::max<Eigen::Index>(values.rows(), 1);
  check_samples(accelerations, axes, 1, "the accelerations");
  check_covariance(covariance, axes, "the accelerations' covariance");
  check_times(endpoints, 2, "the endpoints");
  if (times.front() > endpoints.front()) {
    throw InputError(fmt::format("the first window begins at {}, before the first acceleration at {}",
                                 endpoints.front(), times.front()));
  }
  std::vector<Factor> factors;
  factors.reserve(endpoints.size() - 1);
  const MatrixXd zero = MatrixXd::Zero(2 * axes, 2 * axes);
  Eigen::Index next = 0;
  for (size_t k = 0; k + 1 < endpoints.size(); ++k) {
    const double begin = endpoints[k], end = endpoints[k + 1];
    Transition motion{MatrixXd::Identity(2 * axes, 2 * axes), zero.col(0), zero};
    motion.matrix.topRightCorner(axes, axes).diagonal().setConstant(end - begin);
    double pp = 0, pv = 0, vv = 0;
    for (double time = begin; time < end;) {
      while (next < values.cols() && times[next] <= time) ++next;
      const double until = next < values.cols() ? std::min(times[next], end) : end;
      // Φ(end, until) B = (p, v)
      const double v = until - time, p = v * (v / 2 + (end - until));
      motion.offset.head(axes) += p * values.col(next - 1);
      motion.offset.tail(axes) += v * values.col(next - 1);
      pp += p * p;
      pv += p * v;
      vv += v * v;
      time = until;
    }
    motion.covariance << pp * covariance, pv * covariance, pv * covariance, vv * covariance;
    factors.push_back({begin, end, std::move(motion), zero, zero.col(0)});
  }
  return factors;
}

}  // namespace legato::gp
