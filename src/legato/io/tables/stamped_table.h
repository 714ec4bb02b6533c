#pragma once

#include "legato/io/source.h"
#include "legato/io/tables/text_table.h"

// What the tables of all sensors share: a stamp in each row.
namespace legato::io {

struct StampColumns {
  size_t time = 0;
  std::optional<size_t> nanoseconds{};  ///< If set, `time` holds whole seconds.
};

/// From the header's names, under their usual spellings. The first column if none is named.
StampColumns find_stamp_columns(const TextTable& table);

/// The unit of a column of stamps that are about `typical_period` apart. Reads the table's first rows.
Time find_time_unit(const std::filesystem::path& path, size_t column, Time typical_period);

using RowReader = std::function<Payload(const TextTable& row, Time stamp)>;
/// Streams a table's rows as messages. A bad row goes to `damage`. If most are bad, that throws InputError.
std::unique_ptr<Cursor> read_stamped_table(const std::filesystem::path& path, StampColumns columns, Time typical_period,
                                           RowReader read_row, DamageLog& damage);

}  // namespace legato::io
