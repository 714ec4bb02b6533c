#pragma once

#include <deque>
#include <optional>
#include <span>

#include "legato/core/sensor_estimates.h"
#include "legato/sensors/spans.h"

namespace legato {

/// The odometry's antenna position at one time, with the fix for that time if there is one.
struct EarthStep {
  struct Fix {
    Vector3 position, sigma;  ///< In the earth frame.
  };

  Time time{};
  Vector3 antenna = Vector3::Zero();  ///< In the world frame.
  std::optional<Vector3> up{};        ///< In the world frame, if gravity is measured.
  double speed = 0;
  double drift = 0;  ///< The largest variance so far of the odometry's position, m².
  std::optional<Fix> fix{};
};

/// An error-state Kalman filter on the pose of the odometry's world in the earth frame. That pose takes a random walk
/// with the distance travelled. The fixes' error is mostly a slow wander, which is part of the state.
class EarthFilter {
 public:
  /// With `keep_history` its memory grows, and it can `smooth`.
  explicit EarthFilter(bool keep_history = false) : keep_history_(keep_history) {}

  void add(const EarthStep& step);
  /// Nothing until the motion has shown the heading.
  std::optional<Pose> earth_from_world() const;
  /// The estimate at each step from all steps, by a Rauch-Tung-Striebel pass. Empty without a heading.
  std::vector<Georeference::Anchor> smooth() const;

  /// Whether there has been enough motion for a heading, but the fixes do not follow it.
  bool contradicted() const { return contradicted_ && !state_; }
  /// Its origin is not set.
  const GnssStatistics& statistics() const { return statistics_; }
  /// When the fixes were far worse than they stated.
  const Spans& overconfident() const { return overconfident_; }

 private:
  using Vector9 = Eigen::Matrix<double, 9, 1>;
  using Matrix9 = Eigen::Matrix<double, 9, 9>;

  /// A change of it is that of the position, of the rotation (on the left) and of the wander.
  struct State {
    Vector3 position;  ///< Of the antenna, in the earth frame.
    Matrix3 rotation;  ///< Earth from world.
    Vector3 wander;

    void retract(const Vector9& change);
    Vector9 minus(const State& other) const;
    Pose earth_from_world(const Vector3& antenna) const;
  };
  struct Record {
    Time time;
    Vector3 antenna;
    State predicted, filtered;
    Matrix9 gain;  ///< Carries a change of the predicted state back to the step before.
  };

  void initialise();
  void advance(const EarthStep& step);
  /// Returns the smoother's gain, if a history is kept.
  Matrix9 predict(const EarthStep& step);
  void update_with_fix(const EarthStep& step);
  /// Returns the normalised innovation squared. Nothing changes if that is above `limit`.
  double update(const Eigen::Matrix<double, 3, 9>& jacobian, const Vector3& innovation, const Vector3& variance,
                double limit);

  bool keep_history_;
  std::deque<EarthStep> waiting_;  ///< Until the heading is known.
  bool contradicted_ = false;

  std::optional<State> state_;
  Matrix9 covariance_ = Matrix9::Zero();
  EarthStep last_;
  Vector3 stated_sigma_ = Vector3::Ones(), wander_sigma_ = Vector3::Ones();
  int outliers_in_a_row_ = 0;
  GnssStatistics statistics_;
  Spans overconfident_;
  std::vector<Record> history_;
};

}  // namespace legato
