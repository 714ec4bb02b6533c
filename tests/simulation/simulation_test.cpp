#include "legato/simulation/simulation.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/simulation/random.h"
#include "legato/simulation/shapes.h"
#include "support/derivatives.h"

namespace legato {
namespace {

using namespace std::chrono_literals;
using testing::near;

struct Streams {
  std::vector<Scan> scans;
  std::array<std::vector<ImuSample>, 2> samples;
};

Streams drain(const SimulationOptions& options) {
  Streams streams;
  Simulation simulation(options);
  while (std::optional<Measurement> measurement = simulation.next()) {
    if (const auto* sample = std::get_if<ImuSample>(&*measurement)) {
      streams.samples[sample->imu].push_back(*sample);
    } else {
      streams.scans.push_back(std::get<Scan>(*measurement));
    }
  }
  return streams;
}

SimulationOptions noiseless(SceneKind scene, double duration) {
  SimulationOptions options{.scene = scene, .duration = duration, .lidar = LidarModel::k16, .lidar_density = 0.05};
  options.range_noise = options.gyro_noise = options.accel_noise = options.gyro_bias = options.accel_bias = 0;
  options.vibration = 0;
  return options;
}

Pose world_from_sensor(const Simulation& simulation, int imu, Time time) {
  const std::vector<ImuMounting>& imus = simulation.true_rig().imus;
  const Pose lidar = simulation.state_at(time).world_from_body * imus[0].imu_from_lidar;
  return imu < 0 ? lidar : lidar * imus[imu].imu_from_lidar.inverse();
}

/// The farthest that trapezoidal integration in the world frame strays from the path, in metres.
double dead_reckoning_error(const SimulationOptions& options, int imu) {
  const Simulation simulation(options);
  const std::vector<ImuSample> samples = drain(options).samples[imu];
  const Time start = samples[0].stamp;
  Pose pose = world_from_sensor(simulation, imu, start);
  Vector3 velocity = (world_from_sensor(simulation, imu, start + 1us).translation() -
                      world_from_sensor(simulation, imu, start - 1us).translation()) /
                     2e-6;
  double worst = 0;
  for (size_t i = 1; i < samples.size(); ++i) {
    const ImuSample &a = samples[i - 1], &b = samples[i];
    const double dt = to_seconds(b.stamp - a.stamp);
    Vector3 force = pose.linear() * Vector3(a.specific_force.data());
    pose.rotate(so3::exp(dt / 2 * (Vector3(a.angular_velocity.data()) + Vector3(b.angular_velocity.data()))));
    force += pose.linear() * Vector3(b.specific_force.data());
    const Vector3 gain = dt * (force / 2 - Vector3(0, 0, 9.81));
    pose.translation() += dt * (velocity + gain / 2);
    velocity += gain;
    worst = std::max(worst, (pose.translation() - world_from_sensor(simulation, imu, b.stamp).translation()).norm());
  }
  return worst;
}

TEST(SlowSimulation, IntegratingEachImuGivesBackThePath) {
  for (int scene = 0; scene <= static_cast<int>(SceneKind::kRest); ++scene) {
    SimulationOptions options = noiseless(static_cast<SceneKind>(scene), 10);
    options.imus = 2;
    options.imu_rate = 4000;
    options.lidar_gap = {0, 10};
    options.rest = scene % 2;
    options.attitude = {170, 20, -50};
    EXPECT_LT(dead_reckoning_error(options, 0), 1e-3) << scene;
    EXPECT_LT(dead_reckoning_error(options, 1), 3e-3) << scene;
  }
}

TEST(Simulation, WithoutTheCentripetalTermTheImuMissesThePath) {
  SimulationOptions options = noiseless(SceneKind::kDrive, 1);
  EXPECT_LT(dead_reckoning_error(options, 0), 1e-3);
  options.centripetal = false;
  EXPECT_GT(dead_reckoning_error(options, 0), 0.05);
}

TEST(Simulation, VelocityAndAccelerationAreTheDerivativesOfThePose) {
  for (int scene = 0; scene <= static_cast<int>(SceneKind::kRest); ++scene) {
    const Simulation simulation({.scene = static_cast<SceneKind>(scene), .duration = 2, .rest = 0.5, .pace = 1.5});
    const Time time = simulation.span().begin + 1777ms;
    const State before = simulation.state_at(time - 5us), state = simulation.state_at(time);
    const State after = simulation.state_at(time + 5us);
    EXPECT_TRUE(near(se3::log(before.world_from_body.inverse() * after.world_from_body) / 1e-5, state.velocity, 1e-5));
    EXPECT_TRUE(near((after.velocity - before.velocity) / 1e-5, state.acceleration, 1e-6));
  }
}

TEST(Simulation, PointsLieOnTheRoomsWallsAtTheirOwnTimes) {
  for (const LidarModel model : {LidarModel::kAuto, LidarModel::kLivox}) {
    SimulationOptions options = noiseless(SceneKind::kRoomFast, 0.1);
    options.lidar = model;
    options.lidar_density = 0.02;
    options.max_range = 100;
    const Simulation simulation(options);
    const Scan scan = drain(options).scans.at(0);
    EXPECT_EQ(scan.points.size(), model == LidarModel::kLivox ? 400 : 128 * 37);
    for (const Point& p : scan.points) {
      const Vector3 world =
          world_from_sensor(simulation, -1, scan.stamp + from_seconds(p.time)) * Vector3(p.x, p.y, p.z);
      ASSERT_NEAR(((world - Vector3(0, 0, 5)).cwiseAbs() - Vector3(50, 50, 5)).maxCoeff(), 0, 1e-4);
    }
  }
}

TEST(Simulation, NoiseAndBiasHaveTheStatedSize) {
  const SimulationOptions noisy{
      .scene = SceneKind::kRoomSlow, .duration = 1, .lidar = LidarModel::k16, .lidar_density = 0.05, .imu_rate = 2000};
  SimulationOptions clean = noiseless(SceneKind::kRoomSlow, 1);
  clean.imu_rate = 2000;
  const Streams a = drain(noisy), b = drain(clean);
  Eigen::ArrayXd gyro(2001), accel(2001), range(a.scans[3].points.size());
  for (int i = 0; i < gyro.size(); ++i) {
    gyro[i] = a.samples[0].at(i).angular_velocity[1] - b.samples[0][i].angular_velocity[1];
    accel[i] = a.samples[0][i].specific_force[2] - b.samples[0][i].specific_force[2];
  }
  for (int i = 0; i < range.size(); ++i) {
    const Point &p = a.scans[3].points[i], &q = b.scans[3].points.at(i);
    range[i] = std::hypot(p.x, p.y, p.z) - std::hypot(q.x, q.y, q.z);
  }
  EXPECT_NEAR(std::sqrt((gyro - 0.05).square().mean()), 0.01, 0.0005);
  EXPECT_NEAR(std::sqrt((accel - 0.05).square().mean()), 0.02, 0.001);
  EXPECT_NEAR(std::sqrt(range.square().mean()), 0.02, 0.0012);
}

TEST(Simulation, SortedShapesGiveTheSameHitsAsTestingThemAll) {
  using namespace simulation;
  Random random(5);
  const auto sample = [&](double size) { return static_cast<float>(random.uniform(-size, size)); };
  std::vector<Shape> shapes(150);
  for (Shape& shape : shapes) {
    const double radius = random.uniform(0.1, 2);
    shape = {static_cast<Shape::Kind>(random.bits() % 3),
             {sample(25), sample(25), sample(8)},
             {radius, radius, radius},
             sample(3)};
    if (shape.kind == Shape::Kind::kBox) shape.half_size[0] *= 5;
    shape.velocity = {sample(10), sample(10)};
  }
  const ShapeCaster caster(shapes, {1, 2, 0.5}, 0.87F, 0.05F);
  int hits = 0;
  for (int ray = 0; ray < 10000; ++ray) {
    Float3 direction = {sample(1), sample(1), sample(1)};
    const float length = std::hypot(direction[0], direction[1], direction[2]);
    for (float& component : direction) component /= length;
    const Float3 origin = {sample(0.5), sample(0.5), sample(0.5)};
    const float time = sample(0.05);
    Hit fast, slow;
    caster.cast(origin, direction, time, fast);
    caster.cast_all(origin, direction, time, slow);
    ASSERT_EQ(fast.range, slow.range);
    hits += slow.range < kFar ? 1 : 0;
  }
  EXPECT_GT(hits, 3000);
}

TEST(Simulation, ADriveStillHasScenery20KilometresOn) {
  const SimulationOptions options{
      .scene = SceneKind::kDrive, .duration = 1620, .lidar_density = 0.1, .lidar_gap = {0, 1619.9}, .imus = 0};
  const Simulation simulation(options);
  const Scan scan = drain(options).scans.at(0);
  EXPECT_GT(simulation.state_at(scan.stamp).world_from_body.translation().norm(), 20e3);
  EXPECT_GT(std::ranges::count_if(scan.points, [](const Point& p) { return p.z > 0; }), 500);
}

TEST(Simulation, TheSeedFixesEveryByte) {
  const auto points = [](int seed) {
    const std::vector<Point> all =
        drain({.seed = seed, .duration = 0.1, .traffic = true, .lidar_density = 0.1}).scans.at(0).points;
    return std::string(reinterpret_cast<const char*>(all.data()), all.size() * sizeof(Point));
  };
  EXPECT_TRUE(points(3) == points(3));
  EXPECT_FALSE(points(3) == points(4));
}

TEST(Simulation, AScanFollowsTheSamplesThatLeadIt) {
  Simulation simulation({.duration = 1, .lidar_density = 0.01, .imus = 2, .imu_delay = -0.03});
  Time last_sample{}, last_due{};
  while (const std::optional<Measurement> measurement = simulation.next()) {
    if (const auto* sample = std::get_if<ImuSample>(&*measurement)) {
      EXPECT_GE(sample->stamp, std::max(last_sample, last_due));
      last_sample = sample->stamp;
    } else {
      const Scan& scan = std::get<Scan>(*measurement);
      last_due = scan.stamp + scan.duration + MeasurementSource::kImuLead;
      EXPECT_LE(last_sample, last_due);
    }
  }
}

TEST(Simulation, FaultsChangeOnlyWhatTheyName) {
  SimulationOptions options{.scene = SceneKind::kSpin, .duration = 1, .lidar_density = 0.02, .imus = 2};
  const Streams clean = drain(options);
  options.imu_gap = {0.5, 0.25};
  options.lidar_gap = {0.2, 0.3};
  options.lidar_covered = {0.9, 1};
  options.gyro_limit = 0.5;
  options.imu_delay = 0.04;
  const Streams faulty = drain(options);
  EXPECT_EQ(faulty.samples[0].size(), clean.samples[0].size() - 50);
  EXPECT_EQ(faulty.samples[0][9].stamp, clean.samples[0][9].stamp + 40ms);
  EXPECT_EQ(faulty.samples[0][9].specific_force, clean.samples[0][9].specific_force);
  EXPECT_EQ(faulty.samples[1].back().angular_velocity, clean.samples[1].back().angular_velocity);
  double fastest = 0;
  for (const ImuSample& sample : faulty.samples[0]) fastest = std::max(fastest, std::abs(sample.angular_velocity[2]));
  EXPECT_EQ(fastest, 0.5);
  ASSERT_EQ(faulty.scans.size(), 7);
  EXPECT_EQ(faulty.scans[2].points.back().x, clean.scans[5].points.back().x);
  for (const Point& p : faulty.scans.back().points) ASSERT_LT(std::hypot(p.x, p.y, p.z), 0.3);
}

TEST(Simulation, EachBeamKeepsItsOwnErrorsOfElevationAndRange) {
  SimulationOptions options = noiseless(SceneKind::kRoomSlow, 0.2);
  options.lidar = LidarModel::k128;
  options.lidar_density = 0.01;
  const Simulation simulation(options);
  const Streams clean = drain(options);
  options.beam_range_error = 0.03;
  const Streams longer = drain(options);
  options.beam_range_error = 0;
  options.beam_elevation_error = 0.2;
  const Streams raised = drain(options);

  const auto range = [](const Point& p) { return std::hypot(p.x, p.y, p.z); };
  Eigen::ArrayXd range_errors(128);
  for (int beam = 0; beam < 128; ++beam) {
    range_errors[beam] = range(longer.scans[0].points[beam]) - range(clean.scans[0].points[beam]);
    EXPECT_NEAR(range(longer.scans[1].points[640 + beam]) - range(clean.scans[1].points[640 + beam]),
                range_errors[beam], 1e-4);
  }
  EXPECT_NEAR(std::sqrt(range_errors.square().mean()), 0.03, 0.006);

  // The steepest beams meet the floor, where the height of a point gives the error of its elevation.
  const auto elevation_error = [&](const Scan& scan, int index) {
    const Point& p = scan.points[index];
    const Pose pose = world_from_sensor(simulation, -1, scan.stamp + from_seconds(p.time));
    const Vector3 point(p.x, p.y, p.z), by_elevation = point.cross(Vector3::UnitZ()).normalized().cross(point);
    return -(pose * point).z() / (pose.linear() * by_elevation).z() / kDegree;
  };
  Eigen::ArrayXd elevation_errors(10);
  for (int beam = 0; beam < 10; ++beam) {
    elevation_errors[beam] = elevation_error(raised.scans[0], beam);
    EXPECT_NEAR(elevation_error(raised.scans[1], 640 + beam), elevation_errors[beam], 0.002);
  }
  EXPECT_NEAR(std::sqrt(elevation_errors.square().mean()), 0.2, 0.1);
}

TEST(Simulation, AnImusGainsHaveTheStatedErrors) {
  double scale_squares = 0, cross_squares = 0;
  constexpr int kSeeds = 10;
  for (int seed = 1; seed <= kSeeds; ++seed) {
    SimulationOptions options = noiseless(SceneKind::kSpin, 1);
    options.seed = seed;
    options.imu_rate = 20;
    options.lidar_gap = {0, 1};
    const std::vector<ImuSample> clean = drain(options).samples[0];
    options.imu_scale_error = 0.02;
    options.imu_cross_axis_error = 0.005;
    const std::vector<ImuSample> flawed = drain(options).samples[0];
    for (const auto sensor : {&ImuSample::specific_force, &ImuSample::angular_velocity}) {
      Matrix3 inputs = Matrix3::Zero(), outputs = Matrix3::Zero();
      for (size_t i = 0; i < clean.size(); ++i) {
        const Vector3 truth((clean[i].*sensor).data());
        inputs += truth * truth.transpose();
        outputs += Vector3((flawed[i].*sensor).data()) * truth.transpose();
      }
      const Matrix3 error = outputs * inputs.inverse() - Matrix3::Identity();
      scale_squares += error.diagonal().squaredNorm();
      cross_squares += error.squaredNorm() - error.diagonal().squaredNorm();
    }
  }
  EXPECT_NEAR(std::sqrt(scale_squares / (6 * kSeeds)), 0.02, 0.005);
  EXPECT_NEAR(std::sqrt(cross_squares / (12 * kSeeds)), 0.005, 0.001);
}

TEST(Simulation, ADriftingClockChangesOnlyTheFirstImusStamps) {
  SimulationOptions options{.duration = 2, .lidar_gap = {0, 2}, .imus = 2, .imu_delay = 0.01};
  const Streams steady = drain(options);
  options.imu_clock_drift = -500;
  const Streams drifting = drain(options);
  EXPECT_EQ(drifting.samples[0][0].stamp, steady.samples[0][0].stamp);
  EXPECT_NEAR(to_seconds(drifting.samples[0].back().stamp - steady.samples[0].back().stamp), -0.001, 1e-8);
  EXPECT_EQ(drifting.samples[0].back().specific_force, steady.samples[0].back().specific_force);
  EXPECT_EQ(drifting.samples[1].back().stamp, steady.samples[1].back().stamp);
}

TEST(Simulation, StatesTheRigWithItsErrors) {
  const Simulation wrong({.imu_delay = 0.02, .extrinsic_error = 3});
  const ImuMounting &stated = wrong.rig().imus[0], &actual = wrong.true_rig().imus[0];
  EXPECT_NEAR(so3::log((stated.imu_from_lidar.inverse() * actual.imu_from_lidar).linear()).norm(), 0.05236, 1e-5);
  EXPECT_EQ(stated.delay, 0);
  EXPECT_EQ(actual.delay, 0.02);
  EXPECT_FALSE(Simulation({.extrinsic_stated = false}).rig().imus[0].mounting_known);
}

TEST(Simulation, RejectsOptionsThatMakeNoSense) {
  EXPECT_THROW(Simulation({.duration = -1}), InputError);
  EXPECT_THROW(Simulation({.imu_gap = {1}}), InputError);
  EXPECT_THROW(Simulation({.scene = SceneKind::kCorridor, .traffic = true}), InputError);
}

}  // namespace
}  // namespace legato
