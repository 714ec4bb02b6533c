#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "legato/core/time.h"

namespace legato {

/// The number that is all of `text`, with a decimal point. "nan" and "inf" count.
std::optional<double> parse_number(std::string_view text);
/// A decimal count of `unit`, a power of ten of nanoseconds, without rounding through a double.
/// Also a date and time, "2011-09-26 13:04:32.335337762" or ISO 8601; UTC unless it names an offset.
std::optional<Time> parse_time(std::string_view text, Time unit = std::chrono::seconds(1));
/// The unit (s, ms, µs or ns) that a stamp of this size has if it is Unix time. Seconds if it is small.
Time unix_time_unit(double stamp);
/// Lower-case letters and digits only, without a unit in brackets: "Gyro_X [rad/s]" gives "gyrox".
std::string plain_name(std::string_view name);

}  // namespace legato
