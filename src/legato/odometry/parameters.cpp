#include "legato/odometry/parameters.h"

#include "legato/core/lie.h"

namespace legato {

Parameters Parameters::of(const Rig& rig) {
  Parameters parameters;
  parameters.imus.resize(std::max<size_t>(rig.imus.size(), 1));
  for (size_t i = 0; i < rig.imus.size(); ++i) {
    const ImuMounting &first = rig.imus[0], &imu = rig.imus[i];
    parameters.imus[i].mounting = i == 0 ? first.imu_from_lidar : first.imu_from_lidar * imu.imu_from_lidar.inverse();
    parameters.imus[i].delay = i == 0 ? first.delay : imu.delay - first.delay;
  }
  return parameters;
}

ImuMounting Parameters::against_lidar(int imu) const {
  if (imu == 0) return {.imu_from_lidar = body_from_lidar(), .delay = lidar_delay()};
  return {.imu_from_lidar = imus[imu].mounting.inverse() * body_from_lidar(), .delay = imus[imu].delay + lidar_delay()};
}

void Parameters::retract(const double* change) {
  world_from_level *= so3::exp({change[0], change[1], 0});
  change += kGravitySize;
  for (ImuParameters& imu : imus) {
    imu.gyro_bias += Vector3(change + kGyroBias);
    imu.accel_bias += Vector3(change + kAccelBias);
    const Vector6 shift(change + kLever);
    if (!shift.isZero(0)) imu.mounting = se3::normalized(imu.mounting * se3::exp(shift));
    imu.delay += change[kDelay];
    change += kPerImu;
  }
}

void Parameters::difference(const Parameters& from, double* change) const {
  Eigen::Vector2d::Map(change) = so3::log(from.world_from_level.transpose() * world_from_level).head<2>();
  change += kGravitySize;
  for (size_t i = 0; i < imus.size(); ++i, change += kPerImu) {
    const ImuParameters &a = from.imus[i], &b = imus[i];
    Vector3::Map(change + kGyroBias) = b.gyro_bias - a.gyro_bias;
    Vector3::Map(change + kAccelBias) = b.accel_bias - a.accel_bias;
    Vector6::Map(change + kLever) =
        a.mounting.matrix() == b.mounting.matrix() ? Vector6::Zero() : se3::log(a.mounting.inverse() * b.mounting);
    change[kDelay] = b.delay - a.delay;
  }
}

}  // namespace legato
