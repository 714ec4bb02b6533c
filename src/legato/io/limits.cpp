#include "legato/io/limits.h"

#include <fmt/core.h>

namespace legato::io {

Time to_stamp(int64_t nanoseconds) {
  if (nanoseconds < -kMaxStamp || nanoseconds > kMaxStamp) throw Malformed("a stamp lies beyond the year 2096");
  return Time(nanoseconds);
}

void check_point_count(uint64_t count) {
  if (count > kMaxScanPoints) {
    throw Malformed(fmt::format("a scan claims {} points; the limit is {}", count, kMaxScanPoints));
  }
}

void check_layout(RawCloud& cloud) {
  check_point_count(cloud.size());
  std::erase_if(cloud.fields, [&](const PointField& field) {
    return size_of(field.type) == 0 || uint64_t{field.offset} + size_of(field.type) > cloud.point_step;
  });
  if (cloud.size() == 0) {
    cloud.width = cloud.height = 0;
    return;
  }
  uint64_t used = 0;
  for (const PointField& field : cloud.fields) used = std::max<uint64_t>(used, field.offset + size_of(field.type));
  const uint64_t row = uint64_t{cloud.width} * cloud.point_step;
  const auto fits = [&](uint64_t row_step) {
    return (cloud.height - 1) * row_step + row - cloud.point_step + used <= cloud.data.size();
  };
  if (used == 0 || !fits(row)) throw Malformed("a cloud has fewer bytes than its points need");
  if (cloud.row_step < row || !fits(cloud.row_step)) cloud.row_step = row;
}

}  // namespace legato::io
