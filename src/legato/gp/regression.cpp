#include "legato/gp/regression.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "legato/core/error.h"
#include "legato/gp/filter.h"
#include "legato/gp/matrices.h"

// The block-tridiagonal system is solved in covariance form, by a filter and a Rauch-Tung-Striebel pass. Its
// information form holds Q⁻¹, which grows as Δt⁻⁵ and rounds the readings away when two of them are close in time.
namespace legato::gp {
namespace {

using Eigen::MatrixXd;

void store(MatrixXd& all, size_t k, const Eigen::VectorXd& mean, const MatrixXd& covariance) {
  const Eigen::Index size = all.rows(), first = static_cast<Eigen::Index>(k) * (size + 1);
  all.col(first) = mean;
  all.middleCols(first + 1, size) = covariance;
}

Gaussian load(const MatrixXd& all, size_t k) {
  const Eigen::Index size = all.rows(), first = static_cast<Eigen::Index>(k) * (size + 1);
  return {all.col(first), all.middleCols(first + 1, size)};
}

Gaussian predict(const Gaussian& state, const Transition& step) {
  Gaussian next{step.matrix * state.mean + step.offset,
                step.matrix * state.covariance * step.matrix.transpose() + step.covariance};
  symmetrize(next.covariance);
  return next;
}

/// The earlier state as a function of the later one, given the readings up to the earlier.
Transition reverse(const Gaussian& earlier, const Transition& step) {
  const Gaussian later = predict(earlier, step);
  const MatrixXd gain = solve_symmetric(later.covariance, step.matrix * earlier.covariance).transpose();
  const MatrixXd rest = MatrixXd::Identity(gain.rows(), gain.rows()) - gain * step.matrix;
  return {gain, earlier.mean - gain * later.mean,
          rest * earlier.covariance * rest.transpose() + gain * step.covariance * gain.transpose()};
}

}  // namespace

Posterior::Posterior(Prior prior, double start, const Gaussian& initial, std::span<const Sensor> sensors)
    : prior_(std::move(prior)), times_{start} {
  const int size = prior_.dimension();
  check_times(times_, 1, "the start");
  check_gaussian(initial, size, "the initial state");
  const Readings readings(sensors, size, start, std::numeric_limits<double>::infinity());
  for (const Reading& reading : readings.all()) times_.push_back(reading.time);
  const auto from_readings = std::ssize(times_);
  std::ranges::copy_if(prior_.inputs().times, std::back_inserter(times_), [&](double time) { return time > start; });
  std::inplace_merge(times_.begin(), times_.begin() + from_readings, times_.end());
  times_.erase(std::unique(times_.begin(), times_.end()), times_.end());

  filtered_.resize(size, std::ssize(times_) * (size + 1));
  Filter filter(prior_);
  filter.start(start, initial);
  auto next = readings.all().begin();
  for (size_t k = 0; k < times_.size(); ++k) {
    filter.advance(times_[k]);
    for (; next != readings.all().end() && next->time == times_[k]; ++next) filter.add(*next);
    store(filtered_, k, filter.factor().motion.offset, filter.factor().motion.covariance);
    first_in_bucket_.resize(bucket(times_[k]) + 1, k);
  }
  first_in_bucket_.resize(times_.size() + 1, times_.size());

  smoothed_.resizeLike(filtered_);
  for (size_t k = times_.size(); k-- > 0;) {
    const Gaussian state = smoothed(k, times_[k]);
    store(smoothed_, k, state.mean, state.covariance);
  }
}

size_t Posterior::bucket(double time) const {
  if (time >= times_.back()) return times_.size() - 1;
  const double share = (time - times_.front()) / (times_.back() - times_.front());
  return static_cast<size_t>(share * static_cast<double>(times_.size() - 1));
}

size_t Posterior::knot_before(double time) const {
  if (!(time >= times_.front() && std::isfinite(time))) {
    throw InputError(fmt::format("the trajectory starts at {} and has no state at {}", times_.front(), time));
  }
  const size_t b = bucket(time);
  const double* all = times_.data();
  return std::upper_bound(all + first_in_bucket_[b], all + first_in_bucket_[b + 1], time) - all - 1;
}

Gaussian Posterior::filtered(size_t k, double time) const {
  return time == times_[k] ? load(filtered_, k) : predict(load(filtered_, k), prior_.transition(times_[k], time));
}

Gaussian Posterior::smoothed(size_t k, double time) const {
  if (k + 1 == times_.size()) return filtered(k, time);
  return predict(load(smoothed_, k + 1), reverse(filtered(k, time), prior_.transition(time, times_[k + 1])));
}

Gaussian Posterior::at(double time) const {
  const size_t k = knot_before(time);
  return time == times_[k] ? load(smoothed_, k) : smoothed(k, time);
}

MatrixXd Posterior::cross_covariance(double first, double second) const {
  if (first > second) return cross_covariance(second, first).transpose();
  const size_t first_knot = knot_before(first);
  MatrixXd result = at(second).covariance;
  for (size_t k = knot_before(second) + 1; k-- > first_knot;) {
    const double earlier = std::max(times_[k], first);
    if (earlier < second) result = reverse(filtered(k, earlier), prior_.transition(earlier, second)).matrix * result;
    second = earlier;
  }
  return result;
}

}  // namespace legato::gp
