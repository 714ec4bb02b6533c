#include "legato/mapping/solve/motion_terms.h"

#include "legato/sensors/gnss/error_model.h"

namespace legato::mapping {
namespace {

constexpr int kRates = Preintegrated::kSecond;
/// Damps the velocities and accelerations, which no factor may constrain.
constexpr double kRateDamping = 1e-2;

}  // namespace

MotionTerms::MotionTerms(std::span<const Keyframe> keyframes, bool on_earth)
    : on_earth_(on_earth), parameters_(keyframes.size()) {
  for (const Keyframe& keyframe : keyframes) {
    values_.insert(values_.end(), keyframe.odometry.velocity.begin(), keyframe.odometry.velocity.end());
    values_.insert(values_.end(), keyframe.odometry.acceleration.begin(), keyframe.odometry.acceleration.end());
  }
  for (size_t k = 1; k < keyframes.size(); ++k) {
    if (!keyframes[k].motion) continue;
    has_gravity_ = has_gravity_ || !keyframes[k].motion->root.middleCols<2>(Preintegrated::kParameters).isZero(0);
    add_parameters(keyframes[k], parameters_[k - 1], parameters_[k]);
  }
}

void MotionTerms::add_parameters(const Keyframe& keyframe, const std::vector<int>& before, std::vector<int>& own) {
  const Parameters& parameters = keyframe.motion->parameters;
  own.assign(parameters.size(), -1);
  for (int i = Parameters::kGravitySize; i < parameters.size(); ++i) {
    const int earlier = before.empty() ? -1 : before[i];
    if (earlier < 0 && keyframe.motion->root.col(Preintegrated::kParameters + i).isZero(0)) continue;
    if (earlier >= 0 && keyframe.walk[i] == 0) {
      own[i] = earlier;
      continue;
    }
    own[i] = size();
    values_.push_back(parameters.values[i]);
    ties_.push_back(earlier < 0 ? Tie{-1, own[i], parameters.values[i], keyframe.variance[i]}
                                : Tie{earlier, own[i], 0, keyframe.walk[i]});
  }
}

void MotionTerms::linearize(std::span<const Keyframe> keyframes, int first, NormalEquations& equations) {
  const auto knot = [&](int k) {
    const double* rates = &values_[size_t{kRates} * k];
    return Knot{keyframes[k].time, keyframes[k].pose, Vector6(rates), Vector6(rates + 6)};
  };
  for (int k = 0; k < std::ssize(keyframes); ++k) {
    for (int i = first + kRates * k; i < first + kRates * (k + 1); ++i) equations.add_entry(i, i, kRateDamping);
    if (parameters_[k].empty()) continue;
    const Preintegrated& motion = *keyframes[k].motion;
    std::vector<int> unknowns;
    for (const int end : {k - 1, k}) {
      append_indices(unknowns, 6 * end, 6);
      append_indices(unknowns, first + kRates * end, kRates);
    }
    append_indices(unknowns, -3, 3);  // Gravity is known.
    Eigen::VectorXd values = motion.parameters.values;
    for (int i = Parameters::kGravitySize; i < values.size(); ++i) {
      const int own = parameters_[k][i];
      unknowns.push_back(own < 0 ? -1 : first + own);
      if (own >= 0) values[i] = values_[own];
    }
    const Vector3 up = on_earth_ ? vertical_at(keyframes[k].pose.translation()) : Vector3::UnitZ();
    const Preintegrated::Deviation deviation = motion.deviation(knot(k - 1), knot(k), up, values);
    const Eigen::VectorXd error = motion.root.lazyProduct(deviation.value) + motion.offset;
    equations.add(unknowns, motion.root * deviation.jacobian, error);
  }
  for (const Tie& tie : ties_) {
    const double weight = 1 / std::sqrt(tie.variance), from = tie.from < 0 ? 0 : values_[tie.from];
    equations.add(std::array{tie.from < 0 ? -1 : first + tie.from, first + tie.to}, Eigen::RowVector2d(-weight, weight),
                  Eigen::VectorXd::Constant(1, weight * (values_[tie.to] - from - tie.mean)));
  }
}

void MotionTerms::retract(std::span<const double> change) {
  for (size_t i = 0; i < change.size(); ++i) values_[i] += change[i];
}

}  // namespace legato::mapping
