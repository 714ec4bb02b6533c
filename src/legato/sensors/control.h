#pragma once

#include "legato/core/measurements.h"
#include "legato/core/sensor_estimates.h"
#include "legato/sensors/sample_buffer.h"
#include "legato/sensors/spans.h"
#include "legato/smoother/window.h"

namespace legato {

/// Turns the commands to a vehicle into known accelerations, for the mean of the motion prior. The linear and the
/// angular part are each used only while they predict the trajectory better than no command would.
class Control {
 public:
  struct Vehicle {
    Pose body_from_vehicle;
    std::optional<double> mass;
    std::optional<Vector3> inertia;
    double gravity;
  };

  explicit Control(const Vehicle& vehicle) : vehicle_(vehicle) {}

  /// Throws InputError for a force if the mass is not known.
  void add(const ControlInput& input);
  /// For the segment that starts at the window's last knot. Zero where no command is used.
  InputMean input_mean(const Window& window) const;
  /// Compares the commands with a final part of the trajectory, and returns the residual. They are only judged by a
  /// trajectory that the lidar has `constrained`.
  std::optional<double> check(const Window& window, Interval span, bool constrained);

  const ControlStatistics& statistics() const { return statistics_; }
  void warn(Interval run, std::vector<Warning>& warnings) const;

 private:
  /// An acceleration of the vehicle's frame. That of a wrench lacks gravity and the terms of a rotating frame.
  struct Command {
    Time stamp;
    Vector6 acceleration;
    bool wrench;
  };

  /// The commanded accelerations of the body from a knot's time to `end`. Empty if there is a gap in the commands.
  std::vector<InputStep> steps(const Knot& body, Time end, const Vector3& up) const;

  Vehicle vehicle_;
  SampleBuffer<Command> commands_;
  std::optional<ControlInput> last_twist_;

  // Running means and variances of the trajectory's acceleration, and of the part that the commands do not explain.
  Vector6 mean_ = Vector6::Zero(), variance_ = Vector6::Zero();
  Vector6 error_mean_ = Vector6::Zero(), error_variance_ = Vector6::Zero();
  double seconds_ = 0;
  std::array<bool, 2> used_{};  ///< Linear, angular.
  bool heard_ = false;
  ControlStatistics statistics_;
  Spans contradictions_;
};

}  // namespace legato
