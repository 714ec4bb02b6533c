#pragma once

#include "legato/io/messages/ros_messages.h"

namespace legato::io {

/// Serialises a ROS message, field by field.
class MessageWriter {
 public:
  explicit MessageWriter(Encoding encoding) : cdr_(encoding == Encoding::kCdr) {
    if (cdr_) data_.assign("\0\1\0\0", 4);
  }

  template <typename T>
  void put(T value) {
    while (cdr_ && (data_.size() - 4) % sizeof(T) != 0) data_ += '\0';
    append(data_, value);
  }
  template <size_t N>
  void put(const std::array<double, N>& values) {
    for (const double value : values) put(value);
  }
  void put_bytes(Bytes bytes) {
    put<uint32_t>(bytes.size());
    data_.reserve(data_.size() + bytes.size() + 8);
    data_ += bytes;
  }
  void put_text(const std::string& text) { put_bytes({text.c_str(), text.size() + cdr_}); }
  void put_header(Time stamp, const std::string& frame) {
    if (!cdr_) put<uint32_t>(0);
    put<uint32_t>(stamp.count() / 1'000'000'000);
    put<uint32_t>(stamp.count() % 1'000'000'000);
    put_text(frame);
  }
  std::string take() { return std::move(data_); }

 private:
  bool cdr_;
  std::string data_;
};

}  // namespace legato::io
