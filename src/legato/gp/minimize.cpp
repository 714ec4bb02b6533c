#include "legato/gp/minimize.h"

#include <nlopt.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <memory>

namespace legato::gp {
namespace {

/// Keeps the best point seen, whatever NLopt's status: rounding often ends its last line search.
struct Search {
  const Objective& objective;
  nlopt_opt optimizer;
  Minimum best{.value = HUGE_VAL};
  std::exception_ptr failure{};
};

double evaluate(unsigned size, const double* x, double* gradient, void* data) {
  Search& search = *static_cast<Search*>(data);
  std::array<double, 2> at{};
  std::copy_n(x, size, at.begin());
  std::array<double, 3> result{NAN, 0, 0};
  try {
    result = search.objective(at);
  } catch (...) {  // It must not unwind through C.
    search.failure = std::current_exception();
    nlopt_force_stop(search.optimizer);
  }
  if (!std::isfinite(result[0] + result[1] + result[2])) result = {HUGE_VAL, 0, 0};
  if (result[0] < search.best.value) search.best = {at, result[0]};
  if (gradient != nullptr) std::copy_n(result.begin() + 1, size, gradient);
  return result[0];
}

double grid_point(const Range& range, int i) { return std::lerp(range.min, range.max, (i + 0.5) / range.starts); }

}  // namespace

Minimum minimize(const Objective& objective, const std::vector<Range>& ranges) {
  const auto size = static_cast<unsigned>(ranges.size());
  const std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> optimizer(nlopt_create(NLOPT_LD_SLSQP, size), nlopt_destroy);
  if (!optimizer) throw std::bad_alloc();
  Search search{objective, optimizer.get()};
  const Range first = ranges.front(), second = size > 1 ? ranges[1] : Range{};
  for (int i = 0; i < first.starts * second.starts; ++i) {
    const std::array x{grid_point(first, i / second.starts), grid_point(second, i % second.starts)};
    evaluate(size, x.data(), nullptr, &search);
  }
  if (!search.failure && std::isfinite(search.best.value)) {
    nlopt_set_lower_bounds(optimizer.get(), std::array{first.min, second.min}.data());
    nlopt_set_upper_bounds(optimizer.get(), std::array{first.max, second.max}.data());
    nlopt_set_min_objective(optimizer.get(), evaluate, &search);
    nlopt_set_xtol_abs1(optimizer.get(), 1e-6);
    nlopt_set_maxeval(optimizer.get(), 200);
    Minimum last = search.best;
    nlopt_optimize(optimizer.get(), last.at.data(), &last.value);
  }
  if (search.failure) std::rethrow_exception(search.failure);
  return search.best;
}

}  // namespace legato::gp
