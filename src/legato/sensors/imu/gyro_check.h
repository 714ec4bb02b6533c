#pragma once

#include <array>
#include <deque>
#include <optional>

#include "legato/sensors/imu/imu_factor.h"

namespace legato {

/// Compares the rotation that a gyro measures with the trajectory's. It detects gross errors in the gyro's extrinsic
/// rotation, delay and gains, and axes that measure something else.
class GyroCheck {
 public:
  struct Finding {
    /// Far from the alignment in use, and a much better fit.
    std::optional<ImuAlignment> better{};
    /// Axes that agree with the trajectory, and axes that contradict it. The rest are undecided.
    std::bitset<3> right{}, wrong{};
    /// Another extrinsic rotation would explain the readings, but rotation about one axis does not determine it.
    bool misaligned = false;
  };

  /// Delays within a quarter of a second of `delay` are searched.
  explicit GyroCheck(double delay) : centre_(delay) {}

  /// Adds the body's rotation over about one scan, as a rotation vector in the body frame.
  void add_turn(Interval span, const Vector3& turn, const ImuStream& stream);
  /// If `in_use` is only a guess, any rotation that is found is better.
  Finding find(const ImuAlignment& in_use, bool guessed) const;
  /// Clears the recent sums, so that the next test of right and wrong axes uses only new rotations.
  void forget_recent() { recent_ = {}; }
  void forget() { *this = GyroCheck(centre_); }

 private:
  static constexpr int kDelays = 51;

  /// Sums of products of the gyro's rotation g, the trajectory's rotation l, and their duration t. Old terms decay.
  struct Sums {
    Matrix3 gl = Matrix3::Zero(), ll = Matrix3::Zero();
    Vector3 gg = Vector3::Zero(), gt = Vector3::Zero(), lt = Vector3::Zero();
    double tt = 0, count = 0;

    void add(const Vector3& g, const Vector3& l, double t, double keep);
    /// With the gyro's bias eliminated.
    Sums unbiased() const;
    /// Σ (gain g − R l)² and Σ (R l)², for each axis.
    Vector3 misfit(const ImuAlignment& alignment) const;
    Vector3 variation(const ImuAlignment& alignment) const;
  };
  struct Candidate {
    ImuAlignment alignment;
    double misfit;
  };

  double delay_of(double index) const;
  int index_of(double delay) const;
  void compare(Interval span, const Vector3& turn, const ImuStream& stream);
  /// Applies `fit` to the Sums at each delay, and returns the best. The delay changes only if the data determine it.
  template <typename Fit>
  Candidate best_over_delays(const ImuAlignment& in_use, const Fit& fit) const;
  void find_better(const ImuAlignment& in_use, bool guessed, Finding& finding) const;

  double centre_;
  double period_ = 0;                               ///< Sample period, s.
  std::deque<std::pair<Interval, Vector3>> turns_;  ///< Rotations that are waiting for the gyro's samples.
  std::array<Sums, kDelays> lasting_{}, recent_{};
};

}  // namespace legato
