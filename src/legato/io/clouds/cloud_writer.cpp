#include "legato/io/clouds/cloud_writer.h"

#include <fmt/core.h>

#include <bit>
#include <cstring>

namespace legato {
namespace {

static_assert(std::endian::native == std::endian::little, "Both formats are written as they lie in memory");

template <typename Real>
void pack(std::span<const CloudPoint> points, std::vector<char>& bytes) {
  bytes.resize(points.size() * (3 * sizeof(Real) + sizeof(float)));
  char* out = bytes.data();
  const auto put = [&out](auto value) {
    std::memcpy(out, &value, sizeof(value));
    out += sizeof(value);
  };
  for (const CloudPoint& point : points) {
    put(static_cast<Real>(point.x));
    put(static_cast<Real>(point.y));
    put(static_cast<Real>(point.z));
    put(point.intensity);
  }
}

}  // namespace

CloudWriter::CloudWriter(const std::filesystem::path& path, Format format, std::uint64_t count, double reach)
    : file_(path), doubles_(format == Format::kPly && reach > kFloatReach) {
  if (format == Format::kPly) {
    file_.write(
        fmt::format("ply\nformat binary_little_endian 1.0\nelement vertex {0}\n"
                    "property {1} x\nproperty {1} y\nproperty {1} z\nproperty float intensity\nend_header\n",
                    count, doubles_ ? "double" : "float"));
  } else {
    file_.write(
        fmt::format("# .PCD v0.7\nVERSION 0.7\nFIELDS x y z intensity\nSIZE 4 4 4 4\nTYPE F F F F\n"
                    "COUNT 1 1 1 1\nWIDTH {0}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {0}\nDATA binary\n",
                    count));
  }
}

void CloudWriter::write(std::span<const CloudPoint> points) {
  if (doubles_) {
    pack<double>(points, buffer_);
  } else {
    pack<float>(points, buffer_);
  }
  file_.write(bytes_of(std::span(buffer_)));
}

}  // namespace legato
