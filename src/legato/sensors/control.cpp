#include "legato/sensors/control.h"

namespace legato {
namespace {

/// A command holds for at most this long. Vehicles usually stop on their own after such a silence.
constexpr Time kLongestCommand = std::chrono::milliseconds(500);
/// The time constant of the comparison, s. It spans a few manoeuvres, and follows drag and wind.
constexpr double kCommandMemory = 3;
/// No decision is made on less than this, s.
constexpr double kLeastCommandTime = 1;
/// Commands come into use when they leave less than this fraction of the acceleration's variance.
constexpr double kUsefulShare = 0.5;
/// They are reported as wrong when they leave more than this multiple of it.
constexpr double kHarmfulShare = 2;
/// A variance below this is within the trajectory's own noise, (m/s²)² or (rad/s²)².
constexpr double kNegligibleVariance = 0.1;

Vector6 stacked(const ControlInput& input) {
  return (Vector6() << Vector3(input.linear.data()), Vector3(input.angular.data())).finished();
}

}  // namespace

void Control::add(const ControlInput& input) {
  Vector6 value = stacked(input);
  if (!(value.norm() < 1e12)) return;
  if (input.kind == ControlInput::Kind::kWrench) {
    if (!vehicle_.mass) throw InputError("A commanded force needs the vehicle's mass. Set control.mass");
    value.head<3>() /= *vehicle_.mass;
    if (vehicle_.inertia) value.tail<3>() = value.tail<3>().cwiseQuotient(*vehicle_.inertia);
    commands_.add({input.stamp, value, true});
    return;
  }
  // The vehicle is taken to reach a commanded twist by the time of the next command.
  if (last_twist_ && input.stamp <= last_twist_->stamp) return;
  if (last_twist_ && input.stamp - last_twist_->stamp <= kLongestCommand)
    commands_.add({input.stamp, (value - stacked(*last_twist_)) / to_seconds(input.stamp - last_twist_->stamp), false});
  last_twist_ = input;
}

// Newton and Euler in the vehicle's frame: ν̇ = f / m + Rᵀ g − ω × ν, and ω̇ = I⁻¹ (τ − ω × I ω).
std::vector<InputStep> Control::steps(const Knot& body, Time end, const Vector3& up) const {
  const Command* first = commands_.latest(body.time);
  if (first == nullptr || end - commands_.latest(end)->stamp > kLongestCommand ||
      body.time - first->stamp > kLongestCommand) {
    return {};
  }
  const Knot vehicle = attached(body, vehicle_.body_from_vehicle);
  const Vector3 velocity = vehicle.velocity.head<3>(), rate = vehicle.velocity.tail<3>();
  Vector6 passive = Vector6::Zero();
  passive.head<3>() = -vehicle_.gravity * vehicle.pose.linear().transpose() * up - rate.cross(velocity);
  if (const std::optional<Vector3>& inertia = vehicle_.inertia)
    passive.tail<3>() = -rate.cross(inertia->cwiseProduct(rate)).cwiseQuotient(*inertia);

  const TwistMap to_body = TwistMap::adjoint(vehicle_.body_from_vehicle);
  std::vector<InputStep> steps;
  const auto add_step = [&](const Command& command) {
    Vector6 acceleration = command.acceleration;
    if (command.wrench) acceleration += passive;
    if (command.wrench && !vehicle_.inertia) acceleration.tail<3>().setZero();
    steps.push_back({command.stamp, to_body * acceleration});
  };
  add_step(*first);
  for (const Command& command : commands_.within({body.time, end})) add_step(command);
  return steps;
}

InputMean Control::input_mean(const Window& window) const {
  const Knot& last = window.knots().back();
  std::vector<InputStep> known = steps(last, last.time + window.prior()->spacing(), window.parameters().up());
  for (InputStep& step : known) {
    // The mean error stands for drag, wind, a wrong mass, or the ground that carries the vehicle.
    step.acceleration += error_mean_;
    if (!used_[0]) step.acceleration.head<3>().setZero();
    if (!used_[1]) step.acceleration.tail<3>().setZero();
  }
  return window.prior()->input_mean(last, known);
}

std::optional<double> Control::check(const Window& window, Interval span, bool constrained) {
  commands_.forget_before(span.begin);
  Vector6 commanded = Vector6::Zero();
  for (Time begin = span.begin, end; begin < span.end; begin = end) {
    end = std::min(begin + window.prior()->spacing(), span.end);
    Knot body = window.at(begin + (end - begin) / 2);
    body.time = begin;
    const std::vector<InputStep> known = steps(body, end, window.parameters().up());
    if (known.empty()) return std::nullopt;
    for (size_t i = 0; i < known.size(); ++i) {
      const Time until = i + 1 < known.size() ? known[i + 1].from : end;
      commanded += to_seconds(until - std::max(known[i].from, begin)) * known[i].acceleration;
    }
  }
  const double length = to_seconds(span.end - span.begin);
  if (length <= 0) return std::nullopt;
  heard_ = true;
  const Vector6 actual = (window.at(span.end).velocity - window.at(span.begin).velocity) / length;
  const Vector6 error = actual - commanded / length;
  const double residual = (error - error_mean_).head<3>().norm();
  statistics_.linear_seconds += used_[0] ? length : 0;
  statistics_.angular_seconds += used_[1] ? length : 0;
  if (!constrained) return residual;

  seconds_ += length;
  const double share = length / std::max(length, std::min(seconds_, kCommandMemory));
  const auto follow = [share](const Vector6& value, Vector6& mean, Vector6& variance) {
    variance = (1 - share) * (variance + share * (value - mean).cwiseAbs2());
    mean += share * (value - mean);
  };
  follow(actual, mean_, variance_);
  follow(error, error_mean_, error_variance_);
  for (int part = 0; part < 2 && seconds_ >= kLeastCommandTime; ++part) {
    const int first = 3 * part;
    const double left = error_variance_.segment<3>(first).sum(), all = variance_.segment<3>(first).sum();
    used_[part] = left < (used_[part] ? 1 : kUsefulShare) * all;
    if (left > kHarmfulShare * all + kNegligibleVariance) contradictions_.add(span, from_seconds(kCommandMemory));
  }
  return residual;
}

void Control::warn(Interval run, std::vector<Warning>& warnings) const {
  if (!heard_) {
    warnings.push_back(
        {"control-fault", "No control inputs came during the scans. Check their topic and their clock."});
  }
  contradictions_.warn("control-fault", "The control inputs contradicted the motion",
                       "They were not used then. Check their frame and units, control.mass and control.inertia.",
                       run.begin, warnings);
}

}  // namespace legato
