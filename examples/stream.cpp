// Streams scans and IMU samples through Odometry, as a robot's own node would. A recording stands in for the drivers.
#include <iostream>

#include "legato/odometry/odometry.h"
#include "legato/recording/recording.h"

int main(int argc, char** argv) try {
  legato::Recording drivers({argv + 1, argv + argc});
  legato::Odometry odometry({}, drivers.rig());  // The rig holds the IMU's extrinsic.

  while (const std::optional<legato::Measurement> measurement = drivers.next()) {
    if (const auto* sample = std::get_if<legato::ImuSample>(&*measurement)) {
      odometry.add_imu(*sample);
      continue;
    }
    odometry.add_scan(std::get<legato::Scan>(*measurement));

    if (const std::optional<legato::Interval> window = odometry.window()) {  // The newest state, for a controller.
      const legato::State now = odometry.state_at(window->end);
      std::cout << "position " << now.world_from_body.translation().transpose() << '\n';
    }
    for (const legato::ScanResult& result : odometry.take_results()) {  // Final, about 0.2 s later: for a mapper.
      std::cout << "scan " << result.index << " is " << to_string(result.health.status) << '\n';
    }
  }
} catch (const legato::InputError& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
