#include "legato/simulation/simulation.h"

#include <fmt/core.h>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/simulation/aiding.h"
#include "legato/simulation/sensors.h"

namespace legato {
namespace {

using namespace simulation;

/// Each use of the seed has its own stream, so that a switch changes nothing but what it names.
enum Stream : std::uint8_t {
  kSceneStream,
  kLidarStream,
  kExtrinsicStream,
  kImuStream,
  kSecondLidarStream = 16,
  kAidingStream
};

/// The scans of a foreign lidar are of a moment this much later, s.
constexpr double kForeignLead = 13;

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
    return make_room(random.fork(regime), regime,
                     (options.duration + 1 + (options.second_lidar_foreign ? kForeignLead : 0)) * options.pace);
  }
  if (options.scene == SceneKind::kDrive) return make_drive(random, options.traffic);
  if (options.scene == SceneKind::kCorridor) return make_corridor(random);
  if (options.scene == SceneKind::kStairwell) return make_stairwell(random);
  return make_loop(random, options.scene, options.traffic);
}

Pose usual_extrinsic(int imu) {
  Pose imu_from_lidar(Eigen::Translation3d(0.05, -0.02, 0.08));
  if (imu == 1) {
    imu_from_lidar.linear() = so3::exp(Vector3(1.9, -0.7, 0.5));
    imu_from_lidar.translation() = Vector3(-0.25, 0.15, 0.2);
  }
  return imu_from_lidar;
}

/// The second lidar starts each sweep this fraction of a period after the first.
constexpr double kSecondPhase = 0.37;

/// It looks backwards and down.
Pose lidar_from_second() {
  return Placement{.x = -0.2, .y = 0.1, .z = 0.15, .pitch = 0.4, .yaw = 2.5}.kinematics().pose;
}

SimulationOptions second_lidar_options(SimulationOptions options) {
  options.lidar = options.second_lidar;
  options.lidar_covered.clear();
  options.vehicle_in_view = false;
  return options;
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
  for (OtherLidar& lidar : rig.other_lidars) {
    lidar.delay = 0;
    lidar.lidar_from_other.rotate(so3::exp(options.second_lidar_error * kDegree * Vector3(1, -2, 2) / 3));
  }
  return rig;
}

