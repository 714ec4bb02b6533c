#pragma once

#include <string>
#include <vector>

#include "legato/evaluation/drift.h"
#include "legato/report/page.h"

namespace legato::report {

struct Evaluated {
  std::string name{};
  size_t poses = 0;
  TrajectoryError error{};
  std::optional<KittiDrift> drift{};
};

/// Estimates against one truth.
struct EvaluationReport {
  std::string truth{};
  std::string alignment{};
  bool timed = true;     ///< If not, a pose's time is its row.
  bool y_is_up = false;  ///< Or down, as in a camera's frame.
  std::vector<Evaluated> estimates{};
};

/// A row for each estimate.
Table comparison(const EvaluationReport& report);
std::string to_html(const EvaluationReport& report);

}  // namespace legato::report
