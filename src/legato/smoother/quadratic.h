#pragma once

#include <span>

#include "legato/gp/block_tridiagonal.h"
#include "legato/smoother/factor.h"

namespace legato {

/// A linearised cost on one or two neighbouring knots and the parameters, as normal equations.
/// It stays valid near its linearisation point.
class Quadratic {
 public:
  /// Independent errors on the knot, and this covariance on the parameters.
  void set_prior(const Knot& knot, const KnotVector& knot_sigma, const Parameters& parameters,
                 const Eigen::MatrixXd& covariance);
  void set_segment(const SegmentRows& rows, std::span<const Knot, 2> knots, const Parameters& parameters);
  /// The marginal of `system`, after all but its last block have been eliminated.
  void set_marginal(const gp::BlockTridiagonal& system, const Knot& knot, const Parameters& parameters);

  /// Stores the offset of the unknowns from the linearisation point. False if the cost should be relinearised.
  bool move_to(std::span<const Knot> knots, const Parameters& parameters);
  /// That offset, laid out as a row of SegmentRows.
  const std::vector<double>& change() const { return change_; }
  /// Adds the equations, evaluated at the values of the last `move_to`, to `system` from that block on.
  void add_to(gp::BlockTridiagonal& system, int block) const;

  // For a cost on one knot. Unknowns are indexed with the knot's first, then the parameters.

  /// Adds process noise of this variance to an unknown.
  void diffuse(int unknown, double variance);
  /// Turns gravity by `turn` times a parameter.
  void turn_gravity(const Eigen::Vector2d& turn, int parameter);
  /// Marginalises an unknown, and gives it a new prior of standard deviation `sigma` at the linearisation point.
  void reset(int unknown, double sigma);
  /// The same for the position along a direction in the world.
  void anchor(const Vector3& direction, double sigma);
  /// The linearisation point. A parameter that has been reset may be changed here.
  Parameters& parameters() { return parameters_; }
  void change_world(const Pose& new_from_old);

 private:
  void set_point(std::span<const Knot> knots, const Parameters& parameters);
  std::vector<double>& row_of(int unknown) const;
  void loosen(const std::vector<double>& row, double gain);

  gp::BlockTridiagonal equations_;
  std::array<Knot, 2> knots_;
  Parameters parameters_;
  std::vector<double> change_;
  bool moved_ = false;
};

}  // namespace legato
