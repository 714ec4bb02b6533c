#include "legato/simulation/aiding.h"

#include "legato/simulation/sensors.h"

namespace legato::simulation {
namespace {

constexpr std::array<double, Aiding::kCount> kAidingRates{50, 5, 100};  // Hz
constexpr double kWheelNoise = 0.03, kYawRateNoise = 0.01;              // m/s, rad/s
constexpr double kSlipFactor = 1.3;
/// The time constant of the fixes' wander, s.
constexpr double kWanderSeconds = 20;

Vector3 normal_vector(Random& random) {
  Vector3 values;
  for (double& value : values) value = random.normal();
  return values;
}

}  // namespace

Aiding::Aiding(const SimulationOptions& options, Random random) : options_(options), random_(random.fork(0)) {
  wander_ = normal_vector(random);
  for (Wave& wave : gain_errors_) wave = Wave(random, std::numbers::sqrt2 * options.control_error, 0.3);
  for (Wave& wave : unrelated_) wave = Wave(random, 1, 0.37);
}

double Aiding::lead(Sensor sensor) { return sensor == kControl ? 0.5 / kAidingRates[kControl] : 0; }

std::optional<double> Aiding::next_time(Sensor sensor) {
  if (!std::array{options_.wheels, options_.gnss, options_.control}[sensor]) return std::nullopt;
  for (double time; (time = (static_cast<double>(next_[sensor]) + 0.3) / kAidingRates[sensor]) <= options_.duration;
       ++next_[sensor]) {
    if (sensor == kControl || !during(sensor == kWheels ? options_.wheel_gap : options_.gnss_gap, time)) return time;
  }
  return std::nullopt;
}

AnyMeasurement Aiding::take(Sensor sensor, Time stamp, const Kinematics& carrier) {
  const double time = *next_time(sensor);
  const Random random = random_.fork(sensor).fork(next_[sensor]++);
  const auto stamped = [stamp](auto sample) {
    sample.stamp = stamp;
    return AnyMeasurement(sample);
  };
  if (sensor == kWheels) return stamped(read_wheels(time, carrier, random));
  return sensor == kGnss ? stamped(read_gnss(time, carrier, random)) : stamped(command(time, carrier));
}

WheelSample Aiding::read_wheels(double time, const Kinematics& carrier, Random random) const {
  const double speed = options_.wheels_foreign ? 6 * unrelated_[0](time).value : carrier.velocity[0];
  const double scale = options_.wheel_scale * (during(options_.wheel_slip, time) ? kSlipFactor : 1);
  const double noise = kWheelNoise * random.normal();
  return {.speed = scale * (speed + noise), .yaw_rate = carrier.velocity[5] + kYawRateNoise * random.normal()};
}

GnssFix Aiding::read_gnss(double time, const Kinematics& carrier, Random random) {
  const double keep = std::exp(-1 / (kAidingRates[kGnss] * kWanderSeconds));
  wander_ = keep * wander_ + std::sqrt(1 - keep * keep) * normal_vector(random);
  const Vector3 sigma = options_.gnss_sigma * Vector3(1, 1, 2), stated = sigma / options_.gnss_understatement;
  Vector3 position = carrier.pose * antenna();
  if (options_.gnss_foreign) position = 40 * Vector3(unrelated_[0](time).value, unrelated_[1](time).value, 0);
  if (!options_.origin.empty()) position += Vector3(options_.origin.data());
  if (during(options_.gnss_jump, time)) position += Vector3(12, -9, 0);
  const auto [latitude, longitude, height] = earth_.place_of(position + sigma.cwiseProduct(wander_));
  return {
      .latitude = latitude, .longitude = longitude, .height = height, .sigma = {stated.x(), stated.y(), stated.z()}};
}

// f = m (ν̇ + ω × ν − Rᵀ g), and τ = I ω̇ + ω × I ω.
ControlInput Aiding::command(double time, const Kinematics& carrier) const {
  const Vector3 rate = carrier.velocity.tail<3>(), inertia(Simulation::kInertia.data());
  const Vector3 force = Simulation::kMass * (carrier.acceleration.head<3>() + rate.cross(carrier.velocity.head<3>()) +
                                             kGravity * carrier.pose.linear().row(2).transpose());
  const Vector3 torque = inertia.cwiseProduct(carrier.acceleration.tail<3>()) + rate.cross(inertia.cwiseProduct(rate));
  ControlInput input;
  for (int i = 0; i < 3; ++i) {
    input.linear[i] =
        options_.control_foreign ? 20 * unrelated_[i](time).value : force[i] * (1 + gain_errors_[i](time).value);
    input.angular[i] = options_.control_foreign ? 0.3 * unrelated_[3 + i](time).value
                                                : torque[i] * (1 + gain_errors_[3 + i](time).value);
  }
  return input;
}

}  // namespace legato::simulation
