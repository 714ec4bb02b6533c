#include "legato/mapping/interval_model.h"

#include <fmt/core.h>

#include "legato/core/error.h"
#include "legato/core/option.h"

namespace legato::mapping {
namespace {

constexpr double kMostIntervalKnots = 1e5;
/// The standard deviation of an unknown that is held.
constexpr double kHeldSigma = 1e-6;

std::vector<double> listed(const Vector6& values) { return {values.begin(), values.end()}; }

int count_segments(const State& first, Time end, const Vector3& gravity, PreintegrationOptions options) {
  std::vector<double> alpha = listed(options.alpha), qc = listed(options.qc);
  validate({{"knot_spacing", &options.knot_spacing, "s", "", 1e-4, 10},
            {"alpha", &alpha, "1/s", "", 0, 1e4},
            {"qc", &qc, "", "", 1e-9, 1e12},
            {"gyro_noise", &options.gyro_noise, "rad/s", "", 1e-9, 1e3},
            {"accel_noise", &options.accel_noise, "m/s²", "", 1e-9, 1e3}});
  if (!(first.world_from_body.matrix().allFinite() && first.velocity.allFinite() && first.acceleration.allFinite() &&
        first.gyro_bias.allFinite() && first.accel_bias.allFinite() && gravity.allFinite() && gravity.norm() > 0)) {
    throw InputError("the first state and gravity must be finite, and gravity must not be zero");
  }
  const double seconds = to_seconds(end - first.time);
  if (seconds < 1e-4 || seconds / options.knot_spacing > kMostIntervalKnots) {
    throw InputError(fmt::format("the interval is {} s long. It must be at least 0.1 ms, and hold at most {} knots",
                                 seconds, kMostIntervalKnots));
  }
  return std::max(1, static_cast<int>(std::ceil(seconds / options.knot_spacing - 1e-6)));
}

Row* append_row(std::vector<Row>& rows, int source, double error, double sigma) {
  if (std::isinf(sigma)) return nullptr;
  Row& row = rows.emplace_back();
  row.source = source;
  row.error = error / sigma;
  return &row;
}

bool usable(const Vector6& values, const Vector6& sigma) {
  return (sigma.array() > 0).all() && (values.array().isFinite() || sigma.array().isInf()).all();
}

}  // namespace

void VelocityFactor::linearize(const At& at, std::vector<Row>& rows) const {
  const TwistMap by_xi = rate_jacobians(at.motion).velocity_by_xi;
  for (int i = 0; i < 6; ++i) {
    Row* row = append_row(rows, owner, at.motion.state.velocity[i] - velocity_[i], sigma_[i]);
    if (row == nullptr) continue;
    row->by_gamma[0] = by_xi.transposed_times(Vector6::Unit(i) / sigma_[i]);
    row->by_gamma[1] = at.motion.jacobian.transposed_times(Vector6::Unit(i) / sigma_[i]);
  }
}

void HeldPoseFactor::linearize(const At& at, std::vector<Row>& rows) const {
  const Vector6 error = se3::log(pose_.inverse() * at.motion.state.pose);
  const Matrix6 by_pose = se3::right_jacobian_inverse(error);
  for (int i = 0; i < 6; ++i) {
    Row* row = append_row(rows, owner, error[i], sigma_[i]);
    if (row == nullptr) continue;
    row->by_origin = TwistMap::adjoint(at.motion.step.inverse()).transposed_times(by_pose.row(i) / sigma_[i]);
    row->by_gamma[0] = at.motion.jacobian.transposed_times(by_pose.row(i) / sigma_[i]);
  }
}

IntervalModel::IntervalModel(const State& first, Time end, const Vector3& gravity, const PreintegrationOptions& options)
    : first_(first),
      end_(end),
      segments_(count_segments(first, end, gravity, options)),
      prior_(std::make_shared<MotionPrior>(options.alpha, (end - first.time) / segments_)),
      belief_{NoiseModel(listed(options.alpha), listed(options.qc))} {
  const auto add_source = [&](double sigma) {
    return belief_.noise.add({sigma * sigma, sigma * sigma, sigma * sigma, 1});
  };
  unit_source_ = add_source(1);
  belief_.parameters.world_from_level = so3::between(Vector3::UnitZ(), -gravity);
  belief_.add_parameters(ImuParameters::Vector::Ones());
  belief_.parameters.values.segment<6>(kBiases) << first.accel_bias, first.gyro_bias;
  imu_ = std::make_shared<ImuModel>(ImuAlignment(), belief_.parameters.values.tail<ImuParameters::kSize>(), ImuTrend());
  imu_->first_parameter = kBiases;
  imu_->first_source = add_source(options.accel_noise);
  add_source(options.gyro_noise);
  imu_->gravity = gravity.norm();
}

void IntervalModel::check(Time time, bool finite) const {
  if (time < first_.time || time > end_) {
    throw InputError(fmt::format(
        "a measurement is {} s after the start of an interval of {} s. Give it to the interval that holds it",
        to_seconds(time - first_.time), to_seconds(end_ - first_.time)));
  }
  if (!finite) throw InputError("a measurement must be finite, and its sigmas above zero");
}

void IntervalModel::add_imu(const ImuSample& sample) {
  Vector6 reading;
  reading << Vector3(sample.specific_force.data()), Vector3(sample.angular_velocity.data());
  check(sample.stamp, !reading.array().isInf().any());
  ImuAxes axes;
  for (int i = 0; i < 6; ++i) axes[i] = !std::isnan(reading[i]);
  const Vector6 value = imu_->calibrated(reading.array().isNaN().select(0, reading));
  factors_.emplace(sample.stamp, [imu = imu_, value, axes](Time time) {
    return std::make_unique<ImuFactor>(imu, time, value, axes);
  });
}

void IntervalModel::add_velocity(Time time, const Vector6& velocity, const Vector6& sigma) {
  check(time, usable(velocity, sigma));
  factors_.emplace(time, [=, source = unit_source_](Time at) {
    return std::make_unique<VelocityFactor>(at, source, velocity, sigma);
  });
}

void IntervalModel::add_pose(Time time, const Pose& world_from_body, const Vector6& sigma) {
  check(time, world_from_body.matrix().allFinite() && usable(Vector6::Zero(), sigma));
  factors_.emplace(time, [=, source = unit_source_](Time at) {
    return std::make_unique<HeldPoseFactor>(at, source, world_from_body, sigma);
  });
}

Window IntervalModel::open(const KnotVector& sigma, const Vector6& bias_sigma) const {
  Belief belief = belief_;
  belief.covariance.diagonal().setConstant(kHeldSigma * kHeldSigma);
  belief.covariance.diagonal().segment<6>(kBiases) = bias_sigma.cwiseMax(kHeldSigma).cwiseAbs2();
  return {prior_,
          {first_.time, first_.world_from_body, first_.velocity, first_.acceleration},
          sigma.cwiseMax(kHeldSigma),
          belief};
}

bool IntervalModel::extend(Window& window, int count) const {
  // The last knot is up to a nanosecond for each segment before the end.
  const Time from = window.span().end, last = first_.time + segments_ * prior_->spacing();
  for (int i = 0; i < count && window.span().end < last; ++i)
    window.append(prior_->predict(window.knots().back(), window.span().end + prior_->spacing()));
  const Time to = window.span().end;
  if (to == from) return false;
  const auto end = to == last ? factors_.end() : factors_.upper_bound(to);
  for (auto it = from == first_.time ? factors_.begin() : factors_.upper_bound(from); it != end; ++it)
    window.add(it->second(std::min(it->first, to)));
  return true;
}

}  // namespace legato::mapping
