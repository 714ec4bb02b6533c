#include "legato/mapping/preintegration.h"

#include "legato/core/error.h"
#include "legato/mapping/interval_model.h"

namespace legato {
namespace {

using mapping::IntervalModel;

/// The linearisation point comes from a sliding window of this many knots, which advances by kAdvancedKnots.
constexpr int kLagKnots = 50, kAdvancedKnots = 10;

State state_of(const Knot& knot, const Parameters& parameters) {
  const Vector6 biases = parameters.values.segment<6>(IntervalModel::kBiases);
  return {knot.time, knot.pose, knot.velocity, knot.acceleration, biases.tail<3>(), biases.head<3>()};
}

Knot knot_of(const State& state) { return {state.time, state.world_from_body, state.velocity, state.acceleration}; }

}  // namespace

PreintegratedFactor::Linearization PreintegratedFactor::linearize(const State& first, const State& second,
                                                                  const Vector3& gravity) const {
  Eigen::VectorXd values = factor_->parameters.values;
  values.segment<6>(IntervalModel::kBiases) << first.accel_bias, first.gyro_bias;
  const Vector3 up = -gravity.normalized();
  Preintegrated::Deviation deviation = factor_->deviation(knot_of(first), knot_of(second), up, values);
  deviation.jacobian.middleCols<3>(kGravity) *= Matrix3(up * up.transpose() - Matrix3::Identity()) / gravity.norm();
  return {factor_->root.lazyProduct(deviation.value) + factor_->offset,
          factor_->root.lazyProduct(deviation.jacobian.leftCols<kColumns>())};
}

State PreintegratedFactor::first() const { return state_of(factor_->first, factor_->parameters); }
State PreintegratedFactor::second() const { return state_of(factor_->second, factor_->parameters); }

struct Preintegration::Impl : IntervalModel {
  using IntervalModel::IntervalModel;
};

Preintegration::Preintegration(const State& first, Time end, const Vector3& gravity,
                               const PreintegrationOptions& options)
    : impl_(std::make_unique<Impl>(first, end, gravity, options)) {}
Preintegration::Preintegration(Preintegration&&) noexcept = default;
Preintegration& Preintegration::operator=(Preintegration&&) noexcept = default;
Preintegration::~Preintegration() = default;

void Preintegration::add_imu(const ImuSample& sample) { impl_->add_imu(sample); }

void Preintegration::add_velocity(Time time, const Vector6& velocity, const Vector6& sigma) {
  impl_->add_velocity(time, velocity, sigma);
}

void Preintegration::add_relative_pose(Time time, const Pose& first_from_body, const Vector6& sigma) {
  impl_->add_pose(time, impl_->first().world_from_body * first_from_body, sigma);
}

PreintegratedFactor Preintegration::factor() const {
  const auto fail = [] {
    throw InputError("no plausible motion fits the measurements. Check their units and frames, and the first state");
  };
  // The pose and the biases are held. The linear velocity nearly is, or the prior would pick the one that best explains
  // ω × ν. The rest of the guess is loose. The units are m/s, rad/s, m/s² and rad/s².
  KnotVector sigma;
  sigma << Vector6::Zero(), Vector3::Constant(0.05), Vector3::Constant(10), Vector6::Constant(100);
  Window window = impl_->open(sigma, Vector6::Zero());
  const auto solve = [&](int steps) {
    for (int i = 0; i < steps; ++i) {
      if (!window.step()) fail();
    }
  };
  Preintegrator preintegrator;
  std::vector<LinearSegment> segments;
  while (impl_->extend(window, kAdvancedKnots)) {
    solve(3);
    segments.clear();
    window.marginalize(window.span().end - kLagKnots * window.prior()->spacing(), &segments);
    for (const LinearSegment& segment : segments) preintegrator.add(segment);
  }
  window.relinearize();
  solve(1);
  for (int k = 0; k + 1 < std::ssize(window.knots()); ++k) preintegrator.add(window.linear_segment(k));
  std::optional<Preintegrated> factor = preintegrator.finish();
  if (!factor) fail();
  factor->second.time = impl_->end();
  return PreintegratedFactor(std::make_shared<Preintegrated>(std::move(*factor)));
}

}  // namespace legato
