#pragma once

#include "legato/core/geometry.h"
#include "legato/io/source.h"

// The extrinsics of lidars with a built-in IMU.
namespace legato::ingest {

struct Extrinsic {
  Pose imu_from_lidar;
  std::string origin;  ///< "/tf_static", "the built-in values for a Livox Avia"
};

/// A sensor as the recording names it.
struct SensorName {
  std::string topic, frame;
};

/// By the driver's frame names. The unit's own values are used if the recording has its metadata.
std::optional<Extrinsic> ouster_extrinsic(io::Source& source, const SensorName& lidar, const SensorName& imu);
/// By the driver's point fields and names; the model is identified by the field of view.
std::optional<Extrinsic> livox_extrinsic(const io::RawCloud& cloud, const SensorName& lidar, const SensorName& imu);
/// With several units, Livox's drivers give all one frame name, and tell them apart by their topics.
bool is_of_another_livox(const io::Source& source, const SensorName& lidar, const SensorName& imu);
/// RoboSense's driver gives a built-in IMU the cloud's frame name, though its axes differ.
bool is_robosense_imu(const SensorName& lidar, const SensorName& imu);
/// Nothing unless the cloud goes all round, as an Airy's does.
std::optional<Extrinsic> robosense_extrinsic(const io::RawCloud& cloud);

}  // namespace legato::ingest
