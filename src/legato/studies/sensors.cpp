#include "legato/studies/sensors.h"

#include <fmt/format.h>

#include <map>
#include <set>

namespace legato::study {
namespace {

/// A recording, and the sensor that is added to it in each case.
struct SensorTrial {
  struct Case {
    std::string key, description;
    std::function<void(SimulationOptions&)> add;
  };

  std::string title, addition, description;
  SimulationOptions simulation;
  std::vector<Case> cases;  ///< The first has no further sensor.
};

/// Every lidar has a quarter of its usual points, and the errors of a real one.
SimulationOptions with_flaws(SimulationOptions options) {
  if (options.scene != SceneKind::kCorridor) options.duration = 12;
  options.lidar_density = 0.25;
  options.beam_elevation_error = 0.03;
  options.beam_range_error = 0.01;
  options.imu_scale_error = 0.005;
  return options;
}

std::vector<SensorTrial> all_trials() {
  using enum SceneKind;
  using O = SimulationOptions;
  constexpr LidarModel kLivox = LidarModel::kLivox;
  const auto nothing = [](O& /*options*/) {};
  return {
      {"A second lidar",
       "a second lidar while the first is out",
       "A walk with a 16-beam lidar, which is out from 6 s to 9 s. The second is a Livox that looks backwards.",
       with_flaws({.scene = kWalk, .lidar = LidarModel::k16, .lidar_gap = {6, 3}}),
       {{"one-lidar", "None", nothing},
        {"lidar", "Working", [](O& o) { o.second_lidar = kLivox; }},
        {"lidar-misaligned", "3° off and 30 ms late",
         [](O& o) { o.second_lidar = kLivox, o.second_lidar_error = 3, o.second_lidar_delay = 0.03; }},
        {"lidar-foreign", "Its scans are of another place",
         [](O& o) { o.second_lidar = kLivox, o.second_lidar_foreign = true; }}}},
      {"Wheels",
       "wheels in a bare corridor",
       "20 s in a corridor that is bare from about 9 s to 16 s. Only the forward speed is used, and it reads 2 % too "
       "fast.",
       with_flaws({.scene = kCorridor, .lidar = LidarModel::k32}),
       {{"no-wheels", "None", nothing},
        {"wheels", "Working", [](O& o) { o.wheels = true; }},
        {"wheels-slip", "They spin from 12 s to 13 s",
         [](O& o) {
           o.wheels = true, o.wheel_slip = {12, 1};
         }},
        {"wheels-foreign", "Their speed is unrelated", [](O& o) { o.wheels = o.wheels_foreign = true; }}}},
      {"GNSS",
       "GNSS, which makes it the error on the earth, without alignment",
       "A drive. The fixes wander by 0.5 m, and by 1 m in height. The error is taken without "
       "alignment, unless the fixes were left out.",
       with_flaws({.scene = kDrive, .lidar = LidarModel::k32}),
       {{"no-gnss", "None", nothing},
        {"gnss-rtk", "Working, and good to 2 cm", [](O& o) { o.gnss = true, o.gnss_sigma = 0.02; }},
        {"gnss", "Working", [](O& o) { o.gnss = true; }},
        {"gnss-overconfident", "They claim 2 cm", [](O& o) { o.gnss = true, o.gnss_understatement = 25; }},
        {"gnss-jump", "They are 15 m off for 2 s",
         [](O& o) {
           o.gnss = true, o.gnss_jump = {6, 2};
         }},
        {"gnss-foreign", "They are unrelated", [](O& o) { o.gnss = o.gnss_foreign = true; }}}},
      {"Control inputs, with the IMU out",
       "control inputs while the IMU is out",
       "A drone whose IMU is out from 6 s to 8 s. Each command's effect is off by 5 %.",
       with_flaws({.scene = kDrone, .lidar = LidarModel::k16, .imu_gap = {6, 2}}),
       {{"no-control", "None", nothing},
        {"control", "Working", [](O& o) { o.control = true; }},
        {"control-foreign", "They are unrelated", [](O& o) { o.control = o.control_foreign = true; }}}},
      {"Control inputs, with the lidar out too",
       "control inputs while the IMU and the lidar are out",
       "The same, with no scans from 6.5 s to 7 s either.",
       with_flaws({.scene = kDrone, .lidar = LidarModel::k16, .lidar_gap = {6.5, 0.5}, .imu_gap = {6, 2}}),
       {{"no-control-blackout", "None", nothing}, {"control-blackout", "Working", [](O& o) { o.control = true; }}}},
  };
}

/// Scores the whole trajectory at 20 Hz, so that the poses in a gap count too.
Score run_with_sensors(const SimulationOptions& options, OdometryOptions odometry) {
  constexpr Time kPoseStep = std::chrono::milliseconds(50);
  odometry.gnss_origin.assign(Simulation::kOrigin.begin(), Simulation::kOrigin.end());
  if (options.scene == SceneKind::kCorridor) odometry.nonholonomic = false;  // The sensor is carried.
  odometry.mass = Simulation::kMass;
  odometry.inertia.assign(Simulation::kInertia.begin(), Simulation::kInertia.end());
  const Simulation simulation(options);
  std::vector<StampedPose> poses, truth;
  const auto add = [&](const Scan& /*scan*/, const ScanResult& result) {
    Time time = poses.empty() ? result.state.time : poses.back().time + kPoseStep;
    for (; !result.redundant && time <= result.motion->span().end; time += kPoseStep)
      poses.push_back({time, result.motion->pose_at(time)});
  };
  const Estimation estimation = estimate(
      {.open = [&] { return std::make_unique<Simulation>(options); }, .add = add, .discard = [&] { poses.clear(); }},
      odometry, simulation.rig(), 1);
  for (StampedPose& pose : poses) {
    pose.world_from_body = estimation.output_from_world(pose.time) * pose.world_from_body;
    truth.push_back({pose.time, simulation.state_at(pose.time).world_from_body});
  }
  const bool located = !estimation.georeference.anchors.empty();
  Score score(evaluate(truth, poses, located ? EvaluationOptions{.alignment = Alignment::kNone} : EvaluationOptions()),
              estimation);
  score.matches = std::vector<MatchedPose>();
  return score;
}

std::vector<std::string> sensor_row(const SensorTrial::Case& chosen, const std::vector<Score>& scores) {
  std::map<std::string, int> codes;
  for (const Score& score : scores) {
    for (const std::string& code : std::set(score.warnings.begin(), score.warnings.end())) ++codes[code];
  }
  std::vector<std::string> counted;
  for (const auto& [code, count] : codes) counted.push_back(fmt::format("{} ({})", code, count));
  return {chosen.key, chosen.description, short_number(1e3 * pooled(scores, &Score::position)),
          short_number(1e3 * std::ranges::max(scores, {}, &Score::position).position),
          fmt::format("{}", fmt::join(counted, ", "))};
}

/// Each working sensor against none, or the range of the errors if no such pair was run.
std::string sensors_finding(const std::vector<SensorTrial>& trials, std::span<const Score> scores, size_t sequences) {
  std::vector<std::string> changes;
  std::vector<double> errors;
  for (const SensorTrial& trial : trials) {
    std::map<std::string, std::string> by_description;
    for (const SensorTrial::Case& chosen : trial.cases) {
      errors.push_back(1e3 * pooled(scores.subspan(errors.size() * sequences, sequences), &Score::position));
      by_description[chosen.description] = short_number(errors.back());
    }
    if (by_description.contains("None") && by_description.contains("Working")) {
      changes.push_back(
          fmt::format("from {} to {} mm with {}", by_description["None"], by_description["Working"], trial.addition));
    }
  }
  if (!changes.empty()) return fmt::format("The position error goes {}.", fmt::join(changes, "; "));
  const auto [least, most] = std::ranges::minmax(errors);
  if (errors.size() == 1) return fmt::format("The position error is {} mm.", short_number(least));
  return fmt::format("The position errors are {} to {} mm.", short_number(least), short_number(most));
}

}  // namespace

Output sensors(const SensorsOptions& options, const Control& control) {
  SensorsOptions checked = options;
  validate({{"--sequences", &checked.sequences, "", "", 1, 1000}, {"--seed", &checked.seed, "", "", 0, 2e9}});
  std::vector<SensorTrial> trials = all_trials();
  std::vector<std::string> keys;
  std::vector<SimulationOptions> runs;
  for (SensorTrial& trial : trials) {
    for (const SensorTrial::Case& known : trial.cases) keys.push_back(known.key);
    std::erase_if(trial.cases, [&](const SensorTrial::Case& known) { return !is_wanted(options.cases, known.key); });
    for (const SensorTrial::Case& chosen : trial.cases) {
      for (int i = 0; i < options.sequences; ++i) {
        chosen.add(runs.emplace_back(trial.simulation));
        runs.back().seed = options.seed + i;
      }
    }
  }
  check_names("case", options.cases, keys);
  std::vector<Score> scores(runs.size());
  run_all(runs.size(), control, [&](size_t i) { scores[i] = run_with_sensors(runs[i], options.odometry); });

  ResultTables tables;
  WriteUp write_up("Sensors",
                   fmt::format("Simulated: {} sequences of each case, from seed {}. Errors are of the position "
                               "at 20 Hz, in mm, after rigid alignment.",
                               options.sequences, options.seed));
  write_up.finding(sensors_finding(trials, scores, options.sequences),
                   "It names control inputs in the motion prior, and further asynchronous sensors, as future work. It "
                   "gives no figures for them.");
  auto next = scores.begin();
  for (const SensorTrial& trial : trials) {
    report::Table table{{"Case", "Sensor", "RMSE", "Worst sequence", "Warnings (sequences)"}};
    report::BoxPlot plot{.title = "RMSE of each sequence", .y = {"mm", true}};
    for (const SensorTrial::Case& chosen : trial.cases) {
      const std::vector<Score> own(next, next + options.sequences);
      next += options.sequences;
      table.rows.push_back(sensor_row(chosen, own));
      tables.add_result("lio", chosen.key, pooled(own, &Score::position));
      plot.boxes.push_back({chosen.key});
      for (int i = 0; i < options.sequences; ++i) {
        tables.add_run("lio", chosen.key, options.seed + i, own[i], own[i].lost);
        plot.boxes.back().values.push_back(1e3 * own[i].position);
      }
    }
    if (trial.cases.empty()) continue;
    write_up.table(trial.title, trial.description, table);
    write_up.page().plot(plot);
  }
  return tables.with(write_up.markdown(), write_up.page().html());
}

}  // namespace legato::study
