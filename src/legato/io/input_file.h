#pragma once

#include <filesystem>

#include "legato/io/bytes.h"

namespace legato::io {

/// A regular file, read at any offset. Failures of the system are InputErrors that name it.
class InputFile {
 public:
  explicit InputFile(std::filesystem::path path);
  InputFile(const InputFile&) = delete;
  InputFile& operator=(const InputFile&) = delete;
  ~InputFile() { release(); }

  uint64_t size() const { return size_; }
  /// Up to `size` bytes, fewer at the end of the file.
  Bytes read(uint64_t offset, uint64_t size, Buffer& into);
  /// The same, through a read-ahead window. Valid until the next call.
  Bytes peek(uint64_t offset, uint64_t size);
  /// Closes the descriptor until the next read, as a recording may have thousands of files.
  void release();

 private:
  void open();

  std::filesystem::path path_;
  int descriptor_ = -1;
  uint64_t size_ = 0;
  Buffer window_storage_;
  Bytes window_;
  uint64_t window_offset_ = 0;
};

/// Throws an InputError: "PATH: MESSAGE".
[[noreturn]] void reject(const std::filesystem::path& path, std::string_view message);

}  // namespace legato::io
