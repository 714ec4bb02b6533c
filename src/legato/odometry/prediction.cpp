#include "legato/odometry/prediction.h"

#include "legato/core/lie.h"

namespace legato {
namespace {

/// The mean reading over a step, in the body's axes and without biases. Lever arms are left to the solver.
class MeanReading {
 public:
  void add(const ImuFactor& factor, const Parameters& parameters) {
    const ImuParameters& imu = parameters.imus[factor.imu];
    Vector6 value = factor.value;
    value.head<3>() -= imu.accel_bias;
    value.tail<3>() -= imu.gyro_bias;
    for (int first : {0, 3}) {
      const bool whole = factor.usable[first] && factor.usable[first + 1] && factor.usable[first + 2];
      if (factor.imu > 0) value.segment<3>(first) = imu.mounting.linear() * Vector3(value.segment<3>(first));
      for (int axis = first; axis < first + 3; ++axis) {
        if (!(factor.imu == 0 ? factor.usable[axis] : whole)) continue;
        sum_[axis] += value[axis];
        count_[axis] += 1;
      }
    }
  }
  bool has(int axis) const { return count_[axis] > 0; }
  double operator[](int axis) const { return sum_[axis] / count_[axis]; }

 private:
  Vector6 sum_ = Vector6::Zero(), count_ = Vector6::Zero();
};

Knot advance(const Window& window, const Knot& knot, const MeanReading& reading, Time time) {
  const Model& model = window.model();
  const double dt = to_seconds(time - knot.time);
  Knot next = model.prior->predict(knot, time);
  Vector6 mean = (knot.velocity + next.velocity) / 2;
  for (int axis = 3; axis < 6; ++axis) {
    if (!reading.has(axis)) continue;
    mean[axis] = next.velocity[axis] = reading[axis];
    next.acceleration[axis] = 0;
  }
  const Matrix3 halfway = knot.pose.linear() * so3::exp(dt / 2 * mean.tail<3>());
  Vector3 unfelt = -model.gravity * halfway.transpose() * window.parameters().world_from_level.col(2);
  if (model.centripetal) unfelt -= mean.tail<3>().cross(mean.head<3>());
  for (int axis = 0; axis < 3; ++axis) {
    if (!reading.has(axis)) continue;
    next.acceleration[axis] = reading[axis] + unfelt[axis];
    next.velocity[axis] = knot.velocity[axis] + dt * next.acceleration[axis];
    mean[axis] = (knot.velocity[axis] + next.velocity[axis]) / 2;
  }
  next.pose = knot.pose * se3::exp(dt * mean);
  return next;
}

}  // namespace

void extend(Window& window, std::span<ImuStream> imus, Time time) {
  thread_local std::vector<ImuFactor> factors;
  const auto take_before = [&](Time end) {
    factors.clear();
    for (ImuStream& imu : imus) {
      for (; imu.waiting() > 0; imu.pop()) {
        const ImuFactor factor = imu.peek(0, window.parameters());
        if (factor.time >= end) break;
        factors.push_back(factor);
      }
    }
  };
  take_before(window.span().end);
  for (const ImuFactor& late : factors) window.add_imu(late);
  while (window.span().end < time || window.knots().size() < 2) {
    const Time next = window.span().end + window.model().prior->spacing();
    take_before(next);
    MeanReading reading;
    for (const ImuFactor& factor : factors) reading.add(factor, window.parameters());
    window.append(advance(window, window.knots().back(), reading, next));
    for (const ImuFactor& factor : factors) window.add_imu(factor);
  }
}

Knot predict(const Window& window, std::span<const ImuStream> imus, Time time) {
  constexpr Time kStep = std::chrono::milliseconds(10);
  Knot knot = window.knots().back();
  std::vector<size_t> used(imus.size(), 0);
  while (knot.time < time) {
    const Time next = std::min(knot.time + kStep, time);
    MeanReading reading;
    for (size_t i = 0; i < imus.size(); ++i) {
      for (; used[i] < imus[i].waiting(); ++used[i]) {
        const ImuFactor factor = imus[i].peek(used[i], window.parameters());
        if (factor.time >= next) break;
        if (factor.time >= knot.time) reading.add(factor, window.parameters());
      }
    }
    knot = advance(window, knot, reading, next);
  }
  return knot;
}

}  // namespace legato
