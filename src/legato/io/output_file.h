#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

// Failing to create a file or folder throws InputError; failing to write one throws std::system_error.
namespace legato {

template <typename T>
std::string_view bytes_of(std::span<T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

/// Makes the folder, with any missing parents, and checks that files can be made in it.
void prepare_output_folder(const std::filesystem::path& folder);

/// False if the name is taken.
bool make_folder(const std::filesystem::path& folder);

/// Removes the temporary files and folders that killed programs left in `folder`.
void clear_leftovers(const std::filesystem::path& folder);

/// While it lives, other programs wait for their lock on the folder, if its file system has locks.
class FolderLock {
 public:
  explicit FolderLock(const std::filesystem::path& folder);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

 private:
  int descriptor_;
};

/// A hidden folder for files that are not ready, which is removed with whatever is left in it.
class StagingFolder {
 public:
  StagingFolder() = default;
  StagingFolder(const StagingFolder&) = delete;
  StagingFolder& operator=(const StagingFolder&) = delete;
  ~StagingFolder();

  /// Prepares `parent`, clears its leftovers, and makes the folder in it.
  void create(const std::filesystem::path& parent);
  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
  std::optional<FolderLock> lock_;  ///< Shows that it is in use, also to a program in another container.
};

/// A buffered file that appears under its name only once it is complete. Until then, an older file stays as it is.
class OutputFile {
 public:
  explicit OutputFile(std::filesystem::path path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  /// Removes what was not committed.
  ~OutputFile();

  void write(std::string_view bytes);
  void commit();

 private:
  std::filesystem::path path_;
  std::filesystem::path partial_;  ///< Empty if there is nothing to rename.
  std::FILE* file_ = nullptr;
};

/// Writes a whole OutputFile.
void write_file(const std::filesystem::path& path, std::string_view content);

/// An unlinked temporary file, written and then read back. Not even a crash leaves it behind.
class Spool {
 public:
  /// It goes in `folder`, since the system's temporary folder is often in RAM.
  explicit Spool(std::filesystem::path folder);

  void write(std::string_view bytes);
  /// Goes to the start, to read.
  void rewind();
  /// Fills all of `values`. False at the end.
  template <typename T>
  bool read(std::span<T> values) {
    return read_bytes(values.data(), values.size_bytes());
  }

 private:
  bool read_bytes(void* data, size_t size);

  std::filesystem::path folder_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
};

}  // namespace legato
