#include "legato/core/lie.h"

#include <gtest/gtest.h>

#include <numbers>

#include "support/derivatives.h"

namespace legato {
namespace {

using testing::is_derivative;
using testing::near;

/// Twists with angles at zero, on both sides of the switch to a series, and close to π.
std::vector<Vector6> awkward_twists() {
  std::vector<Vector6> twists;
  for (const double angle : {0.0, 1e-12, 1e-6, 0.01, 0.4999, 0.5001, 1.5, 3.14}) {
    for (const Vector3& axis : {Vector3(0, 0, -1), Vector3(0.6, -0.48, 0.64)}) {
      twists.push_back((Vector6() << 1.3, -0.4, 2.1, angle * axis).finished());
    }
  }
  return twists;
}

TEST(Lie, LogUndoesExp) {
  for (const Vector6& xi : awkward_twists()) EXPECT_TRUE(near(se3::log(se3::exp(xi)), xi, 1e-12));
}

TEST(Lie, BetweenIsTheLeastRotationAlsoForOppositeDirections) {
  const Vector3 from(0.6, -0.48, 0.64);
  for (const double angle : {0.0, 1e-9, 0.7, 3.1, std::numbers::pi}) {
    const Vector3 to = so3::exp(angle * from.unitOrthogonal()) * from;
    const Matrix3 rotation = so3::between(from, to);
    EXPECT_TRUE(near(rotation * from, to, 1e-9));
    EXPECT_NEAR(so3::log(rotation).norm(), angle, 1e-7);
  }
}

TEST(Lie, ExpIsTheMatrixExponential) {
  for (const Vector6& xi : awkward_twists()) {
    Eigen::Matrix4d generator = Eigen::Matrix4d::Zero(), term = Eigen::Matrix4d::Identity(), sum = term;
    generator.topRows<3>() << hat(xi.tail<3>()), xi.head<3>();
    for (int n = 1; n < 40; ++n) sum += term = term * generator / n;
    EXPECT_TRUE(near(se3::exp(xi).matrix(), sum, 1e-13));
    EXPECT_TRUE(near(so3::exp(xi.tail<3>()), sum.topLeftCorner<3, 3>(), 1e-13));
  }
}

TEST(Lie, JacobiansMatchDifferences) {
  for (const Vector6& xi : awkward_twists()) {
    const Pose inverse = se3::exp(xi).inverse();
    const Matrix6 jacobian = se3::right_jacobian(xi);
    EXPECT_TRUE(is_derivative(jacobian, [&](const Vector6& d) { return se3::log(inverse * se3::exp(xi + d)); }));
    EXPECT_TRUE(near(se3::right_jacobian_inverse(xi) * jacobian, Matrix6::Identity(), 1e-12));
    EXPECT_TRUE(near(so3::right_jacobian(xi.tail<3>()), jacobian.topLeftCorner<3, 3>(), 1e-15));
  }
}

TEST(Lie, AdjointsMoveTwistsBetweenFrames) {
  const Vector6 twist = (Vector6() << 0.1, 0.2, -0.3, 0.3, -0.1, 0.2).finished();
  for (const Vector6& xi : awkward_twists()) {
    const Pose pose = se3::exp(xi);
    EXPECT_TRUE(near(se3::adjoint(pose) * twist, se3::log(pose * se3::exp(twist) * pose.inverse()), 1e-12));
    EXPECT_TRUE(near(se3::ad(xi) * twist, se3::bracket(xi, twist), 1e-15));
    EXPECT_TRUE(
        is_derivative(-se3::ad(xi), [&](const Vector6& d) -> Vector6 { return se3::adjoint(se3::exp(d)) * xi; }));
  }
}

}  // namespace
}  // namespace legato
