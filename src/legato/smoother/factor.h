#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "legato/gp/dense_kernels.h"
#include "legato/smoother/noise.h"
#include "legato/smoother/parameters.h"
#include "legato/trajectory/motion_prior.h"

namespace legato {

/// One scalar residual of a factor, and its Jacobians. `by_x` is the derivative with respect to x.
struct Row {
  double error = 0;
  int source = 0;     ///< Index of its variance in the NoiseModel.
  int component = 0;  ///< Which of the source's three errors it is, for a sensor that measures a vector.
  int axis = -1;      ///< As in Residual.
  /// Scale of a Cauchy loss, in standard deviations. With zero the loss is quadratic.
  double loss_scale = 0;

  Vector6 by_origin = Vector6::Zero();  ///< By the pose of the segment's first knot, with γ fixed.
  std::array<Vector6, 3> by_gamma{Vector6::Zero(), Vector6::Zero(), Vector6::Zero()};  ///< By ξ, ξ̇ and ξ̈.
  Eigen::Vector2d by_gravity = Eigen::Vector2d::Zero();
  int first_parameter = 0;
  std::span<const double> by_parameters{};  ///< Starts at `first_parameter`.
};

/// A measurement of the trajectory at one time.
class Factor {
 public:
  struct At {
    const Interpolated& motion;  ///< At the factor's time.
    const Parameters& parameters;
  };

  /// A sensor identifies its factors by `owner`, which is one of its noise sources, and by a `tag` of its choice.
  Factor(Time time, int owner, std::int64_t tag) : time(time), owner(owner), tag(tag) {}
  virtual ~Factor() = default;

  /// Appends its rows.
  virtual void linearize(const At& at, std::vector<Row>& rows) const = 0;
  virtual void change_world(const Pose& /*new_from_old*/) {}
  /// Whether its errors change when the trajectory and gravity are moved rigidly together.
  virtual bool refers_to_map() const { return false; }

  Time time;
  int owner;
  std::int64_t tag;
};

using Factors = std::vector<std::unique_ptr<Factor>>;

/// A segment's whitened errors e and their Jacobians, in rows [first knot | second knot | parameters, −e]. The parts
/// are padded like those of a BlockTridiagonal. The motion prior's rows come first.
class SegmentRows {
 public:
  static constexpr int kSecond = gp::padded(kKnotSize);
  static constexpr int kBorder = 2 * kSecond;

  /// How a row was whitened.
  struct Whitening {
    int source, component, axis;
    double variance;
    double robust_weight;        ///< The robust weight that multiplies the row.
    bool refers_to_map = false;  ///< As in Factor.
  };

  /// The linearisation point. A robust loss needs knots that are already near the solution.
  struct At {
    const Knot &first, &second;
    const Parameters& parameters;
    const NoiseModel& noise;
    bool robust;
    InputMean input = InputMean::Zero();
  };
  void linearize(const MotionPrior& prior, const Factors& factors, const At& at);

  int count() const { return static_cast<int>(whitening_.size()); }
  /// The rows from this one on do not depend on the parameters.
  int bordered_end() const { return bordered_end_; }
  int stride() const { return stride_; }
  const double* row(int i) const { return values_.data() + std::ptrdiff_t{i} * stride_; }
  const Whitening& whitening(int i) const { return whitening_[i]; }

 private:
  /// Starts a row, and returns it with its whitening scale. `size` is the error that the robust loss is evaluated at.
  std::pair<double*, double> start_row(const Row& row, double size, const At& at);
  void add_prior(const MotionPrior& prior, const Segment& segment, const At& at);
  void add(const Row& row, const Weights& weights, const At& at);
  void apply_chain(const Segment& segment);

  std::vector<double> values_;
  std::vector<Whitening> whitening_;
  int stride_ = 0, bordered_end_ = 0;
};

}  // namespace legato
