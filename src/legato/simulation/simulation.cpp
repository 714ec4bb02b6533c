#include "legato/simulation/simulation.h"

#include <fmt/core.h>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/simulation/sensors.h"

namespace legato {
namespace {

using namespace simulation;

/// Each use of the seed has its own stream, so that a switch changes nothing but what it names.
enum Stream : std::uint8_t { kSceneStream, kLidarStream, kExtrinsicStream, kImuStream };

bool is_room(SceneKind scene) { return scene <= SceneKind::kRoomFast; }

SimulationOptions checked(SimulationOptions options) {
  const std::vector<Option> table = describe(options);
  validate(table);
  for (const Option& option : table) {
    const auto* spans = std::get_if<std::vector<double>*>(&option.value);
    if (spans != nullptr && option.lengths.empty() && (*spans)->size() % 2 != 0) {
      throw InputError(fmt::format("option {} has {} values, but must have pairs: a start and a length", option.key,
                                   (*spans)->size()));
    }
  }
  if (options.imu_from_lidar.size() > static_cast<size_t>(options.imus)) {
    throw InputError(fmt::format("option extrinsic.imu_from_lidar has {} poses, but imu.count is {}",
                                 options.imu_from_lidar.size(), options.imus));
  }
  const SceneKind scene = options.scene;
  if (options.traffic && (is_room(scene) || scene == SceneKind::kCorridor || scene == SceneKind::kStairwell)) {
    throw InputError("option traffic needs an outdoor scene: walk, spin, drive, drone or rest");
  }
  if (is_room(scene) && options.duration * options.pace > 600) {
    throw InputError("the motion in the room may drift through a wall in time: keep duration × pace within 600 s");
  }
  return options;
}

std::unique_ptr<Scene> make_scene(const SimulationOptions& options, const Random& random) {
  if (is_room(options.scene)) {
    const int regime = static_cast<int>(options.scene);
    return make_room(random.fork(regime), regime, (options.duration + 1) * options.pace);
  }
  if (options.scene == SceneKind::kDrive) return make_drive(random, options.traffic);
  if (options.scene == SceneKind::kCorridor) return make_corridor(random);
  if (options.scene == SceneKind::kStairwell) return make_stairwell(random);
  return make_loop(random, options.scene, options.traffic);
}

Pose usual_mounting(int imu) {
  Pose imu_from_lidar(Eigen::Translation3d(0.05, -0.02, 0.08));
  if (imu == 1) {
    imu_from_lidar.linear() = so3::exp(Vector3(1.9, -0.7, 0.5));
    imu_from_lidar.translation() = Vector3(-0.25, 0.15, 0.2);
  }
  return imu_from_lidar;
}

Rig stated_rig(Rig rig, const SimulationOptions& options, Random random) {
  for (ImuMounting& imu : rig.imus) {
    imu.delay = 0;
    if (!options.extrinsic_stated) imu = {.mounting_known = false};
  }
  if (!rig.imus.empty() && options.extrinsic_stated) {
    Vector3 axis;
    for (double& component : axis) component = random.normal();
    rig.imus[0].imu_from_lidar.rotate(so3::exp(options.extrinsic_error * kDegree * axis.normalized()));
  }
  return rig;
}

/// How far the scene's motion has got at a time. After a rest it gathers pace smoothly.
Jet progress(const SimulationOptions& options, double time) {
  if (options.scene == SceneKind::kRest) return {};
  if (options.rest == 0) return options.pace * Jet(time, 1);
  const double ramp = options.scene == SceneKind::kDrive ? 8 : options.scene == SceneKind::kDrone ? 4 : 2;
  const Jet x((time - options.rest) / ramp, 1 / ramp);
  if (x.value <= 0) return {};
  return options.pace * ramp * (x.value < 1 ? x * x * x * (1 - 0.5 * x) : x - 0.5);
}

}  // namespace

struct Simulation::Impl {
  SimulationOptions options;
  Random random;
  Time epoch;
  std::unique_ptr<Scene> scene;
  Lidar lidar;
  std::vector<Imu> imus{};
  Rig rig{}, true_rig{};
  Pose carrier_from_lidar = Pose::Identity();
  std::int64_t next_scan = 0;
  std::array<std::int64_t, 2> next_sample{};

