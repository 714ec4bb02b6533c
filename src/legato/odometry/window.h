#pragma once

#include <memory>
#include <vector>

#include "legato/odometry/quadratic.h"

namespace legato {

/// One error of the prior or of an IMU, after the fit.
struct Residual {
  int source;         ///< In Noise::variance.
  double variance;    ///< What it was taken to have.
  double error;       ///< In standard deviations.
  double redundancy;  ///< The share of that variance that the fit is expected to leave.
  int axis = 0;       ///< Linear, then angular.
};

/// The sliding window: evenly spaced knots, the parameters, the factors on them, and a prior that stands for the past.
/// Times are the trajectory's, and stamps the lidar's.
class Window {
 public:
  struct Values {
    std::vector<Knot> knots;
    Parameters parameters;
  };

  /// A window of one knot. The standard deviations are those of what is known at the start.
  Window(Model model, const Knot& first, const Parameters& parameters, const KnotVector& knot_sigma,
         const Eigen::VectorXd& parameter_sigma);

  const Model& model() const { return model_; }
  const Values& values() const { return values_; }
  const std::vector<Knot>& knots() const { return values_.knots; }
  const Parameters& parameters() const { return values_.parameters; }
  Interval span() const { return {knots().front().time, knots().back().time}; }
  Time time_of(Time stamp) const { return parameters().time_of(stamp); }
  /// The segment that holds a time, or the nearest.
  int segment_at(Time time) const;
  Knot body_at(Time time) const;
  Knot lidar_at(Time stamp) const;
  const Factors& factors(int segment) const { return pieces_[segment]->factors; }

  /// The next knot, as a first guess.
  void append(const Knot& knot);
  /// Ignored if its time is outside the window.
  void add_imu(const ImuFactor& factor);
  void add_lidar(std::int64_t scan, Time stamp, const PoseTerm& term);
  void remove_lidar(std::int64_t scan);
  /// Has every segment linearised again, for a new Noise or new robust weights.
  void reweigh();
  /// Goes back to values that it had with the same knots.
  void restore(const Values& values) { values_ = values; }
  void change_world(const Pose& new_from_old);

  /// A held parameter keeps its value, but evidence about it still gathers.
  void hold(int parameter, bool held) { held_[parameter] = held; }
  /// Lets a parameter take a random step of this variance before the window.
  void diffuse(int parameter, double variance) { past_.diffuse(parameter, variance); }
  void diffuse_velocity(double variance) { past_.diffuse_velocity(variance); }
  /// Just after marginalising: measures positions along a direction from the first knot, not from the old map.
  void anchor(const Vector3& direction, double sigma) { past_.anchor(direction, sigma); }
  /// Folds the knots before the segment that holds `time` into the prior. Returns the time dropped, in seconds.
  double marginalize(Time time, const Noise& noise);

  /// One Gauss-Newton step. False, with nothing changed, if the equations have no solution that a body could follow.
  bool step(const Noise& noise);
  /// The equations [H r] that the last step had for the parameters, with the knots eliminated and nothing held.
  /// They are about the values after the step.
  const Eigen::MatrixXd& parameter_equations() const { return parameter_equations_; }

  /// Makes the two calls below valid from that knot on, until the knots or the factors change. It follows a step.
  void compute_covariance(int first_knot = 0);
  KnotMatrix covariance(int knot) const;
  void residuals(int segment, std::vector<Residual>& result);

 private:
  struct Piece {
    Factors factors;
    SegmentRows rows;
    Quadratic quadratic;
    bool stale = true;
    bool guessed = true;  ///< Its second knot has not been solved for.
  };

  /// Fills `system_` with the prior and the first segments.
  void assemble(int segments, const Noise& noise);
  std::span<const Knot, 2> ends(int segment) const { return std::span<const Knot, 2>(&knots()[segment], 2); }

  Model model_;
  Values values_;
  Quadratic past_;
  std::vector<std::unique_ptr<Piece>> pieces_, spare_;
  std::vector<bool> held_;
  bool spoilt_ = false;  ///< A marginalisation failed, so every step does.

  gp::BlockTridiagonal system_, inverse_;
  Eigen::MatrixXd parameter_equations_;
  Eigen::VectorXd solution_;
};

}  // namespace legato
