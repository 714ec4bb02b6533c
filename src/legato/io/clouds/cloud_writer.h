#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "legato/io/output_file.h"

namespace legato {

struct CloudPoint {
  double x = 0, y = 0, z = 0;
  float intensity = 0;
};

/// Streams x, y, z and intensity to a binary PLY or PCD file.
class CloudWriter {
 public:
  enum class Format : std::uint8_t { kPly, kPcd };
  /// More programs read floats. Up to this many metres their resolution is 0.5 mm or finer; beyond, PLY gets
  /// doubles. PCD never does, since older PCL and Open3D read those as zeros.
  static constexpr double kFloatReach = 8192;

  /// `count` points must follow, none with a coordinate beyond ±`reach`.
  CloudWriter(const std::filesystem::path& path, Format format, std::uint64_t count, double reach);

  void write(std::span<const CloudPoint> points);
  void commit() { file_.commit(); }

 private:
  OutputFile file_;
  bool doubles_;
  std::vector<char> buffer_;
};

}  // namespace legato
