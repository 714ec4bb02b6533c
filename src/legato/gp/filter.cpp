#include "legato/gp/filter.h"

#include <fmt/core.h>

#include <algorithm>

#include "legato/core/error.h"
#include "legato/gp/matrices.h"

namespace legato::gp {

using Eigen::MatrixXd;

Readings::Readings(std::span<const Sensor> sensors, int dimension, double begin, double end) {
  size_t count = 0;
  for (const Sensor& sensor : sensors) count += sensor.readings.values.size();
  readings_.reserve(count);
  rows_.reserve(sensors.size());
  for (const Sensor& sensor : sensors) {
    const std::string name = fmt::format("sensor {}", &sensor - sensors.data());
    const auto& [times, values] = sensor.readings;
    const Eigen::Index size = std::max<Eigen::Index>(sensor.observation.rows(), 1);
    check_matrix(sensor.observation, size, dimension, name + "'s observation matrix");
    check_covariance(sensor.covariance, size, name + "'s covariance");
    const std::optional<MatrixXd> whiten = whitener(sensor.covariance);
    if (!whiten) throw InputError(name + "'s covariance must be positive definite");
    if (times.empty() && values.size() == 0) continue;
    check_matrix(values, size, std::ssize(times), name + "'s matrix of readings");
    const MatrixXd& rows = rows_.emplace_back(whiten->lazyProduct(sensor.observation).transpose());
    for (Eigen::Index k = 0; k < values.cols(); ++k) {
      if (!(times[k] >= begin && times[k] <= end && std::isfinite(times[k]))) {
        throw InputError(
            fmt::format("{} has a reading at {}, outside the times from {} to {}", name, times[k], begin, end));
      }
      for (Eigen::Index i = 0; i < size; ++i) {
        readings_.push_back({times[k], whiten->row(i).dot(values.col(k)), rows.col(i).data()});
      }
    }
  }
  std::ranges::stable_sort(readings_, {}, &Reading::time);
}

void Filter::start(double time) {
  const int size = prior_.dimension();
  factor_.begin = factor_.end = time;
  factor_.motion.matrix.setIdentity(size, size);
  factor_.motion.offset.setZero(size);
  factor_.motion.covariance.setZero(size, size);
  factor_.information.setZero(size, size);
  factor_.information_vector.setZero(size);
}

void Filter::start(double time, const Gaussian& initial) {
  factor_ = {time, time, {MatrixXd(prior_.dimension(), 0), initial.mean, initial.covariance}};
}

const Transition& Filter::step_to(double time) {
  const double dt = time - factor_.end;
  for (const auto& [length, step] : steps_) {
    if (length == dt && prior_.inputs().times.empty()) return step;
  }
  auto& [length, step] = steps_[steps_made_++ % steps_.size()];
  prior_.transition(factor_.end, time, step);
  length = dt;
  return step;
}

void Filter::advance(double time) {
  if (time == factor_.end) return;
  const Transition& step = step_to(time);
  factor_.end = time;
  auto& [matrix, offset, covariance] = factor_.motion;
  next_matrix_ = step.matrix.lazyProduct(matrix);
  matrix.swap(next_matrix_);
  next_offset_ = step.matrix.lazyProduct(offset) + step.offset;
  offset.swap(next_offset_);
  square_ = step.matrix.lazyProduct(covariance);
  covariance = square_.lazyProduct(step.matrix.transpose()) + step.covariance;
}

void Filter::add(const Reading& reading) {
  advance(reading.time);
  auto& [matrix, offset, covariance] = factor_.motion;
  const Eigen::Map<const Eigen::VectorXd> row(reading.row, offset.size());
  spread_ = covariance.lazyProduct(row);
  const double weight = 1 / (1 + row.dot(spread_));
  const double innovation = reading.value - row.dot(offset);
  gain_ = weight * spread_;
  slope_ = matrix.transpose().lazyProduct(row);

  factor_.information += weight * slope_.lazyProduct(slope_.transpose());
  factor_.information_vector += weight * innovation * slope_;
  matrix -= gain_.lazyProduct(slope_.transpose());
  offset += innovation * gain_;
  // The Joseph form, (1 − k h) P (1 − k h)ᵀ + k kᵀ, stays accurate for an uncertain state and a precise reading.
  covariance -= gain_.lazyProduct(spread_.transpose());
  spread_ = gain_ - covariance.lazyProduct(row);
  covariance += spread_.lazyProduct(gain_.transpose());
  symmetrize(covariance);
}

}  // namespace legato::gp
