#include "legato/odometry/window.h"

#include <algorithm>
#include <utility>

namespace legato {
namespace {

/// The information that pins a held parameter.
constexpr double kPinned = 1e24;
/// Beyond these, m/s and rad/s, a solution has run away.
constexpr double kMostSpeed = 200, kMostRate = 60;
constexpr size_t kMostSpare = 64;

}  // namespace

Window::Window(Model model, const Knot& first, const Parameters& parameters, const KnotVector& knot_sigma,
               const Eigen::VectorXd& parameter_sigma)
    : model_(std::move(model)), values_{{first}, parameters}, held_(parameters.size(), false) {
  past_.set_prior(first, parameters, knot_sigma, parameter_sigma);
}

int Window::segment_at(Time time) const {
  const std::int64_t last = static_cast<std::int64_t>(pieces_.size()) - 1;
  return static_cast<int>(
      std::max<std::int64_t>(0, std::min<std::int64_t>((time - span().begin) / model_.prior->spacing(), last)));
}

Knot Window::body_at(Time time) const {
  if (time >= span().end) return model_.prior->predict(knots().back(), time);
  const int k = segment_at(time);
  return model_.prior->interpolate(knots()[k], knots()[k + 1], time);
}

Knot Window::lidar_at(Time stamp) const {
  return lidar_motion(body_at(std::clamp(time_of(stamp), span().begin, span().end)), parameters(), stamp);
}

void Window::append(const Knot& knot) {
  values_.knots.push_back(knot);
  values_.knots.back().pose = se3::normalized(knot.pose);
  if (spare_.empty()) spare_.push_back(std::make_unique<Piece>());
  Piece& piece = *pieces_.emplace_back(std::move(spare_.back()));
  spare_.pop_back();
  piece.factors.imu.clear();
  piece.factors.lidar.clear();
  piece.stale = piece.guessed = true;
}

void Window::add_imu(const ImuFactor& factor) {
  if (factor.time < span().begin || factor.time >= span().end) return;
  Piece& piece = *pieces_[segment_at(factor.time)];
  piece.factors.imu.push_back(factor);
  piece.stale = true;
}

void Window::add_lidar(std::int64_t scan, Time stamp, const PoseTerm& term) {
  const Time time = std::clamp(time_of(stamp), span().begin, span().end);
  Piece& piece = *pieces_[segment_at(time)];
  piece.factors.lidar.emplace_back(scan, stamp, time, term);
  piece.stale = true;
}

void Window::remove_lidar(std::int64_t scan) {
  for (const std::unique_ptr<Piece>& piece : pieces_) {
    if (std::erase_if(piece->factors.lidar, [scan](const LidarFactor& f) { return f.scan == scan; }) > 0)
      piece->stale = true;
  }
}

void Window::reweigh() {
  for (const std::unique_ptr<Piece>& piece : pieces_) piece->stale = true;
}

void Window::change_world(const Pose& new_from_old) {
  for (Knot& knot : values_.knots) knot.pose = new_from_old * knot.pose;
  values_.parameters.world_from_level = new_from_old.linear() * parameters().world_from_level;
  past_.change_world(new_from_old);
  for (const std::unique_ptr<Piece>& piece : pieces_) {
    piece->quadratic.change_world(new_from_old);
    for (LidarFactor& factor : piece->factors.lidar) factor.world_from_lidar = new_from_old * factor.world_from_lidar;
  }
}

void Window::assemble(int segments, const Noise& noise) {
  system_.reset(segments + 1, kKnotSize, parameters().size());
  past_.move_to(knots(), parameters());
  past_.add_to(system_, 0);
  for (int k = 0; k < segments; ++k) {
    Piece& piece = *pieces_[k];
    if (piece.stale || !piece.quadratic.move_to(ends(k), parameters())) {
      piece.rows.linearize(model_, piece.factors, {knots()[k], knots()[k + 1], parameters(), noise, !piece.guessed});
      piece.quadratic.set_segment(piece.rows, ends(k), parameters());
      piece.stale = std::exchange(piece.guessed, false);
    }
    piece.quadratic.add_to(system_, k);
  }
}

double Window::marginalize(Time time, const Noise& noise) {
  const int count = segment_at(time);
  if (count == 0) return 0;
  assemble(count, noise);
  spoilt_ = spoilt_ || !system_.eliminate(count);
  past_.set_marginal(system_, knots()[count], parameters());
  for (int k = 0; k < count && spare_.size() < kMostSpare; ++k) spare_.push_back(std::move(pieces_[k]));
  pieces_.erase(pieces_.begin(), pieces_.begin() + count);
  values_.knots.erase(values_.knots.begin(), values_.knots.begin() + count);
  return count * to_seconds(model_.prior->spacing());
}

bool Window::step(const Noise& noise) {
  const int blocks = static_cast<int>(knots().size()), size = parameters().size();
  assemble(blocks - 1, noise);
  if (spoilt_ || !system_.eliminate(blocks)) return false;
  parameter_equations_.resize(size, size + 1);
  parameter_equations_.leftCols(size) = system_.corner();
  parameter_equations_.col(size) = system_.border_rhs();
  for (int i = 0; i < size; ++i) system_.corner()(i, i) += held_[i] ? kPinned : 0;
  if (!system_.factorize()) return false;
  system_.solve(solution_);
  if (!solution_.allFinite()) return false;
  for (int k = 0; k < blocks; ++k) {
    const Vector6 velocity = knots()[k].velocity + solution_.segment<6>(Eigen::Index{k} * kKnotSize + 6);
    if (velocity.head<3>().norm() > kMostSpeed || velocity.tail<3>().norm() > kMostRate) return false;
  }

  for (int k = 0; k < blocks; ++k)
    values_.knots[k] = retract(knots()[k], solution_.segment<kKnotSize>(Eigen::Index{k} * kKnotSize));
  double* change = solution_.data() + std::ptrdiff_t{blocks} * kKnotSize;
  for (int i = 0; i < size; ++i) {
    if (held_[i]) change[i] = 0;
    parameter_equations_.col(size) -= change[i] * parameter_equations_.col(i);
  }
  values_.parameters.retract(change);
  return true;
}

void Window::compute_covariance(int first_knot) { system_.invert(inverse_, first_knot); }

KnotMatrix Window::covariance(int knot) const { return inverse_.diagonal(knot); }

// A row j leaves 1 − j P jᵀ of its variance, P being the covariance. The blocks of P above the diagonal count twice.
void Window::residuals(int segment, std::vector<Residual>& result) {
  constexpr int kSecond = SegmentRows::kSecond, kBorder = SegmentRows::kBorder;
  Piece& piece = *pieces_[segment];
  const SegmentRows& rows = piece.rows;
  const int n = static_cast<int>(rows.sources().size()), s = rows.stride(), size = parameters().size();
  const double *j = rows.row(0), *first = inverse_.rows(segment), *second = inverse_.rows(segment + 1);
  thread_local std::vector<double> scratch;
  scratch.assign(static_cast<size_t>(n) * s, 0.0);
  double* product = scratch.data();
  gp::multiply_add({product, s}, {j, s, 1}, {first, s}, n, kKnotSize, kSecond);
  gp::multiply_add({product + kSecond, s}, {j, s, 1}, {first + kSecond, s}, n, kKnotSize, s - kSecond, 2);
  gp::multiply_add({product + kSecond, s}, {j + kSecond, s, 1}, {second, s}, n, kKnotSize, kSecond);
  gp::multiply_add({product + kBorder, s}, {j + kSecond, s, 1}, {second + kBorder, s}, n, kKnotSize, s - kBorder, 2);
  gp::multiply_add({product + kBorder, s}, {j + kBorder, s, 1}, {inverse_.rows(inverse_.blocks()) + kBorder, s}, n,
                   size, s - kBorder);

  piece.quadratic.move_to(ends(segment), parameters());
  using Row = Eigen::Map<const Eigen::VectorXd>;
  const int width = kBorder + size;
  const Row change(piece.quadratic.change().data(), width);
  for (int i = 0; i < n; ++i) {
    const Row row(rows.row(i), width);
    const SegmentRows::Source& source = rows.sources()[i];
    result.push_back({source.index, source.variance, (row.dot(change) - rows.row(i)[width]) / source.trust,
                      std::clamp(1 - row.dot(Row(product + std::ptrdiff_t{i} * s, width)), 0.0, 1.0), source.axis});
  }
}

}  // namespace legato
