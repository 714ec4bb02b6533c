// Uses odometry, simulation, recordings, evaluation and whole runs. It needs walk.bag and walk.truth.tum in its folder.
#include <legato/core/measurements.h>
#include <legato/core/rig.h>
#include <legato/evaluation/trajectory_error.h>
#include <legato/io/trajectory_file.h>
#include <legato/odometry/odometry.h>
#include <legato/odometry/options.h>
#include <legato/odometry/state.h>
#include <legato/pipeline/config.h>
#include <legato/pipeline/run.h>
#include <legato/recording/recording.h>
#include <legato/simulation/simulation.h>

#include <algorithm>
#include <atomic>
#include <fstream>

#include "check.h"

namespace {

using namespace std::chrono_literals;
using legato::Matrix6;
using legato::Pose;
using legato::Time;
using legato::Vector3;
using legato::Vector6;

const Pose kIdentity = Pose::Identity();

Pose along_x(double x) {
  Pose pose = kIdentity;
  pose(0, 3) = x;
  return pose;
}

/// A user's own source.
class Counted : public legato::MeasurementSource {
 public:
  explicit Counted(legato::MeasurementSource& source) : source_(source) {}
  std::optional<legato::Measurement> next() override {
    ++calls;
    return source_.next();
  }
  int calls = 0;

