#include "legato/studies/newer_college.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "legato/core/lie.h"
#include "legato/io/input_file.h"
#include "legato/io/tables/text_table.h"
#include "legato/recording/recording.h"
#include "legato/simulation/random.h"

namespace legato::study {
namespace {

namespace fs = std::filesystem;

constexpr int kSearchDepth = 3;
constexpr double kDivergedPosition = 2;  // m

struct Name {
  const char *key, *title, *word;  ///< `word` is in the name of its folder.
};
constexpr std::array<Name, 5> kNames{{{"short", "01 Short", "short"},
                                      {"long", "02 Long", "long"},
                                      {"quad", "05 Quad with dynamics", "quad"},
                                      {"spinning", "06 Dynamic spinning", "spin"},
                                      {"parkland", "07 Parkland mound", "park"}}};
constexpr std::array kTableRows{std::pair{"lio", EstimatorKind::kLio}, std::pair{"lo-gyro", EstimatorKind::kLoGyro},
                                std::pair{"lo", EstimatorKind::kLo}, std::pair{"imu-input", EstimatorKind::kImuInput}};

report::Table paper_table() {
  return {{},
          {{"CT-ICP (loop closure)", "0.36", "", "", "", "", ""},
           {"KISS-ICP", "0.6675", "1.5311", "0.1040", "failed", "0.2027", ""},
           {"FAST-LIO2", "0.3775", "0.3324", "0.0879", "0.0771", "0.1483", "0.3152"},
           {"DLIO", "0.3606", "0.3268", "0.0837", "0.0612", "0.1196", "0.3048"},
           {"SLICT (loop closure)", "0.3843", "0.3496", "0.1155", "0.0844", "0.1290", "0.3263"},
           {"CLIO (loop closure, camera)", "0.408", "0.381", "", "0.091", "", ""},
           {"Singer-LO", "0.4543", "failed", "0.1120", "0.0804", "failed", ""},
           {"Singer-LO + Gyro", "0.3044", "0.3267", "0.1092", "0.0818", "0.1457", "0.2887"},
           {"Singer-LIO", "0.3020", "0.3186", "0.1091", "0.0821", "0.1411", "0.2832"}}};
}

Pose yawed(double degrees, const Vector3& position) {
  return Eigen::Translation3d(position) * Pose(so3::exp(Vector3(0, 0, degrees * kDegree)));
}
/// The ground truth is of the base frame.
Pose base_from_lidar() { return yawed(135, {-0.08425, -0.025, 0.050188}); }
Pose imu_from_lidar() { return yawed(180, {-0.006253, 0.011775, 0.028535}); }

struct Sequence {
  size_t name = 0;  ///< In kNames.
  fs::path folder{}, recording{};
  RecordingOptions input{};
  std::vector<StampedPose> truth{};
  /// For each estimator: the mid-scan pose against the truth at the scan's stamp, and the pose at that stamp.
  std::vector<Score> mid_scan{}, at_stamp{};
};

/// In order, and empty if `folder` cannot be listed.
std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code ignored;
  std::vector<fs::path> entries(fs::directory_iterator(folder, ignored), fs::directory_iterator{});
  std::ranges::sort(entries);
  return entries;
}

std::optional<fs::path> find_truth(const fs::path& folder) {
  for (const char* name : {"ground_truth/registered_poses.csv", "registered_poses.csv", "ground_truth.csv"}) {
    if (std::error_code ignored; fs::exists(folder / name, ignored)) return folder / name;
  }
  return std::nullopt;
}

void find_folders(const fs::path& folder, int depth, std::vector<fs::path>& found) {
  if (find_truth(folder)) return found.push_back(folder);
  if (depth == kSearchDepth || folder.filename() == "raw_format") return;
  for (const fs::path& entry : entries_of(folder)) find_folders(entry, depth + 1, found);
}

Sequence open_sequence(const fs::path& folder, size_t name) {
  Sequence sequence{
      name, folder, folder, {.imu_from_lidar = {imu_from_lidar()}}, read_trajectory(*find_truth(folder)).poses};
  for (const fs::path& place : {folder / "rosbag", folder / "rosbags", folder}) {
    if (std::ranges::count(entries_of(place), ".bag", &fs::path::extension) == 0) continue;
    sequence.recording = place;
    sequence.input.lidar = "/os1_cloud_node/points";
    sequence.input.imus = {"/os1_cloud_node/imu"};  // The camera's is not synchronised with the lidar.
    break;
  }
  if (Recording({sequence.recording}, sequence.input).rig().imus.empty()) {
    io::reject(folder, "has no IMU. Put the data set's raw_format/ouster_imu/data.csv beside the scans.");
  }
  return sequence;
}

std::vector<Sequence> find_sequences(const NewerCollegeOptions& options) {
  std::vector<fs::path> folders;
  find_folders(options.data, 0, folders);
  std::vector<Sequence> sequences;
  for (const fs::path& folder : folders) {
    const std::string plain = plain_name(fs::weakly_canonical(folder).filename().string());
    const size_t name =
        std::ranges::find_if(kNames, [&](const Name& n) { return plain.find(n.word) != std::string::npos; }) -
        kNames.begin();
    if (name == kNames.size()) {
      if (options.note) options.note(fmt::format("Skipping {}: its name is none of the five", folder.string()));
      continue;
    }
    if (const auto twin = std::ranges::find(sequences, name, &Sequence::name); twin != sequences.end()) {
      io::reject(folder, fmt::format("is the sequence \"{}\", but so is {}. Give a folder with only one of them.",
                                     kNames[name].title, twin->folder.string()));
    }
    sequences.push_back(open_sequence(folder, name));
    if (options.note) options.note(fmt::format("{}: {}", kNames[name].title, sequences.back().recording.string()));
  }
  if (sequences.empty()) {
    io::reject(options.data,
               "is not a folder with a Newer College sequence. A sequence's folder has short, long, quad, spinning or "
               "parkland in its name, and holds ground_truth/registered_poses.csv and either rosbag/ or raw_format/.");
  }
  return sequences;
}

void run_sequence(Sequence& sequence, size_t row, const OdometryOptions& odometry) {
  std::vector<StampedPose> mid_scan, at_stamp;
  const Recording* reading = nullptr;
  std::vector<Warning> warnings;
  const auto open = [&] {
    auto recording = std::make_unique<Recording>(std::vector{sequence.recording}, sequence.input);
    reading = recording.get();
    return recording;
  };
  const auto add = [&](const Scan& scan, const ScanResult& result) {
    mid_scan.push_back({scan.stamp, result.state.world_from_body * result.body_from_lidar});
    at_stamp.push_back({scan.stamp, result.motion->pose_at(scan.stamp) * result.body_from_lidar});
  };
  const auto discard = [&] { mid_scan.clear(), at_stamp.clear(); };
  // `stop` is asked before each read, which is when the recording may be looked at.
  const auto never = [&] {
    warnings = reading->warnings();
    return false;
  };
  const Rig rig = open()->rig();
  Estimation estimation = estimate({open, add, discard, never}, odometry, rig, 1);
  estimation.warnings.insert(estimation.warnings.end(), warnings.begin(), warnings.end());
  const EvaluationOptions options{.truth_body_from_estimate_body = base_from_lidar()};
  try {
    sequence.mid_scan[row] = {evaluate(sequence.truth, mid_scan, options), estimation};
    sequence.at_stamp[row] = {evaluate(sequence.truth, at_stamp, options), estimation};
  } catch (const InputError&) {
    io::reject(*find_truth(sequence.folder),
               "has no pose at the time of any scan. Is it this sequence's ground truth?");
  }
}

bool diverged(const Score& score) { return score.lost || !(score.position <= kDivergedPosition); }

/// An estimator's RMSE on each sequence and overall. Also enters them in the tables, if there is one.
std::vector<std::string> table_row(const std::string& estimator, size_t row, const std::vector<Sequence>& sequences,
                                   std::vector<Score> Sequence::*pairing, ResultTables* tables) {
  std::vector<std::string> cells(kNames.size() + 2);
  cells[0] = estimator;
  std::vector<Score> held;
  for (const Sequence& sequence : sequences) {
    const Score& score = (sequence.*pairing)[row];
    cells[1 + sequence.name] = diverged(score) ? "failed" : fmt::format("{:.4f}", score.position);
    if (!diverged(score)) held.push_back(score);
    if (tables == nullptr) continue;
    tables->add_result(estimator, kNames[sequence.name].key,
                       diverged(score) ? std::nullopt : std::optional(score.position));
    tables->add_run(estimator, kNames[sequence.name].key, std::nullopt, score, diverged(score));
  }
  const std::optional<double> overall =
      held.size() == kNames.size() ? std::optional(pooled(held, &Score::position)) : std::nullopt;
  if (overall) cells.back() = fmt::format("{:.4f}", *overall);
  if (tables != nullptr && sequences.size() == kNames.size()) tables->add_result(estimator, "overall", overall);
  return cells;
}

/// The errors in a row of the table, on the sequences that were run.
std::string errors_in(const std::vector<std::string>& row, const std::vector<Sequence>& sequences) {
  std::string text;
  for (const Sequence& sequence : sequences) {
    const std::string& cell = row[1 + sequence.name];
    text += fmt::format("{}{} on {}", text.empty() ? "" : ", ", cell == "failed" ? "a failure" : cell + " m",
                        kNames[sequence.name].title);
  }
  return text;
}

}  // namespace

