#pragma once

#include "legato/io/datasets/scan_files.h"
#include "legato/io/tables/imu_table.h"

namespace legato::io {

/// A recording kept as loose files. Each data set's reader fills one with its topics.
class FolderSource final : public Source {
 public:
  explicit FolderSource(std::string format);

  /// The returned topic is valid until the next is added.
  Topic& add(Topic topic, Opener opener);
  Topic& add_scans(const std::string& name, ScanFiles scans);
  void add_imu_table(const std::string& name, const std::filesystem::path& path, const ImuColumns& columns,
                     const std::string& frame = "imu");
  /// `rows` are the top three of the 4×4 matrix. Throws an InputError that names `origin` if it is not rigid.
  void add_transform(const std::string& parent, const std::string& child, const std::array<double, 12>& rows,
                     const std::filesystem::path& origin);

  std::unique_ptr<Cursor> read(size_t topic, Time from) override { return openers_.at(topic)(from); }
  std::vector<std::vector<Time>> receive_times(const std::vector<size_t>& wanted) override;

 private:
  std::vector<Opener> openers_;
  std::map<size_t, ScanFiles> scans_;
};

/// Nothing if the folder is not laid out as KITTI, Boreas, MulRan or Newer College is.
std::unique_ptr<Source> open_data_set(const std::filesystem::path& folder);

}  // namespace legato::io