/// How far the scene's motion has got at a time. After a rest it speeds up smoothly.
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
  Aiding aiding;
  std::optional<Lidar> second_lidar{};
  std::vector<Imu> imus{};
  Rig rig{}, true_rig{};
  Pose carrier_from_lidar = Pose::Identity();
  std::array<std::int64_t, 2> next_scan{};
  std::array<std::int64_t, 2> next_sample{};

  explicit Impl(const SimulationOptions& given)
      : options(checked(given)),
        random(options.seed),
        epoch(from_seconds(std::floor(options.epoch)) + from_seconds(std::fmod(options.epoch, 1))),
        scene(make_scene(options, random.fork(kSceneStream))),
        lidar(options, random.fork(kLidarStream)),
        aiding(options, random.fork(kAidingStream)) {
    for (int i = 0; i < options.imus; ++i) {
      imus.emplace_back(options, i, random.fork(kImuStream + i));
      const bool given_extrinsic = i < std::ssize(options.imu_from_lidar);
      true_rig.imus.push_back(
          {given_extrinsic ? options.imu_from_lidar[i] : usual_extrinsic(i), i == 0 ? options.imu_delay : 0});
    }
    if (const std::vector<double>& a = options.attitude; !a.empty()) {
      const Placement tilt{.roll = kDegree * a[0], .pitch = kDegree * a[1], .yaw = kDegree * a[2]};
      carrier_from_lidar = tilt.kinematics().pose;
    }
    // The body sits at the carrier's origin, so that in the room it is the body's velocity that is sinusoidal.
    carrier_from_lidar.translate(-lidar_from(0).translation());

    if (options.second_lidar != LidarModel::kAuto) {
      second_lidar.emplace(second_lidar_options(options), random.fork(kSecondLidarStream));
      true_rig.other_lidars.push_back({lidar_from_second(), options.second_lidar_delay});
    }
    if (options.wheels) true_rig.lidar_from_wheels = carrier_from_lidar.inverse();
    if (options.gnss) true_rig.antenna = carrier_from_lidar.inverse() * Aiding::antenna();
    if (options.control) true_rig.lidar_from_vehicle = carrier_from_lidar.inverse();
    rig = stated_rig(true_rig, options, random.fork(kExtrinsicStream));
  }

  Pose lidar_from(size_t imu) const {
    return true_rig.imus.empty() ? Pose::Identity() : true_rig.imus[imu].imu_from_lidar.inverse();
  }

  Kinematics carrier_at(double time) const {
    const Jet s = progress(options, time);
    Kinematics carrier = scene->carrier_at(s.value);
    carrier.acceleration = s.rate * s.rate * carrier.acceleration + s.acceleration * carrier.velocity;
    carrier.velocity *= s.rate;
    return carrier;
  }

  Kinematics motion_of(size_t imu, double time) const {
    return carrier_at(time).attached(carrier_from_lidar * lidar_from(imu));
  }

  /// Of a lidar's next scan, or of one that many later.
  double scan_time(int which, int later = 0) const {
    return (static_cast<double>(next_scan[which] + later) + which * kSecondPhase) / options.lidar_rate;
  }
  const Lidar& lidar_of(int which) const { return which == 0 ? lidar : *second_lidar; }
  Time scan_stamp(int which) const {
    return epoch + from_seconds(scan_time(which) + which * options.second_lidar_delay);
  }

  /// When a lidar's next scan is due in the stream, if there is one.
  std::optional<Time> scan_due(int which) {
    if (which == 1 && !second_lidar) return std::nullopt;
    const double length = lidar_of(which).sweep_length();
    while (during(which == 0 ? options.lidar_gap : options.second_lidar_gap, scan_time(which) + length / 2))
      ++next_scan[which];
    if (scan_time(which, 1) > options.duration + 1e-9) return std::nullopt;
    return scan_stamp(which) + from_seconds(length) + kImuLead;
  }

  /// The stamp of an IMU's next sample, if there is one.
  std::optional<Time> sample_due(size_t imu) {
    for (double time; (time = imus[imu].time_of(next_sample[imu])) <= options.duration + 1e-9; ++next_sample[imu]) {
      const double delay = imu == 0 ? options.imu_delay + 1e-6 * options.imu_clock_drift * time : 0;
      if (imu > 0 || !during(options.imu_gap, time)) return epoch + from_seconds(time + delay);
    }
    return std::nullopt;
  }

  Scan take_scan(int which) {
    const Time stamp = scan_stamp(which);
    const double lead = which * (kSecondPhase / options.lidar_rate + (options.second_lidar_foreign ? kForeignLead : 0));
    const Pose extrinsic = which == 0 ? carrier_from_lidar : carrier_from_lidar * lidar_from_second();
    const auto pose_at = [&](double time) {
      return scene->carrier_at(progress(options, time + lead).value).pose * extrinsic;
    };
    return {stamp, from_seconds(lidar_of(which).sweep_length()),
            lidar_of(which).sweep(next_scan[which]++, *scene, pose_at), which};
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

std::optional<Measurement> Simulation::next() { return next_scan_or_imu(*this); }

std::optional<AnyMeasurement> Simulation::next_any() {
  Impl& self = *impl_;
  Time earliest = Time::max();
  std::function<AnyMeasurement()> take;
  const auto offer = [&](std::optional<Time> due, auto maker) {
    if (due.value_or(Time::max()) < earliest) earliest = *due, take = maker;
  };
  for (size_t i = 0; i < self.imus.size(); ++i)
    offer(self.sample_due(i), [&, i] { return self.take_sample(i, earliest); });
  for (const Aiding::Sensor sensor : {Aiding::kWheels, Aiding::kGnss, Aiding::kControl}) {
    if (const std::optional<double> time = self.aiding.next_time(sensor)) {
      offer(self.epoch + from_seconds(*time), [&, sensor, at = *time + Aiding::lead(sensor)] {
        return self.aiding.take(sensor, earliest, self.carrier_at(at));
      });
    }
  }
  for (const int which : {0, 1}) offer(self.scan_due(which), [&, which] { return self.take_scan(which); });
  return take ? std::optional(take()) : std::nullopt;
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