 private:
  legato::MeasurementSource& source_;
};

/// A user's own trajectory: 1 m/s along x.
class Straight : public legato::Motion {
 public:
  legato::Interval span() const override { return {0s, 1s}; }
  legato::State state_at(Time time) const override { return {time, pose_at(time), Vector6::Unit(0)}; }
  Pose pose_at(Time time) const override { return along_x(legato::to_seconds(time)); }
};

std::string name_of(legato::Status status) {
  switch (status) {
    case legato::Status::kGood:
      return "good";
    case legato::Status::kDegenerate:
      return "degenerate";
    case legato::Status::kCoasting:
      return "coasting";
    case legato::Status::kLost:
      return "lost";
  }
  return "";
}

/// The key names this very field, with this type.
template <typename T>
bool describes(const std::vector<legato::Option>& options, const std::string& key, T* field) {
  for (const legato::Option& option : options) {
    if (option.key == key) return std::holds_alternative<T*>(option.value) && std::get<T*>(option.value) == field;
  }
  return false;
}

legato::SimulationOptions simulation_options() {
  return {.scene = legato::SceneKind::kWalk,
          .seed = 1,
          .duration = 3,
          .rest = 0,
          .pace = 1,
          .traffic = false,
          .vehicle_in_view = false,
          .attitude = {0, 0, 0},
          .origin = {0, 0, 0},
          .epoch = 1.7e9,
          .lidar = legato::LidarModel::k32,
          .lidar_density = 0.25,
          .lidar_rate = 10,
          .range_noise = 0.02,
          .max_range = 100,
          .lidar_gap = {},
          .lidar_covered = {},
          .imus = 1,
          .imu_rate = 200,
          .gyro_noise = 0.01,
          .accel_noise = 0.02,
          .gyro_bias = 0.01,
          .accel_bias = 0.05,
          .vibration = std::nullopt,
          .centripetal = true,
          .imu_gap = {},
          .gyro_limit = 30,
          .accel_limit = 150,
          .imu_delay = 0,
          .imu_from_lidar = {along_x(0.1)},
          .extrinsic_error = 0,
          .extrinsic_stated = true};
}

legato::OdometryOptions odometry_options(legato::EstimatorKind kind) {
  return {.estimator = kind,
          .knot_spacing = 0.025,
          .window = 0.2,
          .alpha = {},
          .qc = {},
          .gyro_noise = 0.01,
          .accel_noise = 0.02,
          .gyro_bias_walk = 1e-4,
          .accel_bias_walk = 2e-3,
          .gravity = 9.81,
          .centripetal = true,
          .calibrate = true,
          .min_range = 0.5,
          .max_range = 200,
          .matched_points = 3000,
          .inserted_points = 5000,
          .max_iterations = 10,
          .voxel_size = std::nullopt,
          .map_memory = 128};
}

legato::RecordingOptions recording_options() {
  return {.lidar = "/points",
          .imus = {"/imu"},
          .imu_from_lidar = {},
          .imu_delay = {0},
          .start = 0,
          .duration = 2,
          .point_time_field = "time",
          .point_time_unit = 1,
          .point_time_origin = "header",
          .scan_period = std::nullopt,
          .start_azimuth = std::nullopt,
          .spin = "",
          .deskewed = false,
          .gyro_unit = {"rad/s"},
          .accel_unit = {"m/s2"},
          .lidar_clock_offset = 0,
          .imu_clock_offset = {0},
          .use_receive_times = {},
          .bin_fields = {}};
}

void measurements() {
  const legato::Point p{1, 2, 3, 0.5F, 5}, q{.x = 1, .y = 2, .z = 3, .time = 0.5F, .intensity = 5};
  CHECK(p.x == q.x && p.y == q.y && p.z == q.z && p.time == q.time && p.intensity == q.intensity);
  const legato::Scan s{1s, 2s, {p}}, t{.stamp = 1s, .duration = 2s, .points = {q}};
  CHECK(s.stamp == t.stamp && s.duration == t.duration && s.points.size() == t.points.size());
  const legato::ImuSample a{1s, {1, 2, 3}, {4, 5, 6}, 1};
  const legato::ImuSample b{.stamp = 1s, .angular_velocity = {1, 2, 3}, .specific_force = {4, 5, 6}, .imu = 1};
  CHECK(a.stamp == b.stamp && a.angular_velocity == b.angular_velocity && a.specific_force == b.specific_force);
  CHECK(a.imu == b.imu && legato::Measurement(a).index() == 0 && legato::Measurement(s).index() == 1);
  static_assert(legato::MeasurementSource::kImuLead > 0s);

  const legato::ImuMounting m{kIdentity, 0.5, false, true};
  const legato::ImuMounting n{
      .imu_from_lidar = kIdentity, .delay = 0.5, .mounting_known = false, .use_accelerometer = true};
  CHECK(m.delay == n.delay && m.mounting_known == n.mounting_known && m.use_accelerometer == n.use_accelerometer);
  const legato::Rig listed{{m, n}, true}, named{.imus = {m, n}, .imu_keeps_time = true};
  CHECK(listed.imus.size() == named.imus.size() && listed.imu_keeps_time == named.imu_keeps_time);
}

void own_results() {
  const Vector6 six = Vector6::Ones();
  const Vector3 three = Vector3::Ones();
  const Matrix6 unit = Matrix6::Identity();
  const legato::State s{0s, kIdentity, six, 2 * six, 3 * three, 4 * three, 5 * unit, 6 * unit};
  const legato::State state{.time = s.time,
                            .world_from_body = s.world_from_body,
                            .velocity = s.velocity,
                            .acceleration = s.acceleration,
                            .gyro_bias = s.gyro_bias,
                            .accel_bias = s.accel_bias,
                            .pose_covariance = s.pose_covariance,
                            .velocity_covariance = s.velocity_covariance};
  CHECK(state.velocity[0] == 1 && state.acceleration[0] == 2 && state.gyro_bias[0] == 3 && state.accel_bias[0] == 4);
  CHECK(state.pose_covariance(0, 0) == 5 && state.velocity_covariance(0, 0) == 6);
  const legato::Health h{legato::Status::kGood, 1, 2, 0.5, 0.25, three, 3, 4};
  const legato::Health health{.status = h.status,
                              .segment = h.segment,
                              .matched_points = h.matched_points,
                              .matched_fraction = h.matched_fraction,
                              .residual = h.residual,
                              .weak_direction = h.weak_direction,
                              .imu_samples = h.imu_samples,
                              .clipped_samples = h.clipped_samples};
  CHECK(health.segment == 1 && health.matched_points == 2 && health.matched_fraction == 0.5);
  CHECK(health.residual == 0.25 && health.imu_samples == 3 && health.clipped_samples == 4);
  const legato::ImuCalibration c{kIdentity, six, 1, 2, 3, 4};
  const legato::ImuCalibration calibration{.imu_from_lidar = c.imu_from_lidar,
                                           .imu_from_lidar_sigma = c.imu_from_lidar_sigma,
                                           .delay = c.delay,
                                           .delay_sigma = c.delay_sigma,
                                           .gyro_noise = c.gyro_noise,
                                           .accel_noise = c.accel_noise};
  CHECK(calibration.delay == 1 && calibration.delay_sigma == 2 && c.gyro_noise == 3 && c.accel_noise == 4);

  const std::shared_ptr<const legato::Motion> motion = std::make_shared<Straight>();
  const legato::Scan scan{0s, 100ms, {{5, 0, 0, 0.1F, 7}}};
  for (const legato::ScanResult& result : {legato::ScanResult{0, state, health, kIdentity, motion, 0s},
                                           {.index = 0,
                                           .state = state,
                                           .health = health,
                                           .body_from_lidar = kIdentity,
                                           .motion = motion,
                                           .scan_shift = 0s}}) {
    const std::vector<legato::Point> points = legato::correct_motion(scan, result);
    CHECK(points.size() == 1 && std::abs(points[0].x - 5.1) < 0.01 && points[0].intensity == 7);
  }
  using enum legato::Status;
  for (const legato::Status status : {kGood, kDegenerate, kCoasting, kLost}) {
    const char* name = legato::to_string(status);
    CHECK(name == name_of(status));
  }
}

void simulations() {
  using enum legato::SceneKind;
  using enum legato::LidarModel;
  for (const auto scene :
       {kRoomSlow, kRoomMedium, kRoomFast, kWalk, kSpin, kDrive, kDrone, kCorridor, kStairwell, kRest}) {
    CHECK(legato::Simulation({.scene = scene, .duration = 0.2}).next());
  }
  for (const auto lidar : {kAuto, k128, k64, k32, k16, kLivox}) {
    CHECK(legato::Simulation({.duration = 0.2, .lidar = lidar}).next());
  }
  legato::SimulationOptions options = simulation_options();
  CHECK(describes<double>(legato::describe(options), "lidar.noise", &options.range_noise));
  legato::Simulation first(options), simulation;
  legato::Simulation second(std::move(first));
  simulation = std::move(second);
  const legato::Interval span = simulation.span();
  CHECK(simulation.options().duration == 3 && std::abs(legato::to_seconds(span.end - span.begin) - 3) < 0.2);
  CHECK(simulation.rig().imus.size() == 1 && simulation.true_rig().imus.at(0).imu_from_lidar(0, 3) == 0.1);
  CHECK(simulation.state_at(span.end).time == span.end);
  CHECK(is_refused([] { legato::Simulation({.duration = -1}).next(); }));
}

struct Streamed {
  std::vector<legato::Scan> scans;
  std::vector<legato::ScanResult> results;
};

Streamed stream(legato::MeasurementSource& source, legato::Odometry& odometry) {
  Streamed streamed;
  const auto take = [&] {
    for (legato::ScanResult& result : odometry.take_results()) streamed.results.push_back(std::move(result));
  };
  while (const std::optional<legato::Measurement> measurement = source.next()) {
    std::visit(Overloads{[&](const legato::ImuSample& sample) { odometry.add_imu(sample); },
                         [&](const legato::Scan& scan) { odometry.add_scan(streamed.scans.emplace_back(scan)); }},
               *measurement);
    take();
  }
  const std::optional<legato::Interval> window = odometry.window();
  CHECK(window && odometry.state_at(window->end + 500ms).time == window->end + 500ms);
  CHECK(is_refused([&] { odometry.state_at(window->end + 1h); }));
  odometry.finish();
  take();
  return streamed;
}

void streaming(legato::EstimatorKind kind) {
  legato::Simulation simulation(simulation_options());
  legato::Odometry first(odometry_options(kind), simulation.rig()), odometry;
  legato::Odometry second(std::move(first));
  odometry = std::move(second);
  CHECK(!odometry.window());
  Counted source(simulation);
  const auto [scans, results] = stream(source, odometry);
  CHECK(source.calls > 500 && scans.size() == 30 && results.size() == 30);
  CHECK(legato::evaluate(simulation, results).position.rmse < 0.5);
  CHECK(legato::evaluate(simulation, results, {.distances = {1}}).relative.size() == 1);

  const legato::ScanResult& result = results[20];
  const legato::Scan& scan = scans[20];
  const Time time = result.state.time;
  CHECK(result.index == 20 && time > scan.stamp && time < scan.stamp + 100ms);
  CHECK(!name_of(result.health.status).empty() && result.health.matched_points >= 0);
  CHECK(result.motion->span().begin <= time && time <= result.motion->span().end);
  CHECK(std::abs(result.motion->pose_at(time)(0, 3) - result.state.world_from_body(0, 3)) < 0.01);
  CHECK(std::abs(result.motion->state_at(time).velocity[0] - simulation.state_at(time).velocity[0]) < 1);
  CHECK(legato::correct_motion(scan, result).size() > scan.points.size() / 2);
  CHECK(legato::correct_motion(scan, result, 100).size() < 200);
  CHECK(is_refused([&] { odometry.add_scan(scan); }));
  if (kind != legato::EstimatorKind::kLio) return;

  const legato::Odometry& finished = odometry;
  const Vector3 gravity = finished.gravity();
  const std::vector<legato::ImuCalibration> calibration = finished.calibration();
  CHECK(std::abs(gravity.z() + 9.81) < 1 && calibration.size() == 1 && std::abs(calibration[0].delay) < 1);
  for (const legato::Warning& warning : finished.warnings()) CHECK(!warning.code.empty());
  if (std::optional<legato::Odometry> again = finished.replay()) {
    legato::Simulation repeated(simulation_options());
    CHECK(stream(repeated, *again).results.size() == 30);
  }
}

void recordings() {
  legato::RecordingOptions options = recording_options();
  CHECK(describes<std::optional<double>>(legato::describe(options), "input.duration", &options.duration));
  CHECK(legato::Recording({"walk.bag"}).options().lidar == "/points");
  legato::Recording recording({"walk.bag"}, options);
  const legato::Rig& rig = recording.rig();
  const std::vector<std::string> notes = recording.notes();
  CHECK(rig.imus.size() == 1 && !notes.empty() && recording.lidar_from("lidar")(0, 3) == 0);
  CHECK(is_refused([&] { recording.lidar_from("nowhere"); }));
  legato::Odometry odometry({}, rig);
  const size_t scans = stream(recording, odometry).results.size();
  CHECK(scans >= 19 && scans <= 21 && recording.progress() > 0 && recording.progress() <= 1);
  for (const legato::Warning& warning : recording.warnings()) CHECK(!warning.code.empty());
  CHECK(is_refused([] { legato::Recording({"absent.bag"}).next(); }));
}

void evaluation() {
  const legato::StampedPose listed{1s, along_x(2)}, named{.time = 1s, .world_from_body = along_x(2)};
  std::ofstream("line.tum") << legato::tum_line(listed);
  const legato::StampedPose read = legato::read_trajectory("line.tum").poses.at(0);
  CHECK(read.time == named.time && read.world_from_body(0, 3) == 2);

  const legato::TrajectoryFile file = legato::read_trajectory("walk.truth.tum");
  CHECK(file.format == "TUM" && file.timed && !file.reordered);
  legato::TrajectoryFile truth{file.poses, "TUM", true, false};
  legato::TrajectoryFile estimate{.poses = file.poses, .format = "KITTI", .timed = false, .reordered = false};
  for (legato::StampedPose& pose : estimate.poses) pose.time = 0s;
  legato::share_times(truth, estimate);
  CHECK(legato::evaluate(truth.poses, estimate.poses).position.max < 1e-6);
  using enum legato::Alignment;
  for (const legato::EvaluationOptions& options :
       {legato::EvaluationOptions{kRigid, kIdentity, 0.5, {1}},
        {kSimilarity, kIdentity, 0.5, {1}},
        {.alignment = kNone, .truth_body_from_estimate_body = kIdentity, .max_gap = 0.5, .distances = {1}}}) {
    const legato::TrajectoryError e = legato::evaluate(truth.poses, estimate.poses, options);
    const legato::TrajectoryError f{e.position, e.rotation, e.attitude, e.relative, e.length, e.scale, e.matches};
    const legato::TrajectoryError error{.position = f.position,
                                        .rotation = f.rotation,
                                        .attitude = f.attitude,
                                        .relative = f.relative,
                                        .length = f.length,
                                        .scale = f.scale,
                                        .matches = f.matches};
    CHECK(error.position.rmse < 1e-6 && error.rotation.mean < 1e-3 && error.attitude.median < 1e-3);
    CHECK(error.length > 2 && std::abs(error.scale - 1) < 1e-6 && error.matches.size() == file.poses.size());
    CHECK(error.relative.at(0).distance == 1 && error.relative[0].pairs > 0);
  }
  const legato::ErrorStatistics a{1, 2, 3, 4}, b{.rmse = 1, .mean = 2, .median = 3, .max = 4};
  CHECK(a.rmse == b.rmse && a.mean == b.mean && a.median == b.median && a.max == b.max);
  const legato::RelativeError r{1, 2, a, {}}, s{.distance = 1, .pairs = 2, .position = a, .rotation = {}};
  CHECK(r.distance == s.distance && r.pairs == s.pairs && r.position.max == s.position.max && r.rotation.max == 0);
  const legato::MatchedPose m{1s, along_x(1), kIdentity}, n{.time = 1s, .truth = along_x(1), .estimate = kIdentity};
  CHECK(m.time == n.time && m.truth(0, 3) == n.truth(0, 3) && m.estimate(0, 3) == 0);
}

legato::Config configuration() {
  legato::OutputOptions output{.frame = "imu",
                               .rate = 50,
                               .times = "",
                               .kitti = true,
                               .scans = true,
                               .map_ply = true,
                               .map_pcd = true,
                               .map_voxel = 0.5,
                               .map_points = 1000,
                               .report = true,
                               .truth = "walk.truth.tum"};
  CHECK(describes<int>(legato::describe(output), "output.map_points", &output.map_points));
  legato::Config config{
      .odometry = odometry_options(legato::EstimatorKind::kLio), .input = recording_options(), .output = output};
  CHECK(describes<double>(legato::describe(config.odometry), "trajectory.window", &config.odometry.window));
  CHECK(describes<bool>(legato::describe(config), "output.kitti", &config.output.kitti));
  config.set("lidar.min_range", "1");
  CHECK(is_refused([&] { config.set("no.such_key", "1"); }));
  std::ofstream("settings.yaml") << config.to_yaml();
  legato::Config loaded;
  loaded.load("settings.yaml");
  CHECK(loaded.odometry.min_range == 1 && loaded.input.lidar == "/points" && loaded.output.rate == 50);
  return {loaded.odometry, loaded.input, loaded.output};
}

void runs() {
  const legato::Config config = configuration();
  std::atomic<int> notes = 0, scans = 0;
  const legato::RunControl control{.threads = 1,
                                   .note = [&](const std::string&) { ++notes; },
                                   .progress = [&](const legato::Progress& now) { scans += now.fraction <= 1; },
                                   .stop = [] { return false; }};
  const legato::RunSummary s = legato::run({"walk.bag"}, "out", config, control);
  const legato::RunSummary summary{.estimator = s.estimator,
                                   .complete = s.complete,
                                   .tracking_lost = s.tracking_lost,
                                   .scans = s.scans,
                                   .poses = s.poses,
                                   .map_points = s.map_points,
                                   .segments = s.segments,
                                   .passes = s.passes,
                                   .duration = s.duration,
                                   .distance = s.distance,
                                   .wall_time = s.wall_time,
                                   .odometry_ms_per_scan = s.odometry_ms_per_scan,
                                   .after_start_up = s.after_start_up,
                                   .ate = s.ate,
                                   .notes = s.notes,
                                   .warnings = s.warnings,
                                   .calibration = s.calibration,
                                   .files = s.files};
  CHECK(summary.estimator == "lio" && summary.complete && !summary.tracking_lost && summary.segments >= 1);
  CHECK(summary.scans >= 19 && summary.poses > 80 && summary.map_points > 100 && notes > 0 && scans >= summary.scans);
  CHECK(summary.duration > 1.5 && summary.distance > 1 && summary.wall_time > 0 && summary.ate.value() < 0.5);
  CHECK(!summary.notes.empty() && summary.calibration.size() == 1);
  for (const std::string name : {"trajectory.tum", "trajectory.kitti", "states.csv", "map.ply", "map.pcd",
                                 "report.html", "config.yaml", "calibration.yaml", "summary.json"}) {
    CHECK(std::count(summary.files.begin(), summary.files.end(), name) == 1 && std::filesystem::exists("out/" + name));
  }
  CHECK(!legato::run({"walk.bag"}, "stopped", {}, {1, control.note, control.progress, [] { return true; }}).complete);
  CHECK(is_refused([] { legato::run({"absent.bag"}, "absent"); }));

  const legato::Progress p{0.5, 2, 3}, q{.fraction = 0.5, .scans = 2, .pass = 3};
  CHECK(p.fraction == q.fraction && p.scans == q.scans && p.pass == q.pass);
  const legato::ScanTiming t{1, 2, 3}, u{.mean = 1, .percentile_99 = 2, .slowest_percent_mean = 3};
  CHECK(t.mean == u.mean && t.percentile_99 == u.percentile_99 && t.slowest_percent_mean == u.slowest_percent_mean);
}

}  // namespace

int main() {
  measurements();
  own_results();
  simulations();
  using enum legato::EstimatorKind;
  for (const legato::EstimatorKind kind : {kLio, kLoGyro, kLo, kImuInput}) streaming(kind);
  recordings();
  evaluation();
  runs();
  std::puts("ok");
}
