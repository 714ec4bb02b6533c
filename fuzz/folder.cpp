// Folders of scans, the data sets' layouts, and their tables, calibrations and metadata; scans' names and trajectories.
#include "harness.h"
#include "legato/io/calibration_file.h"
#include "legato/io/datasets/scan_names.h"
#include "legato/io/source.h"
#include "legato/io/tables/text_lines.h"
#include "legato/io/trajectory_file.h"
#include "support/files.h"

namespace {

/// Each line of the file is the name of a scan.
void read_names(const std::filesystem::path& path) {
  std::vector<std::filesystem::path> paths;
  legato::io::TextLines lines(path);
  for (std::string line; lines.next(line);)
    paths.emplace_back("s1_" + line.substr(0, std::min<size_t>(line.find('/'), 255)) + ".pcd");
  if (paths.empty()) return;
  const legato::io::ScanNames names = legato::io::read_scan_names(paths);
  if (names.stamps && names.stamps->size() != names.paths.size()) std::abort();
}

void read_side_files(const std::filesystem::path& folder) {
  try {
    if (exists(folder / "names.txt")) read_names(folder / "names.txt");
    if (exists(folder / "truth.csv")) legato::read_trajectory(folder / "truth.csv");
    if (exists(folder / "a_0.mcap")) legato::io::decoder_for(folder / "a_0.mcap");
    if (exists(folder / "calibration.yaml") &&
        !legato::io::read_calibration_file(folder / "calibration.yaml").imu_from_lidar.linear().isUnitary(1e-6))
      std::abort();
  } catch (const legato::InputError&) {
    return;
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  using legato::fuzz::kFileMark;
  const std::vector<std::string>& names = legato::fuzz::file_names();
  const legato::testing::TemporaryFolder folder;
  const std::string_view input(data, size);
  for (size_t at = input.find(kFileMark); at < size && at + kFileMark.size() < size;) {
    const size_t name = at + kFileMark.size();
    at = input.find(kFileMark, name + 1);
    folder.write("drive/" + names[static_cast<unsigned char>(input[name]) % names.size()],
                 input.substr(name + 1, at - name - 1));
  }
  legato::fuzz::read_all(folder / "drive");
  read_side_files(folder / "drive");
  return 0;
}
