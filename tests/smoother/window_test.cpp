#include "legato/smoother/window.h"

#include "support/derivatives.h"

namespace legato {
namespace {

TEST(Window, TurningGravityByAParameterMovesItsMeanAndItsCovariance) {
  Belief belief{NoiseModel({}, {})};
  const int rate = belief.add_parameters(Eigen::Vector2d(1, 1)) + 1;
  Eigen::Matrix4d root = Eigen::Matrix4d::Identity();
  root.row(0).tail<3>() << 0.2, -0.3, 0.4;
  root(2, 3) = 0.5;
  belief.covariance = 1e-4 * root * root.transpose();
  belief.parameters.values[rate] = 2e-3;
  Window window(std::make_shared<MotionPrior>(Vector6::Ones(), from_seconds(0.1)), {}, KnotVector::Ones(), belief);

  window.turn_gravity({3, -2}, rate);
  ASSERT_TRUE(window.step());
  window.compute_covariance();
  Eigen::Matrix4d transition = Eigen::Matrix4d::Identity();
  transition.col(rate).head<2>() << 3, -2;
  EXPECT_TRUE(
      testing::near(window.belief().covariance, transition * belief.covariance * transition.transpose(), 1e-12));
  EXPECT_TRUE(testing::near(window.parameters().up(), so3::exp({6e-3, -4e-3, 0}).col(2), 1e-12));
  EXPECT_NEAR(window.parameters().values[rate], 2e-3, 1e-12);
}

}  // namespace
}  // namespace legato
