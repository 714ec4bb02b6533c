#pragma once

#include <span>

#include "legato/gp/block_tridiagonal.h"
#include "legato/odometry/factors.h"

namespace legato {

/// A cost on one or two neighbouring knots and the parameters, as normal equations about the values at which it was
/// formed. It stays good while they move a little.
class Quadratic {
 public:
  /// Independent errors with these standard deviations.
  void set_prior(const Knot& knot, const Parameters& parameters, const KnotVector& knot_sigma,
                 const Eigen::VectorXd& sigma);
  void set_segment(const SegmentRows& rows, std::span<const Knot, 2> knots, const Parameters& parameters);
  /// What is left of `system` once all but its last block have been eliminated.
  void set_marginal(const gp::BlockTridiagonal& system, const Knot& knot, const Parameters& parameters);

  /// Notes how far the unknowns are from where it was formed. False if so far that it should be formed again.
  bool move_to(std::span<const Knot> knots, const Parameters& parameters);
  /// That change, laid out as a row of SegmentRows.
  const std::vector<double>& change() const { return change_; }
  /// Adds the equations, about the values last moved to, to those of `system` from that block on.
  void add_to(gp::BlockTridiagonal& system, int block) const;

  /// For a cost on one knot: lets a parameter take a random step of this variance.
  void diffuse(int parameter, double variance);
  /// The same for the knot's linear velocity.
  void diffuse_velocity(double variance);
  /// For a cost on one knot: forgets its position along a direction in the world, and holds it where it was formed.
  void anchor(const Vector3& direction, double sigma);
  void change_world(const Pose& new_from_old);

 private:
  void set_point(std::span<const Knot> knots, const Parameters& parameters);

  void loosen(const std::vector<double>& row, double gain);

  gp::BlockTridiagonal equations_;
  std::array<Knot, 2> knots_;
  Parameters parameters_;
  std::vector<double> change_;
  bool moved_ = false;
};

}  // namespace legato
