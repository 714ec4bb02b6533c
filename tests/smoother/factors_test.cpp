#include <gtest/gtest.h>

#include "legato/gp/singer.h"
#include "legato/odometry/phases/initialiser.h"
#include "legato/sensors/lidar/pose_factor.h"
#include "support/derivatives.h"
#include "support/interpolation.h"

namespace legato {
namespace {

using std::chrono::milliseconds;
using testing::is_derivative;
using testing::near;
using P = ImuParameters;

Vector6 six(double a, double b, double c, double d, double e, double f) {
  return (Vector6() << a, b, c, d, e, f).finished();
}

/// Adds an IMU's parameters and noises to the belief.
std::shared_ptr<ImuModel> add_imu(Belief& belief, const ImuAlignment& alignment, const ImuTrend& trend,
                                  const Eigen::Vector2d& variances) {
  auto model = std::make_shared<ImuModel>(alignment, P::Vector::Zero(), trend);
  model->first_parameter = belief.add_parameters(P::Vector::Constant(0.05));
  model->first_source = belief.noise.add({variances[0], variances[0], variances[0], 1});
  belief.noise.add({variances[1], variances[1], variances[1], 1});
  model->gravity = 9.81;
  return model;
}

/// A brisk motion seen by a lidar and two IMUs.
struct Scene {
  explicit Scene(bool centripetal = true) {
    first = {Time(0), se3::exp(six(1, 2, 3, 0.4, -0.7, 1.1)), six(2, -1, 0.5, 0.6, -0.9, 1.2), six(1, 3, -2, 4, 2, -3)};
    second = retract(prior.predict(first, milliseconds(25)), 1e-5 * KnotVector::LinSpaced(-1, 2));
    for (const auto& [ms, twist, value] : {std::tuple(6, six(0.2, 0.1, -0.3, 1, 0.2, -0.5), six(1, 2, 9, 0.5, -1, 1)),
                                           std::tuple(17, six(0.3, -0.2, 0.1, -0.8, 0.3, 2), six(3, -9, 1, 1, 0, 1))}) {
      const std::shared_ptr<ImuModel> model = add_imu(belief, {so3::exp(twist.tail<3>()), twist.head<3>()},
                                                      {value, 3 * value.reverse(), value.head<3>()}, {1, 0.25});
      model->centripetal = centripetal;
      factors.push_back(std::make_unique<ImuFactor>(model, milliseconds(ms), value, 0b111111));
    }
    belief.parameters.world_from_level = so3::exp({0.1, -0.05, 0});
    belief.parameters.values.tail<2 * P::kSize>().setLinSpaced(-0.01, 0.02);

    const Knot body = testing::interpolate(prior, first, second, milliseconds(13));
    const Matrix6 root = Matrix6::Identity() + 0.1 * se3::ad(six(1, 2, 3, 4, 5, 6));
    const Pose body_from_lidar = se3::exp(six(0.2, 0.1, -0.3, 1, 0.2, -0.5));
    factors.push_back(std::make_unique<PoseFactor>(
        body.time, belief.noise.add({1, 1, 1, 1}), 0,
        PoseTerm{body.pose * body_from_lidar, root.transpose() * root, six(1, 0, 2, 0, 3, 1)},
        body_from_lidar.inverse()));
  }

  /// The errors, with the unknowns changed as a row lays them out.
  Eigen::VectorXd errors(const Eigen::VectorXd& change, SegmentRows& rows) const {
    Parameters moved = belief.parameters;
    moved.retract(change.data() + SegmentRows::kBorder);
    rows.linearize(prior, factors,
                   {retract(first, change.head<kKnotSize>()),
                    retract(second, change.segment<kKnotSize>(SegmentRows::kSecond)), moved, belief.noise, false});
    Eigen::VectorXd result(rows.count());
    for (int i = 0; i < rows.count(); ++i) result[i] = -rows.row(i)[change.size()];
    return result;
  }

