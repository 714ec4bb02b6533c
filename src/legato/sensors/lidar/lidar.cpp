#include "legato/sensors/lidar/lidar.h"

namespace legato {

namespace {

/// Scale of the Cauchy loss, in standard deviations.
constexpr double kBinLossScale = 2.5;

using Calibrating = CalibratingPoseFactor;

/// For an extrinsic from a drawing and a clock that is synchronised by the driver: m, rad and s.
Calibrating::Values lidar_prior_sigma() {
  return (Calibrating::Values() << Vector3::Constant(0.02), Vector3::Constant(0.01), 0.005).finished();
}
/// The map is not exact, so the estimates must not become as certain as the points' noise would make them. They take a
/// random walk of this fraction of their prior, per √s.
constexpr double kLidarWalk = 0.005;

}  // namespace

// The map already models the points' noise, so the factor on their variance is fixed at 1.
Lidar::Lidar(const Pose& body_from_lidar, Belief& belief, double delay, bool calibrate)
    : body_from_lidar_(body_from_lidar),
      delay_(delay),
      source_(belief.noise.add({.variance = 1, .least = 1, .most = 1, .memory = 1})) {
  if (calibrate) first_parameter_ = belief.add_parameters(lidar_prior_sigma());
}

Calibrating::Values Lidar::values(const Parameters& parameters) const {
  if (!calibrates()) return Calibrating::Values::Zero();
  return parameters.values.segment<Calibrating::kSize>(*first_parameter_);
}

Pose Lidar::body_from_lidar(const Parameters& parameters) const {
  return calibrates() ? body_from_lidar_ * se3::exp(values(parameters).head<6>()) : body_from_lidar_;
}

Time Lidar::extra_delay(const Parameters& parameters) const {
  return from_seconds(values(parameters)[Calibrating::kDelay]);
}

LidarCalibration Lidar::calibration(const Belief& belief) const {
  Calibrating::Values sigma = lidar_prior_sigma();
  if (calibrates()) sigma = belief.covariance.diagonal().segment<Calibrating::kSize>(*first_parameter_).cwiseSqrt();
  return {body_from_lidar(belief.parameters), sigma.head<6>(), delay_ + to_seconds(extra_delay(belief.parameters)),
          sigma[Calibrating::kDelay]};
}

void Lidar::restart(Window& window, const Pose& body_from_lidar, double delay) {
  body_from_lidar_ = body_from_lidar;
  delay_ = delay;
  window.remove(source_);
  for (int i = 0; i < Calibrating::kSize; ++i) window.reset_parameter(*first_parameter_ + i, 0, lidar_prior_sigma()[i]);
}

void Lidar::walk(Window& window, double seconds) const {
  for (int i = 0; i < Calibrating::kSize && calibrates(); ++i)
    window.diffuse_parameter(*first_parameter_ + i, std::pow(kLidarWalk * lidar_prior_sigma()[i], 2) * seconds);
}

Knot Lidar::at(const Window& window, Time time) const {
  return attached(window.at(time - extra_delay(window.parameters())), body_from_lidar(window.parameters()));
}

void Lidar::at_bins(const Window& window, const BinnedPoints& points, std::vector<Knot>& knots) const {
  knots.clear();
  const Time delay = extra_delay(window.parameters());
  const Pose extrinsic = body_from_lidar(window.parameters());
  Window::Cursor cursor(window);
  for (const BinnedPoints::Bin& bin : points.bins) knots.push_back(attached(cursor.at(bin.time - delay), extrinsic));
}

void Lidar::add(Window& window, std::int64_t scan, Time time, const PoseTerm& term, bool part) const {
  const Pose extrinsic = body_from_lidar(window.parameters());
  const PoseFactor factor(time - extra_delay(window.parameters()), source_, scan, term, extrinsic.inverse(),
                          part ? kBinLossScale : 0);
  if (!calibrates()) return window.add(std::make_unique<PoseFactor>(factor));
  window.add(std::make_unique<Calibrating>(factor, extrinsic, window.at(factor.time).velocity, *first_parameter_,
                                           values(window.parameters())));
}

void Lidar::correct(BinnedPoints& points) const {
  beams_.correct(points);
  encoder_.correct(points);
}

void Lidar::calibrate(const BinnedPoints& points, std::span<const PointResidual> residuals, double stride, bool holds) {
  if (holds) beams_.learn(points, residuals, stride);
  encoder_.learn(points, residuals, stride);
}

std::vector<Eigen::Vector3f> Lidar::offsets(const Window& window, const BinnedPoints& points, Time time) const {
  const Pose from_world(Eigen::Translation3d(-at(window, time).pose.translation()));
  std::vector<Eigen::Vector3f> offsets;
  offsets.reserve(points.count);
  std::vector<float> x(points.x.size()), y = x, z = x;
  for (const BinnedPoints::Bin& bin : points.bins) {
    transform_points(moving_pose(at(window, bin.time), from_world), points.span(bin), &points.time[bin.begin], x.data(),
                     y.data(), z.data());
    for (int i = 0; i < bin.count; ++i) offsets.emplace_back(x[i], y[i], z[i]);
  }
  return offsets;
}

void Lidar::insert(const Window& window, const BinnedPoints& points, PlaneMap& map) const {
  thread_local std::vector<Knot> knots;
  at_bins(window, points, knots);
  insert_scan(points, knots, map);
}

}  // namespace legato