Output newer_college(const NewerCollegeOptions& options, const Control& control) {
  std::vector<std::string> keys;
  std::vector<std::pair<const char*, EstimatorKind>> rows;
  for (const auto& estimator : kTableRows) {
    keys.emplace_back(estimator.first);
    if (is_wanted(options.estimators, estimator.first)) rows.push_back(estimator);
  }
  check_names("estimator", options.estimators, keys);
  std::vector<Sequence> sequences = find_sequences(options);
  for (Sequence& sequence : sequences) sequence.mid_scan = sequence.at_stamp = std::vector<Score>(rows.size());
  run_all(sequences.size() * rows.size(), control, [&](size_t i) {
    OdometryOptions odometry = options.odometry;
    odometry.estimator = rows[i % rows.size()].second;
    run_sequence(sequences[i / rows.size()], i % rows.size(), odometry);
  });

  ResultTables tables;
  report::Table mid_scan{{"Estimator"}}, at_stamp, paper = paper_table();
  for (const Name& name : kNames) mid_scan.header.emplace_back(name.title);
  mid_scan.header.emplace_back("Overall");
  at_stamp.header = mid_scan.header;
  for (size_t row = 0; row < rows.size(); ++row) {
    mid_scan.rows.push_back(table_row(rows[row].first, row, sequences, &Sequence::mid_scan, &tables));
    at_stamp.rows.push_back(table_row(rows[row].first, row, sequences, &Sequence::at_stamp, nullptr));
  }
  for (std::vector<std::string>& row : paper.rows) {
    row[0] = "Paper: " + row[0];
    mid_scan.rows.push_back(row);
  }
  WriteUp write_up("Newer College", fmt::format("{} of the five sequences of 2020.", sequences.size()));
  const std::vector<std::string> theirs = paper_table().rows.back();
  write_up.finding(fmt::format("{} has {}.", rows[0].first, errors_in(mid_scan.rows[0], sequences)),
                   fmt::format("{} has {}. Over all five sequences it has {} m, the least of the methods compared.",
                               theirs[0], errors_in(theirs, sequences), theirs.back()));
  write_up.table(
      "Position error",
      fmt::format("RMSE in m after rigid alignment. Each mid-scan pose is compared with its scan's true pose, "
                  "as in the authors' code. A run has failed if tracking was lost or its RMSE is above {:g} m. "
                  "Rows marked Paper are quoted, not run.",
                  kDivergedPosition),
      mid_scan);
  write_up.table("At the truth's stamps", "The same, with the pose at the scan's start, where the truth is stamped.",
                 at_stamp);
  write_up.page().section(fmt::format("The paths by {}, from above", rows[0].first));
  for (const Sequence& sequence : sequences) write_up.path(kNames[sequence.name].title, sequence.mid_scan[0]);
  return tables.with(write_up.markdown(), write_up.page().html());
}

}  // namespace legato::study
