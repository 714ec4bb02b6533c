#pragma once

#include "bindings.h"

namespace legato::python {

using Points = Input<float, -1, 5>;

inline Scan scan_from(std::int64_t stamp, std::int64_t duration, const Points& points, std::int64_t reference) {
  const auto* first = reinterpret_cast<const Point*>(points.data());
  return {Time(stamp), Time(duration), {first, first + points.shape(0)}, 0, Time(reference)};
}

/// It needs the class of a ScanResult.
void bind_mapping(nb::module_& module);

}  // namespace legato::python
