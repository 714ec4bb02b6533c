#pragma once

#include <functional>
#include <span>

#include "legato/mapping/keyframe.h"
#include "legato/mapping/solve/normal_equations.h"

namespace legato::mapping {

/// One kind of cost in the whole-run solve. The unknowns begin with six for each keyframe's pose, on the right.
class Terms {
 public:
  virtual ~Terms() = default;
  /// The number of further unknowns that it has.
  virtual int size() const { return 0; }
  /// `first` is the index of the first of those.
  virtual void linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) = 0;
  virtual void retract(std::span<const double> /*change*/) {}
};

/// Appends `count` consecutive indices.
inline void append_indices(std::vector<int>& unknowns, int first, int count) {
  for (int i = 0; i < count; ++i) unknowns.push_back(first + i);
}

/// Gauss-Newton steps on the keyframes' poses, until they stop moving or `most_steps` is reached. `working` is called
/// between steps. Throws std::runtime_error if a step cannot be solved.
void minimize(std::span<Keyframe> keyframes, std::span<Terms* const> terms, int most_steps,
              const std::function<void()>& working);

}  // namespace legato::mapping
