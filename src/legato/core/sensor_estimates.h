#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "legato/core/geometry.h"
#include "legato/core/time.h"

// What the odometry has learnt of the sensors other than the primary lidar and the IMUs.
namespace legato {

struct LidarCalibration {
  Pose lidar_from_other = Pose::Identity();
  Vector6 sigma = Vector6::Zero();  ///< Of that pose, in its own frame: m and rad.
  double delay = 0;                 ///< s by which its stamps are late
  double delay_sigma = 0;
  std::int64_t scans_used = 0;
};

struct WheelCalibration {
  double scale = 1;  ///< The measured speed divided by the true one.
  double scale_sigma = 0;
  double noise = 0;  ///< Of a sample, m/s.
  std::int64_t samples_used = 0, samples_slipping = 0;
};

struct GnssStatistics {
  /// Latitude, longitude and height of the origin of the earth frame, whose axes are east, north and up. Nothing until
  /// the heading is known.
  std::optional<std::array<double, 3>> origin{};
  double sigma_factor = 1;  ///< How many times larger the fixes' errors are than they state.
  std::int64_t fixes_used = 0, fixes_rejected = 0;
};

struct ControlStatistics {
  /// For how many seconds the commands predicted the motion well enough to be used.
  double linear_seconds = 0, angular_seconds = 0;
};

struct SensorEstimates {
  std::vector<LidarCalibration> other_lidars{};
  std::optional<WheelCalibration> wheels{};
  std::optional<GnssStatistics> gnss{};
  std::optional<ControlStatistics> control{};
};

/// How far each sensor was from the trajectory during a scan. Nothing if it gave no sample then.
struct SensorResiduals {
  std::optional<double> wheels{};   ///< The measured speed less the trajectory's, m/s.
  std::optional<double> gnss{};     ///< The horizontal distance of the latest fix, m.
  std::optional<double> control{};  ///< The size of the linear acceleration that the commands do not explain, m/s².
};

/// Where the odometry's world frame lies in the earth frame. That changes slowly, as the odometry drifts.
struct Georeference {
  struct Anchor {
    Time time{};
    Pose earth_from_world = Pose::Identity();
  };

  /// Interpolates between the anchors, of which there must be at least one.
  Pose earth_from_world(Time time) const;

  std::vector<Anchor> anchors{};  ///< In order of time.
};

}  // namespace legato
