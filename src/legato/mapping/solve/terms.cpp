#include "legato/mapping/solve/terms.h"

namespace legato::mapping {

void minimize(std::span<Keyframe> keyframes, std::span<Terms* const> terms, int most_steps,
              const std::function<void()>& working) {
  constexpr double kConverged = 1e-3;  // m, and rad over 10 m
  std::vector<int> firsts{6 * static_cast<int>(keyframes.size())};
  for (const Terms* kind : terms) firsts.push_back(firsts.back() + kind->size());
  for (int step = 0; step < most_steps; ++step) {
    NormalEquations equations(firsts.back());
    for (size_t i = 0; i < terms.size(); ++i) {
      working();
      terms[i]->linearize(keyframes, firsts[i], equations);
    }
    const Eigen::VectorXd change = equations.solve();
    double largest = 0;
    for (Eigen::Index k = 0; k < std::ssize(keyframes); ++k) {
      // The translation is added as it is. With the exponential, a long path that swings would also stretch.
      const Vector6 move = change.segment<6>(6 * k);
      Pose& pose = keyframes[k].pose;
      pose.translate(move.head<3>()).rotate(so3::exp(move.tail<3>()));
      largest = std::max({largest, move.head<3>().norm(), 10 * move.tail<3>().norm()});
    }
    for (size_t i = 0; i < terms.size(); ++i)
      terms[i]->retract({change.data() + firsts[i], change.data() + firsts[i + 1]});
    if (largest < kConverged) return;
  }
}

}  // namespace legato::mapping
