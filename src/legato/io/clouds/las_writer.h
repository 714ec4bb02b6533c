#pragma once

#include <functional>
#include <string>

#include "legato/core/time.h"
#include "legato/io/clouds/cloud_writer.h"

namespace legato {

/// Passes all points of a cloud to a function, in batches.
using CloudReader = std::function<void(const std::function<void(std::span<const CloudPoint>)>&)>;

/// Writes LAS 1.4 with point format 6. It reads the cloud twice, since the header has its bounds. `wkt` is the
/// coordinate system or empty, and `recorded` gives the file's date, so that the same run gives the same bytes.
void write_las(const std::filesystem::path& path, const CloudReader& read, const std::string& wkt, Time recorded);

}  // namespace legato
