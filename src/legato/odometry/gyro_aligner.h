#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <optional>

#include "legato/core/geometry.h"
#include "legato/core/time.h"

namespace legato {

/// Finds a gyro's rotation and delay against the lidar from nothing, by comparing how far each says that it turned.
class GyroAligner {
 public:
  struct Alignment {
    Matrix3 imu_from_lidar;
    double delay;
  };

  enum class Verdict : std::uint8_t {
    kUnknown,
    kUntestable,  ///< The gyro is clipped or silent too often for its turns to be compared.
    kCalm,        ///< The alignment in use fits, but with so little turning any would.
    kRight,       ///< It is near enough for the window to take over.
    kUnfit,       ///< Its rotation is far off, but turns about one axis do not show the right one.
    kWrong,       ///< It is far from the one found, or there is none in use.
  };
  struct Finding {
    Verdict verdict = Verdict::kUnknown;
    Alignment alignment{Matrix3::Identity(), 0};  ///< If the verdict is kWrong.
  };

  /// Delays within a quarter of a second of `delay` are searched.
  explicit GyroAligner(double delay) : centre_(delay) {}

  /// Leave out clipped samples.
  void add_gyro(Time stamp, const Vector3& rate);
  /// The lidar's turn over a span of about one scan, as a rotation vector in its own frame.
  void add_turn(Interval span, const Vector3& turn);

  void forget_turns();

  /// Judges the alignment in use, if any. Given one, a delay is found even from turns about one axis.
  Finding find(const std::optional<Alignment>& in_use) const;

 private:
  static constexpr int kDelays = 51;

  struct Integral {
    Time stamp;
    Vector3 angle;  ///< Of the rate, since the last gap.
  };
  /// Over the turns g of the gyro and l of the lidar.
  struct Sums {
    Matrix3 gl = Matrix3::Zero();
    Vector3 g = Vector3::Zero(), l = Vector3::Zero();
    double gg = 0, ll = 0, count = 0;

    Matrix3 centred() const { return gl - g * l.transpose() / count; }
    /// Σ |g − R l|², means removed, given the trace of Rᵀ centred().
    double misfit(double trace) const { return gg + ll - (g.squaredNorm() + l.squaredNorm()) / count - 2 * trace; }
  };

  double delay_of(double index) const;
  /// `from` is a place to search on from, for rising times.
  std::optional<Vector3> angle_at(Time stamp, size_t& from) const;
  void compare(Interval span, const Vector3& turn);

  double centre_;
  std::deque<Integral> integrals_;
  Vector3 last_rate_ = Vector3::Zero();
  std::deque<std::pair<Interval, Vector3>> turns_;  ///< That the gyro has yet to pass.
  std::array<Sums, kDelays> sums_{};
  std::int64_t offered_ = 0;  ///< Turns, compared or not.
};

}  // namespace legato
