#pragma once

#include <filesystem>
#include <fstream>
#include <string>

namespace legato::io {

/// The lines of a file or pipe in UTF-8, UTF-16 or UTF-32, with any line ending, as UTF-8.
/// Other 8-bit text passes through unchanged. Throws an InputError if the file is not text.
class TextLines {
 public:
  explicit TextLines(std::filesystem::path path);

  /// False at the end.
  bool next(std::string& line);
  /// Whether the last line had a line ending.
  bool terminated() const { return terminated_; }

 private:
  bool refill();
  size_t detect_encoding(std::string_view start);
  void decode(std::string_view wide);

  std::filesystem::path path_;
  std::ifstream stream_;
  std::string text_;
  size_t position_ = 0;
  size_t unit_size_ = 0;  ///< Zero until the first block is read.
  bool big_endian_ = false;
  char32_t high_surrogate_ = 0;
  bool after_carriage_return_ = false;
  bool terminated_ = false;
};

}  // namespace legato::io
