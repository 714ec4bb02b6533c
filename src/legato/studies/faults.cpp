#include "legato/studies/faults.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>

#include "legato/core/lie.h"

namespace legato::study {
namespace {

constexpr std::array kEstimators{std::pair{"lio", EstimatorKind::kLio},
                                 std::pair{"imu-input", EstimatorKind::kImuInput}};

struct Fault {
  std::string key, description;
  SimulationOptions simulation;
  std::array<std::vector<Score>, kEstimators.size()> scores{};
};

std::vector<Fault> all_faults() {
  using enum SceneKind;
  const Pose askew = Eigen::Translation3d(0.02, -0.01, 0.03) * Pose(so3::exp(Vector3(2.1, 0.4, -1.2)));
  return {
      {"none", "None", {.scene = kSpin}},
      {"upside-down", "Starts upside down at speed (drive)", {.scene = kDrive, .attitude = {180, 10, 40}}},
      {"imu-gap", "No IMU for 2 s in every 10", {.scene = kSpin, .imu_gap = {4, 2, 14, 2}}},
      {"imu-stops", "The IMU stops permanently at 8 s", {.scene = kSpin, .imu_gap = {8, 99}}},
      {"lidar-gap", "No scans for 1 s", {.scene = kSpin, .lidar_gap = {8, 1}}},
      {"lidar-covered", "The lidar is covered for 2 s", {.scene = kSpin, .lidar_covered = {8, 2}}},
      {"second-imu",
       "The first of two IMUs is out for 5 s, and the lidar for 1 s of them",
       {.scene = kSpin, .lidar_gap = {9, 1}, .imus = 2, .imu_gap = {7, 5}}},
      {"both-out",
       "No IMU for 1 s, and no scans for 0.5 s of it",
       {.scene = kSpin, .lidar_gap = {8.2, 0.5}, .imu_gap = {8, 1}}},
      {"gyro-clipped", "The gyro clips at 1.2 rad/s", {.scene = kSpin, .gyro_limit = 1.2}},
      {"accel-clipped", "The accelerometer clips at 2 g (room-fast)", {.scene = kRoomFast, .accel_limit = 19.62}},
      {"imu-late", "IMU stamps are 40 ms late", {.scene = kSpin, .imu_delay = 0.04}},
      {"imu-early", "IMU stamps are 100 ms early", {.scene = kSpin, .imu_delay = -0.1}},
      {"extrinsic-wrong", "The extrinsic is 3° off", {.scene = kSpin, .extrinsic_error = 3}},
      {"extrinsic-inverted", "The extrinsic is 175° off", {.scene = kSpin, .extrinsic_error = 175}},
      {"extrinsic-missing",
       "No extrinsic, and the IMU is rotated by 140°",
       {.scene = kSpin, .imu_from_lidar = {askew}, .extrinsic_stated = false}},
      {"corridor", "A featureless section of corridor (corridor)", {.scene = kCorridor}},
      {"stairwell", "A yard, then a narrow stair (stairwell)", {.scene = kStairwell}},
      {"vibration", "Rotor vibration of 1.5 m/s² (drone)", {.scene = kDrone}},
      {"traffic",
       "Traffic, and the vehicle in view (drive)",
       {.scene = kDrive, .traffic = true, .vehicle_in_view = true}},
  };
}

bool any_lost(const std::vector<Score>& scores) { return std::ranges::any_of(scores, &Score::lost); }

std::string faults_finding(const std::vector<Fault>& faults) {
  std::array<int, 2> held{}, better{};
  for (const Fault& fault : faults) {
    std::array<double, 2> errors{};
    for (size_t e = 0; e < 2; ++e) {
      held[e] += any_lost(fault.scores[e]) ? 0 : 1;
      errors[e] = any_lost(fault.scores[e]) ? INFINITY : pooled(fault.scores[e], &Score::position);
    }
    for (size_t e = 0; e < 2; ++e) better[e] += 2 * errors[e] < errors[1 - e] ? 1 : 0;
  }
  return fmt::format(
      "lio kept tracking in {} of {} cases, and imu-input in {}. lio had less than half of the other's error, or "
      "tracked alone, in {}, and imu-input in {}.",
      held[0], faults.size(), held[1], better[0], better[1]);
}

report::Table tabulate(const std::vector<Fault>& faults) {
  report::Table table{{"Case", "Fault", "lio", "imu-input", "lio's warnings"}};
  for (const Fault& fault : faults) {
    std::vector<std::string> row{fault.key, fault.description};
    for (const std::vector<Score>& scores : fault.scores) {
      row.push_back(any_lost(scores)
                        ? fmt::format("lost {}/{}", std::ranges::count_if(scores, &Score::lost), scores.size())
                        : short_number(1e3 * pooled(scores, &Score::position)));
    }
    std::set<std::string> codes;
    for (const Score& score : fault.scores[0]) codes.insert(score.warnings.begin(), score.warnings.end());
    row.push_back(fmt::format("{}", fmt::join(codes, ", ")));
    table.rows.push_back(row);
  }
  return table;
}

report::LinePlot error_over_time(const Fault& fault) {
  report::LinePlot plot{
      .title = fault.key, .x = {"time, s", false, 0, fault.simulation.duration}, .y = {"position error, mm", true}};
  const Time start = Simulation(fault.simulation).span().begin;
  for (size_t e = 0; e < kEstimators.size(); ++e) {
    report::Series series{kEstimators[e].first};
    const std::vector<MatchedPose>& matches = fault.scores[e][0].matches;
    const Pose anchor = matches[0].truth * matches[0].estimate.inverse();
    for (const MatchedPose& match : std::span(matches).subspan(1)) {
      series.x.push_back(to_seconds(match.time - start));
      series.y.push_back(1e3 * (match.truth.translation() - anchor * match.estimate.translation()).norm());
    }
    plot.series.push_back(std::move(series));
  }
  const auto shade = [&](const char* label, const std::vector<double>& spans) {
    for (size_t i = 0; i < spans.size(); i += 2) {
      plot.spans.push_back({label, spans[i], std::min(spans[i] + spans[i + 1], fault.simulation.duration)});
    }
  };
  shade("no IMU", fault.simulation.imu_gap);
  shade("no lidar", fault.simulation.lidar_gap);
  shade("no lidar", fault.simulation.lidar_covered);
  return plot;
}

}  // namespace

Output faults(const FaultsOptions& options, const Control& control) {
  FaultsOptions checked = options;
  validate({{"--sequences", &checked.sequences, "", "", 1, 1000}, {"--seed", &checked.seed, "", "", 0, 2e9}});
  std::vector<std::string> keys;
  std::vector<Fault> chosen;
  for (Fault& fault : all_faults()) {
    keys.push_back(fault.key);
    fault.scores.fill(std::vector<Score>(options.sequences));
    if (is_wanted(options.faults, fault.key)) chosen.push_back(std::move(fault));
  }
  check_names("case", options.faults, keys);

  run_all(chosen.size() * kEstimators.size() * options.sequences, control, [&](size_t i) {
    Fault& fault = chosen[i % chosen.size()];
    const size_t e = i / chosen.size() % kEstimators.size(), sequence = i / chosen.size() / kEstimators.size();
    SimulationOptions simulation = fault.simulation;
    simulation.seed = options.seed + static_cast<int>(sequence);
    OdometryOptions odometry = options.odometry;
    odometry.estimator = kEstimators[e].second;
    Score& score = fault.scores[e][sequence] = run_simulated(simulation, odometry);
    if (sequence > 0) score.matches = std::vector<MatchedPose>();
  });

  ResultTables tables;
  for (size_t e = 0; e < kEstimators.size(); ++e) {
    const char* estimator = kEstimators[e].first;
    for (const Fault& fault : chosen) {
      const std::vector<Score>& scores = fault.scores[e];
      tables.add_result(estimator, fault.key,
                        any_lost(scores) ? std::nullopt : std::optional(pooled(scores, &Score::position)));
      for (int i = 0; i < options.sequences; ++i)
        tables.add_run(estimator, fault.key, options.seed + i, scores[i], scores[i].lost);
    }
  }
  WriteUp write_up("Faults", fmt::format("Simulated: {} × {:g} s of each case, from seed {}.", options.sequences,
                                         SimulationOptions().duration, options.seed));
  write_up.finding(faults_finding(chosen),
                   "It argues that an IMU as an input leaves no clear way to propagate the state when the IMU drops "
                   "out, and suits several asynchronous IMUs badly. It has no experiment with a failing sensor.");
  write_up.table(
      "Position error",
      "RMSE in mm over the mid-scan poses of all sequences, each aligned rigidly with its truth. The scene is "
      "spin, a walk that swings the sensor at up to 5 rad/s, unless another is named.",
      tabulate(chosen));
  write_up.page().section("The first sequence of each case");
  write_up.page().text("Here only the first pose is aligned, so that an error shows when it arises.");
  for (const Fault& fault : chosen) write_up.page().plot(error_over_time(fault));
  return tables.with(write_up.markdown(), write_up.page().html());
}

}  // namespace legato::study
