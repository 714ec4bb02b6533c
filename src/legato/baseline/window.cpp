#include "legato/baseline/window.h"

#include <Eigen/Cholesky>
#include <algorithm>

#include "legato/core/lie.h"

namespace legato::baseline {
namespace {

constexpr int kTiltSize = kWithTilt - kStateSize;
/// Random walk of gravity's direction, rad/√s. The map tilts as it grows.
constexpr double kTiltWalk = 1e-4;

}  // namespace

std::vector<Delta> integrate_to_each(const NavState& state, std::span<const Reading> readings,
                                     std::span<const Time> times) {
  std::vector<Delta> deltas(times.size(), Delta::start(state));
  const auto first_later = static_cast<size_t>(std::ranges::lower_bound(times, state.time) - times.begin());
  for (size_t i = first_later; i < times.size(); ++i) {
    if (i > first_later) deltas[i] = deltas[i - 1];
    deltas[i].integrate(readings, times[i]);
  }
  for (size_t i = first_later; i-- > 0;) {
    if (i + 1 < first_later) deltas[i] = deltas[i + 1];
    deltas[i].integrate(readings, times[i]);
  }
  return deltas;
}

Window::Window(const Pose& body_from_lidar, double gravity, const Vector6& bias_walk) : gravity_{gravity} {
  body_from_lidar_ = body_from_lidar;
  bias_walk_ = bias_walk;
}

void Window::start(const NavState& first) {
  nodes_ = {{first}};
  prior_state_ = first;
  prior_tilt_ = gravity_.tilt = Eigen::Vector2d::Zero();
  Eigen::Array<double, kWithTilt, 1> sigma;
  sigma << Vector6::Constant(1e-5), Vector3::Constant(10), Vector3::Constant(0.2), Vector3::Constant(0.1), 0.5, 0.5;
  prior_.setZero();
  prior_.diagonal() = sigma.square().inverse();
  solved_ = 0;
}

void Window::append(Time time, std::span<const Reading> readings, const NoiseDensity& noise) {
  nodes_.push_back({{time}});
  reintegrate(readings, noise);
  NavState& state = nodes_.back().state;
  state = extrapolate(nodes_[nodes_.size() - 2].state, gravity_, nodes_.back().delta);
  state.pose = se3::normalized(state.pose);
}

void Window::reintegrate(std::span<const Reading> readings, const NoiseDensity& noise) {
  Node& node = nodes_.back();
  node.delta = Delta::start(nodes_[nodes_.size() - 2].state);
  node.delta.integrate(readings, node.state.time, &noise);
  StateMatrix covariance = StateMatrix::Zero();
  covariance.topLeftCorner<9, 9>() = node.delta.covariance;
  covariance.diagonal().tail<6>() = to_seconds(node.delta.to - node.delta.from) * bias_walk_.cwiseAbs2();
  covariance.diagonal().array() += 1e-14;
  node.whitening = covariance.llt().matrixL().solve(StateMatrix::Identity());
}

void Window::level() {
  const Vector3 pivot = nodes_.front().state.pose.translation();
  const Vector3 axis = gravity_.vector().cross(-Vector3::UnitZ()).normalized();
  Pose turn(so3::exp(std::atan(gravity_.tilt.norm()) * axis));
  turn.translation() = pivot - turn.linear() * pivot;
  for (Node& node : nodes_) {
    node.state.pose = turn * node.state.pose;
    node.state.velocity = turn.linear() * node.state.velocity;
    for (PoseTerm& term : node.terms) term.world_from_lidar = turn * term.world_from_lidar;
  }
  prior_state_.pose = turn * prior_state_.pose;
  gravity_.tilt.setZero();
}

void Window::add_equations(int node, const Equations& equations) {
  system_.diagonal(node) += equations.topLeftCorner<kStateSize, kStateSize>();
  system_.border(node) += equations.block<kStateSize, kTiltSize>(0, kStateSize);
  system_.rhs(node) += equations.topRightCorner<kStateSize, 1>();
  system_.corner() += equations.block<kTiltSize, kTiltSize>(kStateSize, kStateSize);
  system_.border_rhs() += equations.bottomRightCorner<kTiltSize, 1>();
}

void Window::add_prior() {
  Eigen::Matrix<double, kWithTilt, 1> change;
  change << difference(prior_state_, nodes_.front().state), gravity_.tilt - prior_tilt_;
  Equations equations = prior_;
  equations.col(kWithTilt) -= prior_.leftCols<kWithTilt>().lazyProduct(change);
  add_equations(0, equations);
}

void Window::add_lidar(int node, std::span<const Reading> readings) {
  const Node& scan = nodes_[node];
  const std::vector<Delta> deltas = integrate_to_each(scan.state, readings, scan.times);
  const Matrix6 adjoint = se3::adjoint(body_from_lidar_.inverse());
  Equations equations = Equations::Zero();
  for (size_t i = 0; i < deltas.size(); ++i) {
    const PoseTerm& term = scan.terms[i];
    const Pose lidar = extrapolate(scan.state, gravity_, deltas[i]).pose * body_from_lidar_;
    const Eigen::Matrix<double, 6, kWithTilt> jacobian =
        adjoint.lazyProduct(extrapolation_jacobian(scan.state, gravity_, deltas[i]).topRows<6>());
    Eigen::Matrix<double, 6, kWithTilt + 1> weighted;
    weighted << term.information.lazyProduct(jacobian),
        -term.gradient - term.information * se3::log(term.world_from_lidar.inverse() * lidar);
    equations += jacobian.transpose().lazyProduct(weighted);
  }
  add_equations(node, equations);
}

void Window::add_preintegration(int node) {
  const Node& second = nodes_[node];
  const PreintegrationError factor(nodes_[node - 1].state, second.state, gravity_, second.delta);
  constexpr int kSize = kStateSize + kWithTilt;
  Eigen::Matrix<double, kStateSize, kSize + 1> rows;
  rows << second.whitening.lazyProduct(factor.jacobian), -second.whitening.lazyProduct(factor.error);
  const Eigen::Matrix<double, kSize, kSize + 1> equations = rows.leftCols<kSize>().transpose().lazyProduct(rows);
  system_.diagonal(node - 1) += equations.topLeftCorner<kStateSize, kStateSize>();
  system_.upper(node - 1) += equations.block<kStateSize, kStateSize>(0, kStateSize);
  system_.border(node - 1) += equations.block<kStateSize, kTiltSize>(0, kSize - kTiltSize);
  system_.rhs(node - 1) += equations.topRightCorner<kStateSize, 1>();
  add_equations(node, equations.bottomRightCorner<kWithTilt, kWithTilt + 1>());
}

bool Window::step(std::span<const Reading> readings) {
  const int count = static_cast<int>(nodes_.size());
  system_.reset(count, kStateSize, kTiltSize);
  add_prior();
  for (int node = 0; node < count; ++node) {
    add_lidar(node, readings);
    if (node > 0) add_preintegration(node);
  }
  solved_ = dropped_ = 0;
  if (!system_.factorize()) return false;
  const Eigen::VectorXd change = system_.solve();
  if (!change.allFinite()) return false;
  solved_ = count;
  for (Eigen::Index node = 0; node < count; ++node) {
    nodes_[node].state = retract(nodes_[node].state, change.segment<kStateSize>(node * kStateSize));
  }
  gravity_.tilt += change.tail<kTiltSize>();
  return true;
}

std::array<double, 2> Window::misfit() const {
  const Node& node = nodes_.back();
  const StateVector error =
      PreintegrationError(nodes_[nodes_.size() - 2].state, node.state, gravity_, node.delta).error;
  const Eigen::Array<double, 9, 1> squares =
      error.head<9>().array().square() / node.delta.covariance.diagonal().array();
  return {squares.segment<3>(kPosition).sum() + squares.segment<3>(kVelocity).sum(),
          squares.segment<3>(kRotation).sum()};
}

StateMatrix Window::covariance(int node) const {
  const int block = node + dropped_;
  if (block >= solved_) return StateMatrix::Identity();
  gp::BlockTridiagonal inverse;
  system_.invert(inverse, block);
  return inverse.diagonal(block).selfadjointView<Eigen::Upper>();
}

void Window::marginalize(std::span<const Reading> readings) {
  std::swap(system_, marginal_);  // The last step's equations are kept for their covariances.
  system_.reset(2, kStateSize, kTiltSize);
  add_prior();
  add_lidar(0, readings);
  add_preintegration(1);
  if (system_.eliminate(1)) {
    prior_.topRows<kStateSize>() << system_.diagonal(1), system_.border(1), system_.rhs(1);
    prior_.bottomRightCorner<kTiltSize, kTiltSize + 1>() << system_.corner(), system_.border_rhs();
    for (int row = 1; row < kWithTilt; ++row) prior_.row(row).head(row) = prior_.col(row).head(row).transpose();
  }
  // A random step of variance q in unknown i: [H r] −= H eᵢ eᵢᵀ [H r] / (1 / q + Hᵢᵢ).
  const double variance = kTiltWalk * kTiltWalk * to_seconds(nodes_[1].state.time - nodes_[0].state.time);
  for (int i = kStateSize; i < kWithTilt; ++i) {
    prior_ -= Equations(prior_.col(i) * prior_.row(i) / (1 / variance + prior_(i, i)));
  }
  nodes_.pop_front();
  prior_state_ = nodes_.front().state;
  prior_tilt_ = gravity_.tilt;
  std::swap(system_, marginal_);
  ++dropped_;
}

}  // namespace legato::baseline
