#pragma once

#include <deque>
#include <vector>

#include "legato/baseline/preintegration.h"
#include "legato/gp/block_tridiagonal.h"
#include "legato/registration/scan_matcher.h"

namespace legato::baseline {

using StateMatrix = Eigen::Matrix<double, kStateSize, kStateSize>;

/// The Deltas from a state to each of some times, which are in order.
std::vector<Delta> integrate_to_each(const NavState& state, std::span<const Reading> readings,
                                     std::span<const Time> times);

/// The sliding window: a state for each scan, joined by preintegrated factors, and the marginalisation prior.
class Window {
 public:
  struct Node {
    NavState state;
    Delta delta{};                                ///< From the previous node.
    StateMatrix whitening = StateMatrix::Zero();  ///< Of that factor's error.
    /// The point-to-plane terms on the lidar's pose at these times. Those poses are extrapolated from `state`.
    std::vector<Time> times{};
    std::vector<PoseTerm> terms{};
  };

  /// `bias_walk` is the standard deviation of the biases' change in a second.
  Window(const Pose& body_from_lidar, double gravity, const Vector6& bias_walk);

  /// Drops everything and begins at this state. Its pose is fixed, and the rest is only a guess.
  void start(const NavState& first);
  /// Adds a node at the state that the readings predict.
  void append(Time time, std::span<const Reading> readings, const NoiseDensity& noise);
  /// Preintegrates the newest factor again.
  void reintegrate(std::span<const Reading> readings, const NoiseDensity& noise);
  /// Rotates the world about the first node, so that gravity is along −z. Only before anything is marginalised.
  void level();
  /// Marginalises the first node. There must be at least two.
  void marginalize(std::span<const Reading> readings);

  /// One Gauss-Newton step. False, with nothing changed, if the equations have no finite solution.
  bool step(std::span<const Reading> readings);
  /// The squared, whitened errors of the newest preintegration: of its position and velocity, and of its rotation.
  std::array<double, 2> misfit() const;
  /// From the equations of the last step that had this node, or the identity if there was none.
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
  /// The marginalisation prior, and its linearisation point.
  Equations prior_ = Equations::Zero();
  NavState prior_state_;
  Eigen::Vector2d prior_tilt_ = Eigen::Vector2d::Zero();
  gp::BlockTridiagonal system_, marginal_;
  int solved_ = 0;   ///< The nodes that `system_` is factorised for,
  int dropped_ = 0;  ///< and how many of them have gone since.
};

}  // namespace legato::baseline
