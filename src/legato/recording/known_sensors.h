#pragma once

#include "legato/core/geometry.h"
#include "legato/io/source.h"

// Where the IMU sits in lidars that have one built in.
namespace legato::recording {

struct Mounting {
  Pose imu_from_lidar;
  std::string origin;  ///< "/tf_static", "the built-in values for a Livox Avia"
};

/// A sensor as the recording names it.
struct SensorName {
  std::string topic, frame;
};

/// By the driver's frame names. The unit's own values are used if the recording has its metadata.
std::optional<Mounting> ouster_mounting(io::Source& source, const SensorName& lidar, const SensorName& imu);
/// By the driver's point fields and names; the model is told by the field of view.
std::optional<Mounting> livox_mounting(const io::RawCloud& cloud, const SensorName& lidar, const SensorName& imu);

}  // namespace legato::recording
