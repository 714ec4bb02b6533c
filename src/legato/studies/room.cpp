#include "legato/studies/room.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "legato/simulation/random.h"

namespace legato::study {
namespace {

constexpr std::array kRegimes{"slow", "medium", "fast"};
constexpr double kFailedPosition = 0.1, kFailedAttitude = 5 * kDegree;

struct Row {
  const char* key;
  EstimatorKind estimator;
  /// The paper's results, in mm.
  std::array<const char*, 3> paper{"", "", ""};
  const char* meaning = nullptr;
  bool one_knot = false;
  bool modelled = true, simulated = true;  ///< ω × ν
};

constexpr std::array<Row, 8> kRows{{
    {"imu-input", EstimatorKind::kImuInput, {"2.6", "2173", "failed"}},
    {"lio", EstimatorKind::kLio, {"2.6", "2.5", "20.8"}},
    {"lo-gyro", EstimatorKind::kLoGyro, {"5.2", "8.5", "44.5"}},
    {"lo", EstimatorKind::kLo, {"1.2", "12340", "failed"}},
    {.key = "lio-one-knot", .estimator = EstimatorKind::kLio, .meaning = "has one knot per scan", .one_knot = true},
    {.key = "lio-no-centripetal",
     .estimator = EstimatorKind::kLio,
     .meaning = "leaves out the ω × ν that the accelerometer measures",
     .modelled = false},
    {.key = "lio-paper",
     .estimator = EstimatorKind::kLio,
     .meaning = "has one knot per scan, and ω × ν in neither the estimator nor the simulated IMU, as in the paper",
     .one_knot = true,
     .modelled = false,
     .simulated = false},
    {.key = "imu-input-paper",
     .estimator = EstimatorKind::kImuInput,
     .meaning = "is given the paper's simulated IMU, which lacks the ω × ν that a real one measures",
     .simulated = false},
}};

bool failed(const Score& score) {
  return score.lost || !(score.position <= kFailedPosition && score.attitude <= kFailedAttitude);
}

/// A row's sequences in one regime.
using Cell = std::vector<Score>;

std::string describe(const Cell& cell, double Score::*error, double factor) {
  const auto failures = std::ranges::count_if(cell, failed);
  if (failures > 0) return fmt::format("{} of {} failed", failures, cell.size());
  return short_number(factor * pooled(cell, error));
}

Score run_sequence(const RoomOptions& options, const Row& row, size_t regime, int seed) {
  const SimulationOptions simulation{.scene = static_cast<SceneKind>(regime),
                                     .seed = seed,
                                     .duration = options.duration,
                                     .centripetal = row.simulated};
  OdometryOptions odometry = options.odometry;
  odometry.estimator = row.estimator;
  odometry.centripetal &= row.modelled;
  if (row.one_knot) odometry.knot_spacing = 1 / simulation.lidar_rate;
  return run_simulated(simulation, odometry);
}

std::string describe_regimes(const std::array<Cell, 3>& regimes) {
  double least = INFINITY, most = 0;
  std::vector<std::string> parts;
  for (size_t regime = 0; regime < kRegimes.size(); ++regime) {
    const Cell& cell = regimes[regime];
    if (const auto failures = std::ranges::count_if(cell, failed); failures > 0) {
      parts.push_back(fmt::format("failed in {} of {} {} sequences", failures, cell.size(), kRegimes[regime]));
    } else {
      least = std::min(least, 1e3 * pooled(cell, &Score::position));
      most = std::max(most, 1e3 * pooled(cell, &Score::position));
    }
  }
  if (least <= most) {
    const std::string low = short_number(least), high = short_number(most);
    parts.push_back(
        fmt::format("{} {} mm", parts.empty() ? "has" : "otherwise has", low == high ? low : low + " to " + high));
  }
  return fmt::format("{}", fmt::join(parts, ", and "));
}

void add_finding(WriteUp& write_up, const std::vector<Row>& rows, const std::vector<std::array<Cell, 3>>& cells) {
  std::vector<std::string> found;
  for (size_t r = 0; r < rows.size(); ++r) {
    // The variants come last, and are told only if none of the four estimators was run.
    if (rows[r].meaning == nullptr || rows[0].meaning != nullptr)
      found.push_back(fmt::format("{} {}", rows[r].key, describe_regimes(cells[r])));
  }
  const auto &baseline = kRows[0].paper, &lio = kRows[1].paper;
  write_up.finding(fmt::format("As the position error over the three regimes, {}.", fmt::join(found, "; ")),
                   fmt::format("lio has {}, {} and {} mm in the slow, medium and fast regimes. imu-input equals it in "
                               "the slow one, has {} mm in the medium one, and fails in the fast one, as does lo.",
                               lio[0], lio[1], lio[2], baseline[1]));
}

void add_tables(WriteUp& write_up, const std::vector<Row>& rows, const std::vector<std::array<Cell, 3>>& cells) {
  report::Table position{{"Estimator", "Slow", "Medium", "Fast", "Paper: slow", "Paper: medium", "Paper: fast"}};
  report::Table attitude{{"Estimator", "Slow", "Medium", "Fast"}};
  std::string caption = fmt::format(
      "RMSE in mm over the mid-scan poses of all sequences, each aligned rigidly with its truth. A sequence has failed "
      "if tracking was lost, or its RMSE is above {:g} m or {:g}°.",
      kFailedPosition, kFailedAttitude / kDegree);
  for (size_t r = 0; r < rows.size(); ++r) {
    position.rows.push_back({rows[r].key});
    attitude.rows.push_back({rows[r].key});
    for (const Cell& cell : cells[r]) {
      position.rows[r].push_back(describe(cell, &Score::position, 1e3));
      attitude.rows[r].push_back(describe(cell, &Score::attitude, 1 / kDegree));
    }
    position.rows[r].insert(position.rows[r].end(), rows[r].paper.begin(), rows[r].paper.end());
    if (rows[r].meaning != nullptr) caption += fmt::format(" {} {}.", rows[r].key, rows[r].meaning);
  }
  write_up.table("Position error", caption, position);
  write_up.table("Rotation error", "RMSE in degrees, after the rotation that best aligns each sequence's orientations.",
                 attitude);
}

void add_plots(WriteUp& write_up, const std::vector<Row>& rows, const std::vector<std::array<Cell, 3>>& cells) {
  const size_t example = (std::ranges::find(rows, std::string_view("lio"), &Row::key) - rows.begin()) % rows.size();
  write_up.page().section(fmt::format("The first sequences by {}, from above", rows[example].key));
  for (size_t regime = 0; regime < kRegimes.size(); ++regime)
    write_up.path(kRegimes[regime], cells[example][regime][0]);
  write_up.page().section("Every sequence that did not fail");
  for (size_t regime = 0; regime < kRegimes.size(); ++regime) {
    report::BoxPlot plot{.title = kRegimes[regime], .y = {"position RMSE, mm", true}};
    for (size_t r = 0; r < rows.size(); ++r) {
      if (rows[r].meaning != nullptr && r != example) continue;
      plot.boxes.push_back({rows[r].key});
      for (const Score& score : cells[r][regime]) {
        if (!failed(score)) plot.boxes.back().values.push_back(1e3 * score.position);
      }
    }
    write_up.page().plot(plot);
  }
}

}  // namespace

Output room(const RoomOptions& options, const Control& control) {
  RoomOptions checked = options;
  validate({{"--sequences", &checked.sequences, "", "", 1, 1000},
            {"--seed", &checked.seed, "", "", 0, 2e9},
            {"--duration", &checked.duration, "s", "", 1, 600}});
  std::vector<std::string> keys;
  std::vector<Row> rows;
  for (const Row& row : kRows) {
    keys.emplace_back(row.key);
    if (is_wanted(options.estimators, row.key)) rows.push_back(row);
  }
  check_names("estimator", options.estimators, keys);

  const Cell empty(options.sequences);
  std::vector<std::array<Cell, 3>> cells(rows.size(), {empty, empty, empty});
  run_all(rows.size() * kRegimes.size() * empty.size(), control, [&](size_t i) {
    const size_t row = i % rows.size(), regime = i / rows.size() % kRegimes.size();
    const size_t sequence = i / rows.size() / kRegimes.size();
    Score score = run_sequence(options, rows[row], regime, options.seed + static_cast<int>(sequence));
    if (sequence > 0) score.matches = std::vector<MatchedPose>();
    cells[row][regime][sequence] = std::move(score);
  });

  ResultTables tables;
  for (size_t r = 0; r < rows.size(); ++r) {
    for (size_t regime = 0; regime < kRegimes.size(); ++regime) {
      const Cell& cell = cells[r][regime];
      const double rmse = pooled(cell, &Score::position);
      tables.add_result(rows[r].key, kRegimes[regime],
                        std::ranges::any_of(cell, failed) ? std::nullopt : std::optional(rmse));
      for (int i = 0; i < options.sequences; ++i) {
        tables.add_run(rows[r].key, kRegimes[regime], options.seed + i, cell[i], failed(cell[i]));
      }
    }
  }
  WriteUp write_up("The room", fmt::format("Simulated: {} × {:g} s in each regime, from seed {}.", options.sequences,
                                           options.duration, options.seed));
  add_finding(write_up, rows, cells);
  add_tables(write_up, rows, cells);
  add_plots(write_up, rows, cells);
  return tables.with(write_up.markdown(), write_up.page().html());
}

}  // namespace legato::study
