#pragma once

#include "legato/core/lie.h"

namespace legato {

/// A 6 × 6 matrix [diagonal corner; 0 diagonal]. The adjoints and Jacobians of SE(3) have this form and keep it in sums
/// and products, which then take under half the work.
struct TwistMap {
  Matrix3 diagonal, corner;

  static TwistMap of(const Matrix6& matrix) { return {matrix.topLeftCorner<3, 3>(), matrix.topRightCorner<3, 3>()}; }
  static TwistMap ad(const Vector6& a) { return {hat(a.tail<3>()), hat(a.head<3>())}; }
  static TwistMap adjoint(const Pose& pose) { return {pose.linear(), hat(pose.translation()) * pose.linear()}; }

  TwistMap operator+(const TwistMap& b) const { return {diagonal + b.diagonal, corner + b.corner}; }
  TwistMap operator-(const TwistMap& b) const { return {diagonal - b.diagonal, corner - b.corner}; }
  TwistMap operator*(const TwistMap& b) const {
    return {diagonal * b.diagonal, diagonal * b.corner + corner * b.diagonal};
  }
  Vector6 operator*(const Vector6& v) const {
    Vector6 result;
    result.head<3>() = diagonal * v.head<3>() + corner * v.tail<3>();
    result.tail<3>() = diagonal * v.tail<3>();
    return result;
  }
  Vector6 transposed_times(const Vector6& v) const {
    Vector6 result;
    result.head<3>() = diagonal.transpose() * v.head<3>();
    result.tail<3>() = corner.transpose() * v.head<3>() + diagonal.transpose() * v.tail<3>();
    return result;
  }
  friend Matrix6 operator*(const Matrix6& a, const TwistMap& b) {
    Matrix6 result;
    for (int j = 0; j < 3; ++j) {
      result.col(j) = a.leftCols<3>() * b.diagonal.col(j);
      result.col(j + 3) = a.leftCols<3>() * b.corner.col(j) + a.rightCols<3>() * b.diagonal.col(j);
    }
    return result;
  }
  Matrix6 matrix() const {
    Matrix6 result;
    result.topLeftCorner<3, 3>() = diagonal;
    result.topRightCorner<3, 3>() = corner;
    result.bottomLeftCorner<3, 3>().setZero();
    result.bottomRightCorner<3, 3>() = diagonal;
    return result;
  }
};

}  // namespace legato
