#include "legato/odometry/prediction.h"

namespace legato {
namespace {

/// Integrates the mean reading over the step. Lever arms are left to the solver.
Knot advance(const Window& window, std::span<const Imu> imus, const OdometryOptions& options, const Knot& knot,
             Time time, const InputMean& input = InputMean::Zero()) {
  thread_local std::vector<BodySample> samples;
  samples.clear();
  for (const Imu& imu : imus) imu.samples({knot.time, time}, window.parameters(), samples);
  Vector6 sum = Vector6::Zero(), count = Vector6::Zero();
  for (const BodySample& sample : samples) {
    for (int axis = 0; axis < 6; ++axis) {
      if (sample.axes[axis]) sum[axis] += sample.value[axis], ++count[axis];
    }
  }

  const double dt = to_seconds(time - knot.time);
  Knot next = window.prior()->predict(knot, time, input);
  Vector6 mean = (knot.velocity + next.velocity) / 2;
  for (int axis = 3; axis < 6; ++axis) {
    if (count[axis] == 0) continue;
    mean[axis] = next.velocity[axis] = sum[axis] / count[axis];
    next.acceleration[axis] = 0;
  }
  const Matrix3 halfway = knot.pose.linear() * so3::exp(dt / 2 * mean.tail<3>());
  Vector3 unmeasured = -options.gravity * halfway.transpose() * window.parameters().up();
  if (options.centripetal) unmeasured -= mean.tail<3>().cross(mean.head<3>());
  for (int axis = 0; axis < 3; ++axis) {
    if (count[axis] == 0) continue;
    next.acceleration[axis] = sum[axis] / count[axis] + unmeasured[axis];
    next.velocity[axis] = knot.velocity[axis] + dt * next.acceleration[axis];
    mean[axis] = (knot.velocity[axis] + next.velocity[axis]) / 2;
  }
  next.pose = knot.pose * se3::exp(dt * mean);
  return next;
}

}  // namespace

void predict_knots(Window& window, std::span<Imu> imus, const Control* control, const OdometryOptions& options,
                   Time time) {
  while (window.span().end < time || window.knots().size() < 2) {
    const InputMean input = control != nullptr ? control->input_mean(window) : InputMean::Zero();
    const Time next = window.span().end + window.prior()->spacing();
    window.append(advance(window, imus, options, window.knots().back(), next, input), input);
  }
  for (Imu& imu : imus) imu.add_factors(window);
}

Knot extrapolate(const Window& window, std::span<const Imu> imus, const OdometryOptions& options, Time time) {
  constexpr Time kStep = std::chrono::milliseconds(10);
  Knot knot = window.knots().back();
  while (knot.time < time) knot = advance(window, imus, options, knot, std::min(knot.time + kStep, time));
  return knot;
}

}  // namespace legato
