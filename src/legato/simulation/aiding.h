#pragma once

#include "legato/sensors/gnss/geodesy.h"
#include "legato/simulation/scene.h"

namespace legato::simulation {

/// The wheels, the GNSS receiver and the control inputs. Each reads the motion of the carrier's own frame.
class Aiding {
 public:
  enum Sensor : std::uint8_t { kWheels, kGnss, kControl, kCount };

  /// The antenna's position on the carrier.
  static Vector3 antenna() { return {-0.3, 0.2, 0.6}; }

  Aiding(const SimulationOptions& options, Random random);

  /// When a sensor's next sample is taken, from the start. Nothing if there is none.
  std::optional<double> next_time(Sensor sensor);
  /// That sample. Commands hold until the next, so they need the motion half a period later: see `lead`.
  AnyMeasurement take(Sensor sensor, Time stamp, const Kinematics& carrier);
  static double lead(Sensor sensor);

 private:
  WheelSample read_wheels(double time, const Kinematics& carrier, Random random) const;
  GnssFix read_gnss(double time, const Kinematics& carrier, Random random);
  ControlInput command(double time, const Kinematics& carrier) const;

  SimulationOptions options_;
  Random random_;
  EarthFrame earth_{Simulation::kOrigin};
  std::array<std::int64_t, kCount> next_{};
  Vector3 wander_;                   ///< In standard deviations.
  std::array<Wave, 6> gain_errors_;  ///< Of the commands. They change slowly, as wind and the battery do.
  std::array<Wave, 6> unrelated_;
};

}  // namespace legato::simulation
