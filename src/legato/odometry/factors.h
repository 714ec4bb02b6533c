#pragma once

#include <bitset>
#include <cstdint>
#include <memory>
#include <vector>

#include "legato/gp/dense_kernels.h"
#include "legato/odometry/parameters.h"
#include "legato/odometry/scan_matcher.h"
#include "legato/trajectory/motion_prior.h"

// What is known about one segment of the trajectory, and its linearisation.
namespace legato {

/// What stays the same for a whole run.
struct Model {
  std::shared_ptr<const MotionPrior> prior;
  double gravity = 0;
  bool centripetal = true;
};

/// The variance of each source of error: Qc for the six axes, then a sample of each accelerometer and gyro.
struct Noise {
  static constexpr int accel(int imu) { return 6 + 2 * imu; }
  static constexpr int gyro(int imu) { return 7 + 2 * imu; }

  std::vector<double> variance;
  /// Whether an IMU measures each axis. Only then may the motion break with the prior: lidar alone would follow its
  /// own mismatches.
  std::array<bool, 6> felt{};

  Vector6 qc() const { return Vector6(variance.data()); }
};

struct ImuFactor {
  Time stamp{};
  Time time{};  ///< Where on the trajectory it was put, by the delay as then known.
  int imu = 0;
  Vector6 value = Vector6::Zero();  ///< Specific force, then angular velocity.
  std::bitset<6> usable{};
  bool clipped = false;
};

/// A PoseTerm as a square: the cost is ½ |root · log(world_from_lidar⁻¹ pose) + offset|².
struct LidarFactor {
  LidarFactor(std::int64_t scan, Time stamp, Time time, const PoseTerm& term);

  std::int64_t scan;
  Time stamp, time;  ///< On the lidar's clock, and where on the trajectory it was put.
  Pose world_from_lidar;
  Matrix6 root;
  Vector6 offset;
};

struct Factors {
  std::vector<ImuFactor> imu;
  std::vector<LidarFactor> lidar;
};

/// The lidar's motion at `stamp`, from the body's at a time that is near the one that matches it.
Knot lidar_motion(const Knot& body, const Parameters& parameters, Time stamp);

/// A segment's whitened errors e and their Jacobians, in rows [first knot | second knot | parameters, −e]. The parts
/// are padded like those of a BlockTridiagonal.
class SegmentRows {
 public:
  static constexpr int kSecond = gp::padded(kKnotSize);
  static constexpr int kBorder = 2 * kSecond;

  /// How one of the first rows, the prior's and the IMUs', was whitened.
  struct Source {
    int index;  ///< In Noise::variance.
    int axis;   ///< Linear, then angular.
    double variance;
    double trust;  ///< The robust loss's factor on the row.
  };

  /// Where it is linearised. A robust loss needs knots that are already near the answer.
  struct At {
    const Knot &first, &second;
    const Parameters& parameters;
    const Noise& noise;
    bool robust;
  };
  void linearize(const Model& model, const Factors& factors, const At& at);

  int count() const { return count_; }
  int stride() const { return stride_; }
  const double* row(int i) const { return values_.data() + std::ptrdiff_t{i} * stride_; }
  const std::vector<Source>& sources() const { return sources_; }

 private:
  double* add_row(double error);
  /// Returns the factor that whitens the rest of the row.
  double add_source(const At& at, int index, int axis, double error, double loss_scale);
  void add_prior(const MotionPrior& prior, const Segment& segment, const At& at);
  void add_imu(const Model& model, const Segment& segment, const ImuFactor& factor, const At& at);
  void add_lidar(const MotionPrior& prior, const Segment& segment, const LidarFactor& factor, const At& at);
  void apply_chain(const Segment& segment);

  std::vector<double> values_;
  std::vector<Source> sources_;
  int count_ = 0, stride_ = 0, error_column_ = 0;
};

}  // namespace legato
