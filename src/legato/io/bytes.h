#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

namespace legato::io {

static_assert(std::endian::native == std::endian::little, "The file formats are read as little-endian memory.");

using Bytes = std::string_view;

/// Bytes that break their format. The reader that catches it skips them or names the file in an InputError.
class Malformed : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

template <typename T>
T load(const char* unaligned) {
  T value;
  std::memcpy(&value, unaligned, sizeof(T));
  return value;
}

template <typename T>
T load(const char* unaligned, bool big_endian) {
  if (!big_endian) return load<T>(unaligned);
  char swapped[sizeof(T)];
  std::reverse_copy(unaligned, unaligned + sizeof(T), swapped);
  return load<T>(swapped);
}

template <typename... T>
void append(std::string& out, const T&... values) {
  (out.append(reinterpret_cast<const char*>(&values), sizeof(T)), ...);
}

/// Appends the length as a u32, then the bytes.
inline void append_counted(std::string& out, Bytes bytes) {
  append(out, static_cast<uint32_t>(bytes.size()));
  out += bytes;
}

/// Reads little-endian values in turn. Throws Malformed at the end of the bytes.
class ByteReader {
 public:
  explicit ByteReader(Bytes bytes) : rest_(bytes) {}

  Bytes take(uint64_t size) {
    if (size > rest_.size()) throw Malformed("a length field runs past the end of its record");
    const Bytes taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }
  template <typename T>
  T read() {
    return load<T>(take(sizeof(T)).data());
  }
  /// A u32 length, then as many bytes.
  Bytes counted() { return take(read<uint32_t>()); }
  Bytes rest() const { return rest_; }
  bool empty() const { return rest_.empty(); }

 private:
  Bytes rest_;
};

/// Storage that is reused and never zeroed.
class Buffer {
 public:
  /// Makes room for `size` bytes, keeping the first `keep`.
  char* reserve(size_t size, size_t keep = 0) {
    if (size > capacity_ || !data_) {
      capacity_ = size + size / 8;
      auto grown = std::make_unique_for_overwrite<char[]>(capacity_);
      std::copy_n(data_.get(), keep, grown.get());
      data_ = std::move(grown);
    }
    return data_.get();
  }

 private:
  std::unique_ptr<char[]> data_;
  size_t capacity_ = 0;
};

}  // namespace legato::io
