#include "legato/simulation/sensors.h"

#include <algorithm>
#include <limits>

namespace legato::simulation {
namespace {

constexpr float kWallIntensity = 25;
/// The random stream of a sensor's fixed errors. Those of its sweeps or samples count from zero.
constexpr int kFixedErrorStream = -1;

struct Model {
  int beams;
  double lowest, highest;  // Elevation, degrees.
  double interval;         // Between firings, s.
  double reach;            // m
};

Model model_of(LidarModel model) {
  switch (model) {
    case LidarModel::k128:
      return {128, -25, 15, 53.3e-6, 200};
    case LidarModel::k32:
      return {32, -30.67, 10.67, 46.08e-6, 100};
    case LidarModel::k16:
      return {16, -15, 15, 55.296e-6, 100};
    case LidarModel::kLivox:
      return {4, -7, 52, 20e-6, 70};
    default:
      return {64, -16.6, 16.6, 0.1 / 1024, 100};
  }
}

/// 4,096 equally likely values with a normal distribution's shape and variance one. A look-up is the cheapest noise.
const std::vector<float>& normal_quantiles() {
  static const std::vector<float> table = [] {
    constexpr int kCount = 4096;
    std::vector<float> values(kCount);
    double x = 0, sum_of_squares = 0;
    for (int i = 0; i < kCount / 2; ++i) {
      for (int newton = 0; newton < 6; ++newton) {
        x -= (std::erf(x / std::numbers::sqrt2) / 2 - (i + 0.5) / kCount) * std::sqrt(kTau) * std::exp(x * x / 2);
      }
      values[i] = static_cast<float>(x);
      values[kCount - 1 - i] = -values[i];
      sum_of_squares += 2 * x * x;
    }
    for (float& value : values) value *= static_cast<float>(std::sqrt(kCount / sum_of_squares));
    return values;
  }();
  return table;
}

Float3 to_float(const Vector3& v) {
  return {static_cast<float>(v.x()), static_cast<float>(v.y()), static_cast<float>(v.z())};
}

float dot(const Float3& a, const Float3& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/// A unit vector with its elevation raised by an angle.
Float3 raised(const Float3& d, float angle) {
  if (angle == 0) return d;
  const float level = std::sqrt(d[0] * d[0] + d[1] * d[1]), c = std::cos(angle), s = std::sin(angle);
  const float inward = c - s * d[2] / level;
  return {inward * d[0], inward * d[1], c * d[2] + s * level};
}

std::optional<Matrix6> sample_gains(const SimulationOptions& options, Random random) {
  if (options.imu_scale_error == 0 && options.imu_cross_axis_error == 0) return std::nullopt;
  Matrix6 gains = Matrix6::Identity();
  for (int row = 0; row < 6; ++row) {
    for (int column = row / 3 * 3; column < row / 3 * 3 + 3; ++column)
      gains(row, column) += (row == column ? options.imu_scale_error : options.imu_cross_axis_error) * random.normal();
  }
  return gains;
}

/// How far a ray goes inside a box. `low` and `high` are the reciprocals of its corners, seen from the ray's origin.
float range_inside(const Float3& low, const Float3& high, const Float3& direction) {
  float nearness = 1 / kFar;
  for (int i = 0; i < 3; ++i) nearness = std::max({nearness, direction[i] * low[i], direction[i] * high[i]});
  return 1 / nearness;
}

}  // namespace

bool during(const std::vector<double>& spans, double time) {
  for (size_t i = 0; i + 1 < spans.size(); i += 2) {
    if (time >= spans[i] && time < spans[i] + spans[i + 1]) return true;
  }
  return false;
}

Lidar::Lidar(const SimulationOptions& options, Random random)
    : random_(random),
      spinning_(options.lidar != LidarModel::kLivox),
      period_(1 / options.lidar_rate),
      noise_(static_cast<float>(options.range_noise)),
      covered_(options.lidar_covered) {
  const bool paper = options.lidar == LidarModel::kAuto && options.scene <= SceneKind::kRoomFast;
  const Model model = model_of(paper ? LidarModel::k128 : options.lidar);
  interval_ = model.interval / options.lidar_density;
  firings_ = std::max(1, static_cast<int>(period_ / interval_ + 1e-6));
  reach_ = static_cast<float>(options.max_range.value_or(options.scene == SceneKind::kCorridor ? 10 : model.reach));
  Random fixed = random.fork(kFixedErrorStream);
  for (int beam = 0; beam < model.beams; ++beam) {
    errors_.push_back({static_cast<float>(kDegree * options.beam_elevation_error * fixed.normal()),
                       static_cast<float>(options.beam_range_error * fixed.normal())});
    double share = beam / (model.beams - 1.);
    if (model.beams == 128) {  // Most of its beams are near the horizon.
      const double u = 2 * share - 1;
      share = 0.6 + 0.175 * u + (u < 0 ? 0.425 : 0.225) * std::pow(u, 7);
    }
    const double elevation = kDegree * std::lerp(model.lowest, model.highest, share);
    elevations_.push_back({static_cast<float>(std::cos(elevation)), static_cast<float>(std::sin(elevation))});
  }
  if (options.vehicle_in_view) {
    const Shape bonnet{Shape::Kind::kBox, {0.9, 0, -0.6}, {1.4, 0.85, 0.2}};
    const Shape mast{Shape::Kind::kBox, {-0.9, 0.2, 0}, {0.1, 0.25, 0.8}};
    vehicle_.emplace(std::vector{bonnet, mast}, std::array<double, 3>{}, 0, 0);
  }
}

void Lidar::aim(int firing, double time, std::vector<Float3>& directions) const {
  if (spinning_) {
    const double azimuth = -kTau * firing * interval_ / period_;
    const auto c = static_cast<float>(std::cos(azimuth)), s = static_cast<float>(std::sin(azimuth));
    for (size_t beam = 0; beam < elevations_.size(); ++beam) {
      directions[beam] = {c * elevations_[beam][0], s * elevations_[beam][0], elevations_[beam][1]};
    }
    return;
  }
  // A fast azimuth sweep and a slow elevation sweep, at rates with no common period.
  const Model model = model_of(LidarModel::kLivox);
  const double azimuth = kTau * 100 * std::numbers::phi * time;
  const double nod = std::abs(2 * std::fmod(7 * std::numbers::sqrt2 * time, 1.) - 1);
  const auto c = static_cast<float>(std::cos(azimuth)), s = static_cast<float>(std::sin(azimuth));
  for (int beam = 0; beam < model.beams; ++beam) {
    const auto up = static_cast<float>(kDegree * std::lerp(model.lowest, model.highest, 0.91 * nod + 0.03 * beam));
    directions[beam] = {c * std::cos(up), s * std::cos(up), std::sin(up)};
  }
}

std::vector<Point> Lidar::sweep(std::int64_t index, const Scene& scene,
                                const std::function<Pose(double)>& pose_at) const {
  const double start = static_cast<double>(index) * period_, middle = start + period_ / 2;
  const Vector3 viewpoint = pose_at(middle).translation();
  std::vector<Pose> poses(firings_);
  double wander = 0;
  for (int firing = 0; firing < firings_; ++firing) {
    poses[firing] = pose_at(start + firing * interval_);
    wander = std::max(wander, (poses[firing].translation() - viewpoint).norm());
  }
  const std::vector<Shape> shapes = scene.shapes(viewpoint, reach_ + wander, middle);
  const ShapeCaster caster(shapes, {viewpoint.x(), viewpoint.y(), viewpoint.z()}, static_cast<float>(wander),
                           static_cast<float>(period_ / 2));
  const Eigen::AlignedBox3d enclosure = scene.enclosure();
  const std::vector<float>& quantiles = normal_quantiles();

  Random random = random_.fork(index);
  std::vector<Float3> directions(elevations_.size());
  std::vector<Point> points;
  points.reserve(firings_ * directions.size());
  for (int firing = 0; firing < firings_; ++firing) {
    const double time = start + firing * interval_;
    const Pose& pose = poses[firing];
    const Float3 origin = to_float(pose.translation() - viewpoint);
    const Float3 low = to_float((enclosure.min() - pose.translation()).cwiseInverse());
    const Float3 high = to_float((enclosure.max() - pose.translation()).cwiseInverse());
    const std::array rows = {to_float(pose.linear().row(0)), to_float(pose.linear().row(1)),
                             to_float(pose.linear().row(2))};
    const bool covered = during(covered_, time);
    aim(firing, time, directions);
    for (size_t beam = 0; beam < directions.size(); ++beam) {
      const Float3 &d = directions[beam], ray = raised(d, errors_[beam].elevation);
      const Float3 direction = {dot(rows[0], ray), dot(rows[1], ray), dot(rows[2], ray)};
      Hit hit{covered ? 0.15F : std::min(reach_, range_inside(low, high, direction)), kWallIntensity};
      if (vehicle_) vehicle_->cast({}, ray, 0, hit);
      if (!shapes.empty()) caster.cast(origin, direction, static_cast<float>(time - middle), hit);
      if (hit.range >= reach_) continue;
      const std::uint64_t bits = random.bits();
      const float depth = static_cast<float>(static_cast<int>(bits >> 48)) * 0x1p-16F;
      const float range = hit.range + noise_ * quantiles[bits & 4095] + hit.roughness * depth + errors_[beam].range;
      points.push_back(
          {range * d[0], range * d[1], range * d[2], static_cast<float>(firing * interval_), hit.intensity});
    }
  }
  return points;
}

Imu::Imu(const SimulationOptions& options, int index, Random random)
    : random_(random),
      index_(index),
      rate_(options.imu_rate * (index == 0 ? 1 : 0.625)),
      phase_(index == 0 ? 0 : 0.37),
      gyro_noise_(options.gyro_noise),
      accel_noise_(options.accel_noise),
      gyro_bias_(options.gyro_bias * (index == 0 ? 1 : -0.6)),
      accel_bias_(options.accel_bias * (index == 0 ? 1 : -0.6)),
      centripetal_(options.centripetal),
      gains_(sample_gains(options, random.fork(kFixedErrorStream))) {
  constexpr double kNone = std::numeric_limits<double>::max();
  gyro_limit_ = index == 0 ? options.gyro_limit.value_or(kNone) : kNone;
  accel_limit_ = index == 0 ? options.accel_limit.value_or(kNone) : kNone;
  // At these rates the sensor moves by micrometres, so the vibration is left out of the true path.
  const double vibration = options.vibration.value_or(options.scene == SceneKind::kDrone ? 1.5 : 0);
  for (int axis = 0; axis < 6 && vibration > 0; ++axis) {
    for (const double hertz : {71., 113., 157.}) {
      vibration_[axis].emplace_back(random, std::sqrt(2. / 3) * vibration * (axis < 3 ? 1 : 0.03), hertz);
    }
  }
}

ImuSample Imu::read(std::int64_t sample, const Kinematics& motion) const {
  Vector6 reading = motion.velocity;
  reading.head<3>() = motion.acceleration.head<3>() + kGravity * motion.pose.linear().row(2).transpose();
  if (centripetal_) reading.head<3>() += motion.velocity.tail<3>().cross(motion.velocity.head<3>());
  for (int axis = 0; axis < 6; ++axis) {
    for (const Wave& wave : vibration_[axis]) reading[axis] += wave(time_of(sample)).value;
  }
  if (gains_) reading = *gains_ * reading;
  Random random = random_.fork(sample);
  ImuSample result{.imu = index_};
  for (int i = 0; i < 3; ++i) {
    const double force = reading[i] + accel_bias_ + accel_noise_ * random.normal();
    const double rate = reading[3 + i] + gyro_bias_ + gyro_noise_ * random.normal();
    result.specific_force[i] = std::clamp(force, -accel_limit_, accel_limit_);
    result.angular_velocity[i] = std::clamp(rate, -gyro_limit_, gyro_limit_);
  }
  return result;
}

}  // namespace legato::simulation
