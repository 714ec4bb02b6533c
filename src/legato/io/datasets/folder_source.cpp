#include "legato/io/datasets/folder_source.h"

#include <utility>

#include "legato/core/geometry.h"
#include "legato/io/input_file.h"

namespace legato::io {
namespace {

class OneTransform final : public Cursor {
 public:
  explicit OneTransform(RawTransform transform) : transform_(std::move(transform)) {}
  std::optional<Message> next() override {
    if (std::exchange(done_, true)) return {};
    return Message{{}, std::vector{transform_}};
  }
  double progress() const override { return done_; }

 private:
  RawTransform transform_;
  bool done_ = false;
};

}  // namespace

FolderSource::FolderSource(std::string format) {
  this->format = std::move(format);
  has_receive_times = false;
}

Topic& FolderSource::add(Topic topic, Opener opener) {
  openers_.push_back(std::move(opener));
  return topics.emplace_back(std::move(topic));
}

Topic& FolderSource::add_scans(const std::string& name, ScanFiles scans) {
  const ScanFiles& kept = scans_[topics.size()] = std::move(scans);
  const std::vector<ScanFile>& files = kept.files;
  if (!files.empty()) span = {files.front().stamp, files.back().stamp};
  const std::string type = files.empty() ? "scan files" : files[0].path.extension().string() + " files";
  return add({.name = name, .type = type, .content = Content::kClouds, .count = files.size(), .stamped = kept.stamped},
             [this, &kept](Time from) { return read_scan_files(kept, from, damage); });
}

void FolderSource::add_imu_table(const std::string& name, const std::filesystem::path& path, const ImuColumns& columns,
                                 const std::string& frame) {
  add({.name = name, .type = "IMU table", .content = Content::kImu, .gyro_in_degrees = columns.gyro_in_degrees},
      [=, this](Time /*from*/) { return read_imu_table(path, columns, frame, damage); });
}

void FolderSource::add_transform(const std::string& parent, const std::string& child,
                                 const std::array<double, 12>& rows, const std::filesystem::path& origin) {
  const Eigen::Map<const Eigen::Matrix<double, 3, 4, Eigen::RowMajor>> matrix(rows.data());
  const Matrix3 rotation = matrix.leftCols<3>();
  if (!rotation.isUnitary(0.01) || rotation.determinant() < 0) {
    reject(origin, "its matrix is not a rotation and a translation. Restore the data set's file.");
  }
  const Eigen::Quaterniond q(rotation);
  const RawTransform transform{parent, child, {rows[3], rows[7], rows[11], q.x(), q.y(), q.z(), q.w()}};
  add({origin.filename().string(), "calibration", Content::kTransforms, 1},
      [transform](Time /*from*/) { return std::make_unique<OneTransform>(transform); });
}

std::vector<std::vector<Time>> FolderSource::receive_times(const std::vector<size_t>& wanted) {
  std::vector<std::vector<Time>> times;
  for (const size_t topic : wanted) {
    std::vector<Time>& series = times.emplace_back();
    if (scans_.contains(topic)) {
      for (const ScanFile& file : scans_[topic].files) series.push_back(file.stamp);
    } else {
      for (const auto cursor = read(topic, Time::min()); const auto message = cursor->next();) {
        series.push_back(message->received);
      }
    }
    std::ranges::sort(series);
  }
  return times;
}

}  // namespace legato::io
