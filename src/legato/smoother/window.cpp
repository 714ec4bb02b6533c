#include "legato/smoother/window.h"

#include <algorithm>
#include <utility>

namespace legato {
namespace {

/// A solution with a higher speed has diverged, m/s.
constexpr double kDivergedSpeed = 200;
/// A solution with a higher angular rate has diverged, rad/s.
constexpr double kDivergedRate = 60;

}  // namespace

int Belief::add_parameters(const Eigen::VectorXd& sigma) {
  const int first = parameters.size();
  const Eigen::Index size = first + sigma.size();
  parameters.values.conservativeResizeLike(Eigen::VectorXd::Zero(size));
  covariance.conservativeResizeLike(Eigen::MatrixXd::Zero(size, size));
  covariance.diagonal().tail(sigma.size()) = sigma.cwiseAbs2();
  return first;
}

Window::Window(std::shared_ptr<const MotionPrior> prior, const Knot& first, const KnotVector& sigma,
               const Belief& belief)
    : prior_(std::move(prior)), values_{{first}, belief}, walk_(Eigen::VectorXd::Zero(belief.parameters.size())) {
  marginal_.set_prior(first, sigma, belief.parameters, belief.covariance);
}

int Window::segment_at(Time time) const {
  const std::int64_t last = static_cast<std::int64_t>(pieces_.size()) - 1;
  return static_cast<int>(
      std::max<std::int64_t>(0, std::min<std::int64_t>((time - span().begin) / prior_->spacing(), last)));
}

Knot Window::Cursor::at(Time time) {
  const std::vector<Knot>& knots = window_.knots();
  if (time >= knots.back().time) return knots.back();
  if (time <= knots.front().time) return knots.front();
  const int k = window_.segment_at(time);
  if (std::exchange(index_, k) != k) segment_.emplace(knots[k], knots[k + 1]);
  Knot knot = segment_->at(window_.prior()->weights(time - knots[k].time)).state;
  knot.time = time;
  return knot;
}

void Window::append(const Knot& knot, const InputMean& input) {
  values_.knots.push_back(knot);
  values_.knots.back().pose = se3::normalized(knot.pose);
  if (spare_.empty()) spare_.push_back(std::make_unique<Piece>());
  Piece& piece = *pieces_.emplace_back(std::move(spare_.back()));
  spare_.pop_back();
  piece.factors.clear();
  piece.input = input;
  piece.stale = piece.guessed = true;
}

void Window::add(std::unique_ptr<Factor> factor) {
  if (pieces_.empty() || factor->time < span().begin || factor->time > span().end) return;
  Piece& piece = *pieces_[segment_at(factor->time)];
  piece.factors.push_back(std::move(factor));
  piece.stale = true;
}

void Window::remove(int owner, std::optional<std::int64_t> tag) {
  const auto chosen = [&](const std::unique_ptr<Factor>& f) { return f->owner == owner && (!tag || f->tag == *tag); };
  for (const std::unique_ptr<Piece>& piece : pieces_) piece->stale |= std::erase_if(piece->factors, chosen) > 0;
}

void Window::relinearize() {
  for (const std::unique_ptr<Piece>& piece : pieces_) piece->stale = true;
}

void Window::restore(const Values& values) {
  values_ = values;
  relinearize();
}

void Window::change_world(const Pose& new_from_old) {
  continues_ = false;
  for (Knot& knot : values_.knots) knot.pose = new_from_old * knot.pose;
  values_.belief.parameters.world_from_level = new_from_old.linear() * parameters().world_from_level;
  marginal_.change_world(new_from_old);
  for (const std::unique_ptr<Piece>& piece : pieces_) {
    piece->quadratic.change_world(new_from_old);
    for (const std::unique_ptr<Factor>& factor : piece->factors) factor->change_world(new_from_old);
  }
}

void Window::diffuse_parameter(int parameter, double variance) {
  marginal_.diffuse(kKnotSize + parameter, variance);
  walk_[parameter] += variance;
}

void Window::diffuse_knot(int unknown, double variance) {
  marginal_.diffuse(unknown, variance);
  continues_ = false;
}

void Window::turn_gravity(const Eigen::Vector2d& turn, int parameter) {
  marginal_.turn_gravity(turn, parameter);
  values_.belief.parameters.turn_gravity(turn * parameters().values[parameter]);
}

void Window::reset_parameter(int parameter, double value, double sigma) {
  walk_[parameter] = INFINITY;
  marginal_.reset(kKnotSize + parameter, sigma);
  Belief& belief = values_.belief;
  marginal_.parameters().values[parameter] = belief.parameters.values[parameter] = value;
  belief.covariance.row(parameter).setZero();
  belief.covariance.col(parameter).setZero();
  belief.covariance(parameter, parameter) = sigma * sigma;
}

void Window::reset_gravity(const Vector3& up, double sigma) {
  for (int i = 0; i < Parameters::kGravitySize; ++i) reset_parameter(i, 0, sigma);
  marginal_.parameters().world_from_level = values_.belief.parameters.world_from_level =
      so3::between(Vector3::UnitZ(), up);
  relinearize();
}

void Window::assemble(int segments) {
  system_.reset(segments + 1, kKnotSize, parameters().size());
  marginal_.move_to(knots(), parameters());
  marginal_.add_to(system_, 0);
  for (int k = 0; k < segments; ++k) {
    Piece& piece = *pieces_[k];
    if (piece.stale || !piece.quadratic.move_to(ends(k), parameters())) {
      piece.rows.linearize(*prior_, piece.factors,
                           {knots()[k], knots()[k + 1], parameters(), noise(), !piece.guessed, piece.input});
      piece.quadratic.set_segment(piece.rows, ends(k), parameters());
      piece.stale = std::exchange(piece.guessed, false);
    }
    piece.quadratic.add_to(system_, k);
  }
}

double Window::marginalize(Time time, std::vector<LinearSegment>* removed) {
  constexpr size_t kMostSpare = 64;
  const int count = segment_at(time);
  if (count == 0) return 0;
  assemble(count);
  for (int k = 0; removed != nullptr && k < count; ++k) {
    removed->push_back(linear_segment(k));
    walk_.setZero();
    continues_ = true;
  }
  failed_ = failed_ || !system_.eliminate(count);
  marginal_.set_marginal(system_, knots()[count], parameters());
  for (int k = 0; k < count && spare_.size() < kMostSpare; ++k) spare_.push_back(std::move(pieces_[k]));
  pieces_.erase(pieces_.begin(), pieces_.begin() + count);
  values_.knots.erase(values_.knots.begin(), values_.knots.begin() + count);
  return count * to_seconds(prior_->spacing());
}

LinearSegment Window::linear_segment(int segment) {
  Piece& piece = *pieces_[segment];
  const std::vector<double>& errors = row_errors(segment, piece.rows.count());
  const int size = parameters().size();
  RowMatrix rows(piece.rows.count(), 2 * kKnotSize + size + 1);
  Eigen::Index count = 0;
  for (int i = 0; i < piece.rows.count(); ++i) {
    const SegmentRows::Whitening& how = piece.rows.whitening(i);
    if (how.refers_to_map) continue;
    const Eigen::Map<const Eigen::RowVectorXd> row(piece.rows.row(i), piece.rows.stride());
    rows.row(count++) << row.head<kKnotSize>(), row.segment<kKnotSize>(SegmentRows::kSecond),
        row.segment(SegmentRows::kBorder, size), how.robust_weight * errors[i];
  }
  return {{knots()[segment], knots()[segment + 1]}, parameters(), rows.topRows(count),
          belief().covariance.diagonal(),           walk_,        continues_};
}

bool Window::step() {
  const int blocks = static_cast<int>(knots().size());
  assemble(blocks - 1);
  if (failed_ || !system_.factorize()) return false;
  system_.solve(solution_);
  if (!solution_.allFinite()) return false;
  for (int k = 0; k < blocks; ++k) {
    const Vector6 velocity = knots()[k].velocity + solution_.segment<6>(Eigen::Index{k} * kKnotSize + 6);
    if (velocity.head<3>().norm() > kDivergedSpeed || velocity.tail<3>().norm() > kDivergedRate) return false;
  }
  for (int k = 0; k < blocks; ++k)
    values_.knots[k] = retract(knots()[k], solution_.segment<kKnotSize>(Eigen::Index{k} * kKnotSize));
  values_.belief.parameters.retract(solution_.data() + std::ptrdiff_t{blocks} * kKnotSize);
  return true;
}

void Window::compute_covariance(int first_knot) {
  system_.invert(inverse_, first_knot);
  values_.belief.covariance = inverse_.corner();
}

KnotMatrix Window::covariance(int knot) const { return inverse_.diagonal(knot); }

void Window::learn_noise(Time from) {
  thread_local std::vector<Residual> residuals;
  residuals.clear();
  const int begin = segment_at(from), end = static_cast<int>(pieces_.size());
  for (int segment = begin; segment < end; ++segment) add_residuals(segment, residuals);
  noise().learn(residuals, (end - begin) * to_seconds(prior_->spacing()));
}

const std::vector<double>& Window::row_errors(int segment, int count) {
  Piece& piece = *pieces_[segment];
  const SegmentRows& rows = piece.rows;
  piece.quadratic.move_to(ends(segment), parameters());
  row_errors_.resize(count);
  gp::multiply_vector({rows.row(0), rows.stride()}, piece.quadratic.change().data(), count, rows.stride(),
                      row_errors_.data());
  const int column = SegmentRows::kBorder + parameters().size();
  for (int i = 0; i < count; ++i)
    row_errors_[i] = (row_errors_[i] - rows.row(i)[column]) / rows.whitening(i).robust_weight;
  return row_errors_;
}

void Window::errors(int source, Errors& errors) {
  for (std::vector<double>& values : errors) values.clear();
  for (int segment = 0; segment < std::ssize(pieces_); ++segment) {
    const SegmentRows& rows = pieces_[segment]->rows;
    int count = rows.count();
    while (count > 0 && rows.whitening(count - 1).source != source) --count;
    const std::vector<double>& whitened = row_errors(segment, count);
    for (int i = 0; i < count; ++i) {
      const SegmentRows::Whitening& how = rows.whitening(i);
      if (how.source == source) errors[how.component].push_back(std::sqrt(how.variance) * whitened[i]);
    }
  }
}

// A row j leaves 1 − j P jᵀ of its variance, P being the covariance. The blocks of P above the diagonal count twice.
void Window::add_residuals(int segment, std::vector<Residual>& residuals) {
  constexpr int kSecond = SegmentRows::kSecond, kBorder = SegmentRows::kBorder;
  const SegmentRows& rows = pieces_[segment]->rows;
  const int s = rows.stride(), size = parameters().size();
  int n = rows.count();
  while (n > 0 && rows.whitening(n - 1).refers_to_map) --n;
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

  const std::vector<double>& errors = row_errors(segment, n);
  const int width = kBorder + size;
  for (int i = 0; i < n; ++i) {
    const double* row = rows.row(i);
    const SegmentRows::Whitening& how = rows.whitening(i);
    if (how.refers_to_map) continue;
    residuals.push_back({how.source, how.variance, errors[i],
                         std::clamp(1 - gp::dot(row, product + std::ptrdiff_t{i} * s, width), 0.0, 1.0), how.axis});
  }
}

}  // namespace legato