  MotionPrior prior{six(0, 1, 5, 20, 50, 300), milliseconds(25)};
  Belief belief{NoiseModel({}, {1})};
  Knot first, second;
  Factors factors;
};

TEST(Trajectory, InterpolationMeetsItsKnotsAndItsRatesAreDerivatives) {
  const Scene s;
  const MotionPrior& prior = s.prior;
  EXPECT_LT(difference(testing::interpolate(prior, s.first, s.second, s.first.time), s.first).norm(), 1e-9);
  EXPECT_LT(difference(testing::interpolate(prior, s.first, s.second, s.second.time), s.second).norm(), 1e-9);
  const Knot before = testing::interpolate(prior, s.first, s.second, milliseconds(9)),
             after = testing::interpolate(prior, s.first, s.second, milliseconds(11));
  const Knot middle = testing::interpolate(prior, s.first, s.second, milliseconds(10));
  EXPECT_TRUE(near(difference(before, after).head<6>() / 0.002, middle.velocity, 1e-4));
  EXPECT_TRUE(near(difference(before, after).segment<6>(6) / 0.002, middle.acceleration, 5e-3));
}

TEST(Trajectory, TabulatedWeightsGiveTheExactInterpolation) {
  const Scene s;
  const Segment segment(s.first, s.second);
  const Weights weights = s.prior.weights(std::chrono::microseconds(7321));
  const gp::SingerWeights exact = gp::singer_weights(50, 0.007321, 0.025);
  const Eigen::Matrix<double, 1, 5> local = segment.local().row(4);
  const Vector3 gamma = exact.lambda * Vector3(0, local[0], local[1]) + exact.psi * local.tail<3>().transpose();
  for (int d = 0; d < 3; ++d) EXPECT_NEAR(weights[d].row(4).dot(local), gamma[d], 1e-7 * std::pow(100, d));
}

// The Jacobians of the rates are series in the segment's turn, which is 0.04 rad here.
TEST(Factors, EveryRowIsTheDerivativeOfItsError) {
  for (const bool centripetal : {true, false}) {
    const Scene s(centripetal);
    const int size = SegmentRows::kBorder + s.belief.parameters.size();
    SegmentRows rows, scratch;
    s.errors(Eigen::VectorXd::Zero(size), rows);
    ASSERT_EQ(rows.count(), 18 + 12 + 6);
    for (int i = 0; i < rows.count(); ++i) {
      // The parameters' columns are far smaller than the knots', so they are checked on their own.
      for (const auto& [begin, width] :
           {std::pair(0, +SegmentRows::kBorder), std::pair(+SegmentRows::kBorder, s.belief.parameters.size())}) {
        const auto error = [&, begin = begin](const Eigen::VectorXd& part) {
          Eigen::VectorXd change = Eigen::VectorXd::Zero(size);
          change.segment(begin, part.size()) = part;
          return Eigen::VectorXd(s.errors(change, scratch).segment(i, 1));
        };
        EXPECT_TRUE(is_derivative(Eigen::RowVectorXd::Map(rows.row(i) + begin, width), error, 1e-4)) << "row " << i;
      }
    }
  }
}

TEST(Factors, ALidarTermOfLowRankKeepsItsCost) {
  const Vector6 a = six(1, 2, 0, 3, -1, 2), b = six(0, 1, 4, 1, 1, -2);
  const PoseTerm term{Pose::Identity(), a * a.transpose() + b * b.transpose(), 0.3 * a - b};
  const MotionPrior prior(Vector6::Ones(), milliseconds(25));
  const Knot first{}, second{milliseconds(25)};
  std::vector<Row> rows;
  PoseFactor(Time(0), 0, 0, term, Pose::Identity())
      .linearize({Segment(first, second).at(prior.weights(Time(0))), Parameters()}, rows);
  ASSERT_EQ(rows.size(), 2);
  Matrix6 information = Matrix6::Zero();
  Vector6 gradient = Vector6::Zero();
  for (const Row& row : rows) {
    information += row.by_origin * row.by_origin.transpose();
    gradient += row.error * row.by_origin;
  }
  EXPECT_TRUE(near(information, term.information, 1e-12));
  EXPECT_TRUE(near(gradient, term.gradient, 1e-12));
}

TEST(Window, MarginalisingChangesNeitherTheMeanNorTheCovariance) {
  const auto prior = std::make_shared<MotionPrior>(six(5, 5, 5, 50, 50, 50), milliseconds(25));
  Belief belief{NoiseModel({}, {10})};
  const std::shared_ptr<ImuModel> imu = add_imu(belief, {}, {}, {0.01, 1e-4});
  const int lidar = belief.noise.add({1, 1, 1, 1});
  const auto solve = [&](bool marginalise) {
    Window window = Initialiser::open_window(prior, {}, belief);
    for (int k = 0; k < 12; ++k) {
      const Time time = k * milliseconds(25) + milliseconds(10);
      window.append(prior->predict(window.knots().back(), (k + 1) * milliseconds(25)));
      window.add(std::make_unique<ImuFactor>(imu, time, six(0.002 * std::sin(k), 0, 9.81, 0, 1e-4 * std::cos(k), 0),
                                             0b111111));
      const PoseTerm term{se3::exp(1e-5 * std::sin(2 * k) * Vector6::Ones()), 1e5 * Matrix6::Identity()};
      window.add(std::make_unique<PoseFactor>(time, lidar, k, term, Pose::Identity()));
      EXPECT_TRUE(window.step());
      if (marginalise && k % 4 == 3) window.marginalize(time - milliseconds(50));
    }
    EXPECT_TRUE(window.step());
    window.compute_covariance();
    EXPECT_EQ(window.knots().size(), marginalise ? 4 : 13);
    return std::pair(difference({}, window.knots().back()),
                     window.covariance(static_cast<int>(window.knots().size()) - 1));
  };
  const auto [whole, whole_covariance] = solve(false);
  const auto [slid, slid_covariance] = solve(true);
  EXPECT_LT((slid - whole).norm(), 0.01 * whole.norm());
  EXPECT_TRUE(near(slid_covariance.diagonal().cwiseQuotient(whole_covariance.diagonal()), KnotVector::Ones(), 1e-3));
}

TEST(NoiseModel, FollowsTheErrorsUnlessItsLimitsFixIt) {
  NoiseModel noise({}, {});
  const int free = noise.add({1e-4, 1e-6, 400, 1}), fixed = noise.add({0.09, 0.09, 0.09, 1});
  for (int step = 0; step < 100; ++step) {
    std::vector<Residual> residuals;
    for (const int source : {free, fixed}) {
      const double variance = noise.variance(source);
      residuals.insert(residuals.end(), 30, {source, variance, std::sqrt(0.5 * 0.04 / variance), 0.5});
    }
    noise.learn(residuals, 0.1);
  }
  EXPECT_NEAR(noise.variance(free), 0.04, 1e-3);
  EXPECT_DOUBLE_EQ(noise.variance(fixed), 0.09);
}

TEST(NoiseModel, KnowsWhichAxesAreMeasuredAndLoosensThePriorOfOneAlone) {
  NoiseModel noise({}, {});
  noise.learn(std::vector<Residual>(30, {noise.add({0.01, 1e-4, 400, 1}), 0.01, 1, 1, 1}), 0.1);
  for (int axis = 0; axis < 6; ++axis) EXPECT_EQ(noise.measured(axis), axis == 1);
  Vector6 before = noise.qc();
  noise.loosen_prior(1);
  const Vector6 after = noise.qc();
  EXPECT_GT(after[1], 5 * before[1]);
  before[1] = after[1];
  EXPECT_EQ(after, before);

  NoiseModel given({}, {2});
  given.loosen_prior(1);
  EXPECT_EQ(given.variance(1), 2);
}

}  // namespace
}  // namespace legato
