#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

#include "legato/core/geometry.h"
#include "legato/core/time.h"
#include "legato/gp/prior.h"

// Maximum-likelihood training. Each function learns from any number of trajectories, and gives one result per axis.
namespace legato::gp {

/// The inputs of classic preintegration, and the ground truth.
struct InputTrial {
  Samples accelerations{};
  Samples states{};  ///< The true (positions, velocities) at the windows' endpoints.
};

/// The variance of one input to preintegrate_inputs.
std::vector<double> train_input_variance(std::span<const InputTrial> trials);

/// From exact states (positions, velocities, accelerations).
std::vector<SingerParameters> train_singer(std::span<const Samples> states);

/// From such states measured with white noise. `noise` is its known covariance on one axis.
std::vector<SingerParameters> train_singer(std::span<const Samples> states, const Matrix3& noise);

struct AxisFit {
  SingerParameters parameters{};
  double noise = 0;  ///< The standard deviation of a position.
  /// False if the velocity does not change by more than the noise explains. Nothing is learnt then.
  bool moves = false;
};

/// From positions alone, with white noise of unknown size.
std::vector<AxisFit> train_singer_from_positions(std::span<const Samples> positions);

struct PoseTrack {
  std::string name{};  ///< For messages.
  std::vector<Time> stamps{};
  std::vector<Pose> world_from_body{};
};

/// The odometry's prior: along the body's x, y and z, then about them. A track is split where it has a gap.
/// Throws InputError if the poses are too few or out of order, or if no axis moves.
std::array<AxisFit, 6> train_singer_from_poses(std::span<const PoseTrack> tracks);

}  // namespace legato::gp
