#pragma once

#include <array>
#include <optional>

#include "legato/smoother/parameters.h"
#include "legato/trajectory/knot.h"

// Preintegration on SE(3). docs/mapping.md has the derivation.
namespace legato {

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// The prior and the measurements between two neighbouring knots, linearised, without those that refer to the map.
struct LinearSegment {
  std::array<Knot, 2> knots;
  Parameters parameters;
  /// Whitened: the derivatives by the first knot, by the second and by the parameters, and then the error.
  RowMatrix rows;
  Eigen::VectorXd variance;  ///< Of each parameter's estimate.
  Eigen::VectorXd walk;      ///< The variance of each parameter's change since the segment before; infinite if reset.
  bool continues;            ///< Its first knot is the second of the segment before.
};

/// A quadratic cost on two knots, gravity and the parameters, which no rigid motion of them all changes.
struct Preintegrated {
  /// Layout of a deviation: the first knot's velocity and acceleration, the second knot, and the parameters.
  static constexpr int kSecond = 12, kParameters = kSecond + kKnotSize;
  /// Columns of Deviation::jacobian: the first knot, the second, the up direction in the world, and then the
  /// parameters after gravity.
  static constexpr int kByUp = 2 * kKnotSize, kByValues = kByUp + 3;

  struct Deviation {
    Eigen::VectorXd value;
    Eigen::MatrixXd jacobian;
  };
  /// How far the unknowns are from the linearisation point. `values` is laid out as in Parameters.
  Deviation deviation(const Knot& first_now, const Knot& second_now, const Vector3& up,
                      const Eigen::VectorXd& values) const;

  // The linearisation point.
  Knot first, second;
  Parameters parameters;
  /// For a deviation d the cost is ½ |root · d + offset|².
  Eigen::MatrixXd root;
  Eigen::VectorXd offset;
};

/// Joins consecutive segments by eliminating the knots between them.
class Preintegrator {
 public:
  void add(const LinearSegment& segment);
  /// Nothing if there is no segment, or if the knots between could not be eliminated.
  std::optional<Preintegrated> finish() const;

 private:
  std::optional<Preintegrated> point_;
  bool failed_ = false;
  /// The normal equations of a deviation, with the gradient as a last column. Rows are padded.
  RowMatrix equations_;
};

}  // namespace legato
