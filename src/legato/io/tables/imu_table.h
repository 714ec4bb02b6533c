#pragma once

#include "legato/io/tables/stamped_table.h"

namespace legato::io {

/// Where a table keeps an IMU's values.
struct ImuColumns {
  size_t time = 0;
  std::optional<size_t> nanoseconds{};  ///< If set, `time` holds whole seconds.
  std::array<size_t, 3> gyro{};
  std::optional<std::array<size_t, 3>> accelerometer{};
  bool gyro_in_degrees = false;
};

/// From the header's names, under their usual spellings.
std::optional<ImuColumns> named_imu_columns(const TextTable& table);
/// By name, or from the values if the table has no header. Throws InputError if neither shows them.
ImuColumns find_imu_columns(const std::filesystem::path& path);

/// Streams the table as samples in `frame`. Bad rows are treated as in read_stamped_table.
std::unique_ptr<Cursor> read_imu_table(const std::filesystem::path& path, const ImuColumns& columns,
                                       const std::string& frame, DamageLog& damage);

}  // namespace legato::io
