#include "legato/odometry/opening.h"

#include <array>

#include "legato/odometry/adaptation.h"

namespace legato {
namespace {

/// Linear accelerations last about a fifth of a second. Angular ones are mostly shaking, and far briefer. 1/s.
constexpr double kLinearAlpha = 5;
constexpr double kAngularAlpha = 50;

/// Of the first knot's position, attitude, and their first and second derivatives. An unknown linear velocity is held
/// until StartUp has two scans: left free, it would fit the IMU's noise through ω × ν.
constexpr std::array kUnknownSigma{3.0, 1.0, 0.1, 5.0, 10.0, 20.0};
constexpr std::array kTrackedSigma{0.03, 0.005, 0.3, 0.5, 10.0, 20.0};
constexpr double kGravitySigma = 0.5;    // rad
constexpr double kGyroBiasSigma = 0.05;  // rad/s
constexpr double kAccelBiasSigma = 0.2;  // m/s²
/// The map tilts as it drifts, so gravity turns in it, rad/√s.
constexpr double kGravityWalk = 5e-5;

}  // namespace

Model make_model(const OdometryOptions& options) {
  Vector6 alpha(kLinearAlpha, kLinearAlpha, kLinearAlpha, kAngularAlpha, kAngularAlpha, kAngularAlpha);
  for (int axis = 0; axis < 6; ++axis) alpha[axis] = on_axis(options.alpha, axis).value_or(alpha[axis]);
  return {std::make_shared<MotionPrior>(alpha, from_seconds(options.knot_spacing)), options.gravity,
          options.centripetal};
}

PlaneMap make_map(const OdometryOptions& options) {
  return {options.voxel_size.value_or(PlaneMap::kDefaultVoxelSize), static_cast<size_t>(options.map_memory) << 20};
}

Window open_window(const Model& model, const Knot& first, bool tracked, const Parameters& parameters,
                   const Calibrator& calibrator) {
  KnotVector knot_sigma;
  for (int i = 0; i < kKnotSize; ++i) knot_sigma[i] = (tracked ? kTrackedSigma : kUnknownSigma)[i / 3];
  Eigen::VectorXd sigma = Eigen::VectorXd::Constant(parameters.size(), kGravitySigma);
  for (int imu = 0; imu < static_cast<int>(parameters.imus.size()); ++imu) {
    sigma.segment<3>(Parameters::index(imu, Parameters::kGyroBias)).setConstant(kGyroBiasSigma);
    sigma.segment<3>(Parameters::index(imu, Parameters::kAccelBias)).setConstant(kAccelBiasSigma);
  }
  Calibrator::fill_sigma(sigma);
  Window window(model, first, parameters, knot_sigma, sigma);
  calibrator.hold(window);
  return window;
}

void walk_parameters(Window& window, const OdometryOptions& options, double seconds) {
  const auto walk = [&](int first, int count, double rate) {
    for (int i = 0; i < count; ++i) window.diffuse(first + i, rate * rate * seconds);
  };
  walk(0, Parameters::kGravitySize, kGravityWalk);
  for (int imu = 0; imu < static_cast<int>(window.parameters().imus.size()); ++imu) {
    walk(Parameters::index(imu, Parameters::kGyroBias), 3, options.gyro_bias_walk);
    walk(Parameters::index(imu, Parameters::kAccelBias), 3, options.accel_bias_walk);
  }
}

}  // namespace legato
