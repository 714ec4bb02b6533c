#pragma once

#include <memory>
#include <vector>

#include "legato/smoother/preintegrator.h"
#include "legato/smoother/quadratic.h"

namespace legato {

/// The estimate apart from the trajectory: noise, parameters and their covariance. Each sensor adds its part, and it is
/// passed from one window to the next.
struct Belief {
  NoiseModel noise;
  Parameters parameters{};
  Eigen::MatrixXd covariance = Eigen::MatrixXd::Identity(Parameters::kGravitySize, Parameters::kGravitySize);

  /// Adds parameters that start at zero with these standard deviations, and returns the index of the first.
  int add_parameters(const Eigen::VectorXd& sigma);
};

/// The sliding window: evenly spaced knots, the parameters, the factors on them, and the marginalisation prior.
class Window {
 public:
  struct Values {
    std::vector<Knot> knots;
    Belief belief;
  };

  /// A window of one knot, with a prior of standard deviation `sigma`.
  Window(std::shared_ptr<const MotionPrior> prior, const Knot& first, const KnotVector& sigma, const Belief& belief);

  const std::shared_ptr<const MotionPrior>& prior() const { return prior_; }
  const Values& values() const { return values_; }
  const std::vector<Knot>& knots() const { return values_.knots; }
  /// Its covariance is that of the last compute_covariance.
  const Belief& belief() const { return values_.belief; }
  const Parameters& parameters() const { return values_.belief.parameters; }
  /// A change applies to the segments that are linearised from then on.
  NoiseModel& noise() { return values_.belief.noise; }
  Interval span() const { return {knots().front().time, knots().back().time}; }
  /// The segment that contains a time, or the nearest.
  int segment_at(Time time) const;
  /// The motion at a time in the window, or at its nearer end.
  Knot at(Time time) const { return Cursor(*this).at(time); }
  /// The same for many times. It keeps the segment of the last, so the window must not change meanwhile.
  class Cursor {
   public:
    explicit Cursor(const Window& window) : window_(window) {}
    Knot at(Time time);

   private:
    const Window& window_;
    std::optional<Segment> segment_;
    int index_ = -1;
  };

  /// Appends the next knot, as an initial guess.
  /// `input` is what known accelerations add to the prior on the way to it.
  void append(const Knot& knot, const InputMean& input = InputMean::Zero());
  /// Ignored if its time is outside the window.
  void add(std::unique_ptr<Factor> factor);
  /// Removes an owner's factors: all, or those with that tag.
  void remove(int owner, std::optional<std::int64_t> tag = std::nullopt);
  /// Marks every segment for relinearisation, to apply new noises or new robust weights.
  void relinearize();
  /// Restores earlier values. The window must still have the same knots.
  void restore(const Values& values);
  void change_world(const Pose& new_from_old);

  // These change the marginalisation prior.

  /// Adds process noise of this variance to a parameter, or to an unknown of the first knot.
  void diffuse_parameter(int parameter, double variance);
  void diffuse_knot(int unknown, double variance);
  /// Turns gravity by `turn` times a parameter, so that the parameter is estimated as the rate of that turn.
  void turn_gravity(const Eigen::Vector2d& turn, int parameter);
  /// Discards a parameter's estimate, and gives it a new prior.
  void reset_parameter(int parameter, double value, double sigma);
  void reset_gravity(const Vector3& up, double sigma);
  /// Call just after marginalising: makes positions along a direction relative to the first knot, not to the old map.
  void anchor(const Vector3& direction, double sigma) { marginal_.anchor(direction, sigma); }
  /// Marginalises the knots before the segment that contains `time`. Returns the duration removed, s.
  /// The segments between them are appended to `removed`, if that is given.
  double marginalize(Time time, std::vector<LinearSegment>* removed = nullptr);
  /// A segment as it was last linearised, with its errors at the current values. Call after a step.
  LinearSegment linear_segment(int segment);

  /// One Gauss-Newton step. False, with nothing changed, if the equations have no physically plausible solution.
  bool step();
  /// Call after a step. Makes the two calls below valid from that knot on, until the knots or the factors change.
  void compute_covariance(int first_knot = 0);
  KnotMatrix covariance(int knot) const;
  /// Adapts the noise to the residuals since `from`. Those that refer to the map are left out: it has their noise.
  void learn_noise(Time from);
  /// Each component of a source's residuals over the window, in time order and not whitened.
  using Errors = std::array<std::vector<double>, 3>;
  void errors(int source, Errors& errors);

 private:
  struct Piece {
    Factors factors;
    InputMean input;
    SegmentRows rows;
    Quadratic quadratic;
    bool stale = true;
    bool guessed = true;  ///< Its second knot has not been solved for.
  };

  /// Fills `system_` with the prior and the first segments.
  void assemble(int segments);
  /// The residuals of a segment's first rows at the current values, in standard deviations. Valid until the next call.
  const std::vector<double>& row_errors(int segment, int count);
  void add_residuals(int segment, std::vector<Residual>& residuals);
  std::span<const Knot, 2> ends(int segment) const { return std::span<const Knot, 2>(&knots()[segment], 2); }

  std::shared_ptr<const MotionPrior> prior_;
  Values values_;
  Quadratic marginal_;
  std::vector<std::unique_ptr<Piece>> pieces_, spare_;
  bool failed_ = false;  ///< A marginalisation failed, so every later step fails.
  // For the next LinearSegment.
  Eigen::VectorXd walk_;
  bool continues_ = false;

  gp::BlockTridiagonal system_, inverse_;
  Eigen::VectorXd solution_;
  std::vector<double> row_errors_;
};

}  // namespace legato
