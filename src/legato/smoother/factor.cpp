#include "legato/smoother/factor.h"

#include <cmath>

// Rows are first written against the local variables, which for the second knot are γ(end). The chain rule to that knot
// is then applied once for all of them.
namespace legato {
namespace {

/// Scale of the Cauchy loss, in standard deviations.
constexpr double kPriorLossScale = 4;

constexpr std::array<int, 5> kLocalColumns{6, 12, SegmentRows::kSecond, SegmentRows::kSecond + 6,
                                           SegmentRows::kSecond + 12};

}  // namespace

void SegmentRows::linearize(const MotionPrior& prior, const Factors& factors, const At& at) {
  stride_ = gp::padded(kBorder + at.parameters.size() + 1);
  // Most factors have six rows at most, so this clears them all at once.
  values_.assign((kKnotSize + 6 * factors.size()) * stride_, 0.0);
  bordered_end_ = 0;
  whitening_.clear();
  const Segment segment(at.first, at.second);
  add_prior(prior, segment, at);
  thread_local std::vector<Row> rows;
  for (const std::unique_ptr<Factor>& factor : factors) {
    const Weights weights = prior.weights(factor->time - at.first.time);
    rows.clear();
    factor->linearize({segment.at(weights), at.parameters}, rows);
    for (const Row& row : rows) {
      add(row, weights, at);
      whitening_.back().refers_to_map = factor->refers_to_map();
    }
  }
  apply_chain(segment);
}

std::pair<double*, double> SegmentRows::start_row(const Row& row, double size, const At& at) {
  const double variance = at.noise.variance(row.source);
  const bool robust = at.robust && row.loss_scale > 0;
  const double robust_weight =
      robust ? 1 / std::sqrt(1 + size * size / (variance * row.loss_scale * row.loss_scale)) : 1;
  const double scale = robust_weight / std::sqrt(variance);
  whitening_.push_back({row.source, row.component, row.axis, variance, robust_weight});
  const size_t end = whitening_.size() * stride_;
  if (values_.size() < end) values_.resize(end);
  double* values = &values_[end - stride_];
  values[kBorder + at.parameters.size()] = -scale * row.error;
  return {values, scale};
}

// The prior has a robust loss only on axes whose rate a sensor measures.
// On the others, the trajectory would follow wrong lidar matches.
void SegmentRows::add_prior(const MotionPrior& prior, const Segment& segment, const At& at) {
  Row row;
  for (int axis = 0; axis < 6; ++axis) {
    const Eigen::Matrix<double, 3, 5>& whitened = prior.whitened_error(axis);
    Vector3 error = whitened * segment.local().row(axis).transpose();
    error -= whitened.rightCols<3>() * at.input.row(axis).transpose();
    row.source = axis;
    row.loss_scale = at.noise.measured(axis) ? kPriorLossScale : 0;
    for (int i = 0; i < 3; ++i) {
      row.error = error[i];
      const auto [values, scale] = start_row(row, error.norm(), at);
      for (int j = 0; j < 5; ++j) values[kLocalColumns[j] + axis] = scale * whitened(i, j);
    }
  }
}

void SegmentRows::add(const Row& row, const Weights& weights, const At& at) {
  const auto [values, scale] = start_row(row, row.error, at);
  Vector6::Map(values) = scale * row.by_origin;
  const Vector6 a = scale * row.by_gamma[0], b = scale * row.by_gamma[1], c = scale * row.by_gamma[2];
  for (int j = 0; j < 5; ++j) {
    Vector6::Map(values + kLocalColumns[j]) =
        a.cwiseProduct(weights[0].col(j)) + b.cwiseProduct(weights[1].col(j)) + c.cwiseProduct(weights[2].col(j));
  }
  Eigen::Vector2d::Map(values + kBorder) = scale * row.by_gravity;
  const auto size = std::ssize(row.by_parameters);
  Eigen::VectorXd::Map(values + kBorder + row.first_parameter, size) =
      scale * Eigen::VectorXd::Map(row.by_parameters.data(), size);
  if (size > 0 || !row.by_gravity.isZero(0)) bordered_end_ = count();
}

void SegmentRows::apply_chain(const Segment& segment) {
  constexpr int kWidth = Segment::Chain::ColsAtCompileTime;
  const Segment::Chain chain = segment.chain();
  thread_local std::vector<double> product;
  product.assign(static_cast<size_t>(count()) * kWidth, 0.0);
  gp::multiply_add({product.data(), kWidth}, {values_.data() + kSecond, stride_, 1}, {chain.data(), kWidth}, count(),
                   kKnotSize, kWidth);
  for (std::ptrdiff_t i = 0; i < count(); ++i) {
    double* row = values_.data() + i * stride_;
    Vector6::Map(row) += Vector6::Map(&product[i * kWidth]);
    KnotVector::Map(row + kSecond) = KnotVector::Map(&product[i * kWidth + Segment::kSecondKnotColumn]);
  }
}

}  // namespace legato
