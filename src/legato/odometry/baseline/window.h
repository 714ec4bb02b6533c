#pragma once

#include <deque>
#include <vector>

#include "legato/gp/block_tridiagonal.h"
#include "legato/odometry/baseline/preintegration.h"
#include "legato/odometry/scan_matcher.h"

namespace legato::baseline {

using StateMatrix = Eigen::Matrix<double, kStateSize, kStateSize>;

/// The Deltas from a state to each of some times, which are in order.
std::vector<Delta> integrate_to_each(const NavState& state, std::span<const Reading> readings,
                                     std::span<const Time> times);

/// The sliding window: a state for each scan, joined by preintegrated factors, and a prior that stands for the past.
class Window {
 public:
  struct Node {
    NavState state;
    Delta delta{};                                ///< From the previous node.
    StateMatrix whitening = StateMatrix::Zero();  ///< Of that factor's error.
    /// What the points say of the lidar's pose at each of these times. Those poses are extrapolated from `state`.
    std::vector<Time> times{};
    std::vector<PoseTerm> terms{};
  };

  /// `bias_walk` is the standard deviation of the biases' change in a second.
  Window(const Pose& body_from_lidar, double gravity, const Vector6& bias_walk);

  /// Drops everything and begins at this state. Its pose is fixed, and the rest is only a guess.
  void start(const NavState& first);
  /// Adds a node where the readings lead.
  void append(Time time, std::span<const Reading> readings, const NoiseDensity& noise);
  /// Preintegrates the newest factor again.
  void reintegrate(std::span<const Reading> readings, const NoiseDensity& noise);
  /// Turns the world about the first node, so that gravity is along −z. Only before anything is marginalised.
  void level();
  /// Folds the first of at least two nodes into the prior.
  void marginalize(std::span<const Reading> readings);

  /// One Gauss-Newton step. False, with nothing changed, if the equations have no finite solution.
  bool step(std::span<const Reading> readings);
  /// The squared, whitened errors of the newest preintegration: of its position and velocity, and of its rotation.
  std::array<double, 2> misfit() const;
  /// By the equations of the last step that had this node; the identity if there was none.
  StateMatrix covariance(int node) const;

  std::deque<Node>& nodes() { return nodes_; }
  const std::deque<Node>& nodes() const { return nodes_; }
  const Gravity& gravity() const { return gravity_; }
  const Pose& body_from_lidar() const { return body_from_lidar_; }

 private:
  using Equations = Eigen::Matrix<double, kWithTilt, kWithTilt + 1>;  ///< [H r] on a state and the tilt.

  void add_equations(int node, const Equations& equations);
  void add_prior();
  void add_lidar(int node, std::span<const Reading> readings);
  void add_preintegration(int node);

  Pose body_from_lidar_;
  Vector6 bias_walk_;
  Gravity gravity_;
  std::deque<Node> nodes_;
  /// The prior, about these values.
  Equations prior_ = Equations::Zero();
  NavState prior_state_;
  Eigen::Vector2d prior_tilt_ = Eigen::Vector2d::Zero();
  gp::BlockTridiagonal system_, marginal_;
  int solved_ = 0;   ///< The nodes that `system_` is factorised for,
  int dropped_ = 0;  ///< and how many of them have gone since.
};

}  // namespace legato::baseline
