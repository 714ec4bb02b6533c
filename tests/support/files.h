#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace legato::testing {

/// A path in the folder of outside reference data, $LEGATO_SHARED or ../shared, if it exists. Tests skip otherwise.
std::optional<std::filesystem::path> shared_file(const std::string& relative);

/// A new folder that is removed with this object.
class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }
  /// Writes a file in the folder, with any folders on its way.
  std::filesystem::path write(const std::string& name, std::string_view content) const;

 private:
  std::filesystem::path path_;
};

std::string read_file(const std::filesystem::path& path);

}  // namespace legato::testing
