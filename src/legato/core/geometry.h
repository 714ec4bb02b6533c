#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>

namespace legato {

using Vector3 = Eigen::Vector3d;
using Matrix3 = Eigen::Matrix3d;
/// A twist, linear part first, or another quantity in that order.
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix6 = Eigen::Matrix<double, 6, 6>;
/// A rigid transform. `a_from_b * point` takes a point from frame b to frame a.
using Pose = Eigen::Isometry3d;

}  // namespace legato

#if defined(LEGATO_EIGEN_ALIGNMENT) && LEGATO_EIGEN_ALIGNMENT != EIGEN_MAX_ALIGN_BYTES
#error "Eigen's types would differ from those in legato: build both with the same -march and -mavx flags"
#endif