  explicit Impl(const SimulationOptions& given)
      : options(checked(given)),
        random(options.seed),
        epoch(from_seconds(std::floor(options.epoch)) + from_seconds(std::fmod(options.epoch, 1))),
        scene(make_scene(options, random.fork(kSceneStream))),
        lidar(options, random.fork(kLidarStream)) {
    for (int i = 0; i < options.imus; ++i) {
      imus.emplace_back(options, i, random.fork(kImuStream + i));
      const bool given_mounting = i < std::ssize(options.imu_from_lidar);
      true_rig.imus.push_back(
          {given_mounting ? options.imu_from_lidar[i] : usual_mounting(i), i == 0 ? options.imu_delay : 0});
    }
    rig = stated_rig(true_rig, options, random.fork(kExtrinsicStream));
    if (const std::vector<double>& a = options.attitude; !a.empty()) {
      const Placement tilt{.roll = kDegree * a[0], .pitch = kDegree * a[1], .yaw = kDegree * a[2]};
      carrier_from_lidar = tilt.kinematics().pose;
    }
    // The body sits at the carrier's origin, so that in the room it is the body's velocity that is sinusoidal.
    carrier_from_lidar.translate(-lidar_from(0).translation());
  }

  Pose lidar_from(size_t imu) const {
    return true_rig.imus.empty() ? Pose::Identity() : true_rig.imus[imu].imu_from_lidar.inverse();
  }

  Kinematics motion_of(size_t imu, double time) const {
    const Jet s = progress(options, time);
    Kinematics carrier = scene->carrier_at(s.value);
    carrier.acceleration = s.rate * s.rate * carrier.acceleration + s.acceleration * carrier.velocity;
    carrier.velocity *= s.rate;
    return carrier.attached(carrier_from_lidar * lidar_from(imu));
  }

  double scan_time(std::int64_t index) const { return static_cast<double>(index) / options.lidar_rate; }

  /// When the next scan is due in the stream, if there is one.
  std::optional<Time> scan_due() {
    while (during(options.lidar_gap, scan_time(next_scan) + lidar.sweep_length() / 2)) ++next_scan;
    if (scan_time(next_scan + 1) > options.duration + 1e-9) return std::nullopt;
    return epoch + from_seconds(scan_time(next_scan)) + from_seconds(lidar.sweep_length()) + kImuLead;
  }

  /// The stamp of an IMU's next sample, if there is one.
  std::optional<Time> sample_due(size_t imu) {
    for (double time; (time = imus[imu].time_of(next_sample[imu])) <= options.duration + 1e-9; ++next_sample[imu]) {
      if (imu > 0 || !during(options.imu_gap, time)) return epoch + from_seconds(time + true_rig.imus[imu].delay);
    }
    return std::nullopt;
  }

  Scan take_scan() {
    const std::int64_t index = next_scan++;
    const auto pose_at = [this](double time) {
      return scene->carrier_at(progress(options, time).value).pose * carrier_from_lidar;
    };
    return {epoch + from_seconds(scan_time(index)), from_seconds(lidar.sweep_length()),
            lidar.sweep(index, *scene, pose_at)};
  }

  ImuSample take_sample(size_t imu, Time stamp) {
    const std::int64_t index = next_sample[imu]++;
    ImuSample sample = imus[imu].read(index, motion_of(imu, imus[imu].time_of(index)));
    sample.stamp = stamp;
    return sample;
  }
};

Simulation::Simulation(const SimulationOptions& options) : impl_(std::make_unique<Impl>(options)) {}
Simulation::Simulation(Simulation&&) noexcept = default;
Simulation& Simulation::operator=(Simulation&&) noexcept = default;
Simulation::~Simulation() = default;

std::optional<Measurement> Simulation::next() {
  Time earliest = Time::max();
  size_t imu = 0;
  for (size_t i = 0; i < impl_->imus.size(); ++i) {
    const Time due = impl_->sample_due(i).value_or(Time::max());
    if (due < earliest) imu = i;
    earliest = std::min(earliest, due);
  }
  if (impl_->scan_due().value_or(Time::max()) < earliest) return impl_->take_scan();
  if (earliest == Time::max()) return std::nullopt;
  return impl_->take_sample(imu, earliest);
}

const SimulationOptions& Simulation::options() const { return impl_->options; }
const Rig& Simulation::rig() const { return impl_->rig; }
const Rig& Simulation::true_rig() const { return impl_->true_rig; }
Interval Simulation::span() const { return {impl_->epoch, impl_->epoch + from_seconds(impl_->options.duration)}; }

State Simulation::state_at(Time time) const {
  const SimulationOptions& options = impl_->options;
  const Kinematics body = impl_->motion_of(0, to_seconds(time - impl_->epoch));
  State state{time, body.pose, body.velocity, body.acceleration};
  if (!options.origin.empty()) state.world_from_body.translation() += Vector3(options.origin.data());
  if (options.imus > 0) {
    state.gyro_bias.setConstant(options.gyro_bias);
    state.accel_bias.setConstant(options.accel_bias);
  }
  return state;
}

}  // namespace legato
