#pragma once

#include "legato/registration/scan_matcher.h"
#include "legato/smoother/factor.h"

namespace legato {

/// The constraint that some points of a scan put on the body's pose at their time: a PoseTerm in square-root form.
class PoseFactor final : public Factor {
 public:
  /// `source` scales its variance, and is its owner.
  PoseFactor(Time time, int source, std::int64_t scan, const PoseTerm& term, const Pose& lidar_from_body,
             double loss_scale = 0);

  void linearize(const At& at, std::vector<Row>& rows) const override;
  void change_world(const Pose& new_from_old) override { body_from_world_ = body_from_world_ * new_from_old.inverse(); }
  bool refers_to_map() const override { return true; }
  /// The derivative of its rows by a change of the body's pose.
  const Matrix6& root() const { return root_; }

 private:
  double loss_scale_;  ///< As in Row.
  /// The cost is ½ |root · log(body_from_world · pose) + offset|², over the first `rank` rows.
  Pose body_from_world_;
  Matrix6 root_ = Matrix6::Zero();
  Vector6 offset_ = Vector6::Zero();
  int rank_ = 0;
};

/// The same for a lidar whose extrinsic and delay are parameters: a change of its pose on the right, then the delay.
class CalibratingPoseFactor final : public Factor {
 public:
  static constexpr int kDelay = 6, kSize = 7;
  using Values = Eigen::Matrix<double, kSize, 1>;

  /// `factor` was made with `body_from_lidar`, and at the time, that `values` give. `velocity` is the body's.
  CalibratingPoseFactor(const PoseFactor& factor, const Pose& body_from_lidar, const Vector6& velocity,
                        int first_parameter, const Values& values);

  void linearize(const At& at, std::vector<Row>& rows) const override;
  void change_world(const Pose& new_from_old) override { factor_.change_world(new_from_old); }
  bool refers_to_map() const override { return true; }

 private:
  PoseFactor factor_;
  int first_parameter_;
  Values values_;
  Eigen::Matrix<double, 6, kSize, Eigen::RowMajor> by_parameters_;
};

}  // namespace legato
