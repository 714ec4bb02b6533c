#include "legato/simulation/path.h"

#include "legato/core/lie.h"

namespace legato::simulation {

Kinematics Kinematics::attached(const Pose& this_from_other) const {
  const Matrix6 other_from_this = se3::adjoint(this_from_other.inverse());
  return {pose * this_from_other, other_from_this * velocity, other_from_this * acceleration};
}

Kinematics Placement::kinematics() const {
  Matrix3 rotation = Matrix3::Identity();
  Vector3 omega = Vector3::Zero(), omega_rate = Vector3::Zero();
  int axis = 2;
  for (const Jet& angle : {yaw, pitch, roll}) {
    const Vector3 unit = Vector3::Unit(axis--);
    const Matrix3 turn = Eigen::AngleAxisd(angle.value, unit).toRotationMatrix();
    const Vector3 carried = turn.transpose() * omega;
    rotation = rotation * turn;
    omega = carried + angle.rate * unit;
    omega_rate = turn.transpose() * omega_rate + angle.rate * carried.cross(unit) + angle.acceleration * unit;
  }
  const Vector3 nu = rotation.transpose() * Vector3(x.rate, y.rate, z.rate);
  const Vector3 in_space = rotation.transpose() * Vector3(x.acceleration, y.acceleration, z.acceleration);
  Kinematics result;
  result.pose.linear() = rotation;
  result.pose.translation() = Vector3(x.value, y.value, z.value);
  result.velocity << nu, omega;
  result.acceleration << in_space - omega.cross(nu), omega_rate;
  return result;
}

}  // namespace legato::simulation
