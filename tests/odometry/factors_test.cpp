#include "legato/odometry/factors.h"

#include <gtest/gtest.h>

#include "legato/gp/singer.h"
#include "legato/odometry/opening.h"
#include "support/derivatives.h"

namespace legato {
namespace {

using std::chrono::milliseconds;
using testing::is_derivative;
using testing::near;

Vector6 six(double a, double b, double c, double d, double e, double f) {
  return (Vector6() << a, b, c, d, e, f).finished();
}

/// A brisk motion seen by a lidar and two IMUs.
struct Scene {
  Scene() {
    first = {Time(0), se3::exp(six(1, 2, 3, 0.4, -0.7, 1.1)), six(2, -1, 0.5, 0.6, -0.9, 1.2), six(1, 3, -2, 4, 2, -3)};
    second = retract(model.prior->predict(first, milliseconds(25)), 1e-5 * KnotVector::LinSpaced(-1, 2));
    parameters.world_from_level = so3::exp({0.1, -0.05, 0});
    parameters.imus = {{{0.01, 0.02, 0.03}, {0.1, -0.1, 0.2}, se3::exp(six(0.2, 0.1, -0.3, 1, 0.2, -0.5)), 0.002},
                       {{-0.02, 0, 0.01}, {0, 0.1, 0.1}, se3::exp(six(0.3, -0.2, 0.1, -0.8, 0.3, 2)), 0.001}};
    factors.imu = {{milliseconds(6), milliseconds(6), 0, six(1, 2, 9, 0.5, -1, 1), 0b111111},
                   {milliseconds(19), milliseconds(17), 1, six(3, -9, 1, 1, 0, 1), 0b111111}};
    const Knot body = model.prior->interpolate(first, second, milliseconds(13));
    const Matrix6 root = Matrix6::Identity() + 0.1 * se3::ad(six(1, 2, 3, 4, 5, 6));
    factors.lidar.emplace_back(
        0, milliseconds(11), body.time,
        PoseTerm{body.pose * parameters.body_from_lidar(), root.transpose() * root, six(1, 0, 2, 0, 3, 1)});
  }

  /// The errors, with the unknowns changed as a row lays them out.
  Eigen::VectorXd errors(const Eigen::VectorXd& change, SegmentRows& rows) const {
    Parameters moved = parameters;
    moved.retract(change.data() + SegmentRows::kBorder);
    rows.linearize(model, factors,
                   {retract(first, change.head<kKnotSize>()),
                    retract(second, change.segment<kKnotSize>(SegmentRows::kSecond)), moved, noise, false});
    Eigen::VectorXd result(rows.count());
    for (int i = 0; i < rows.count(); ++i) result[i] = -rows.row(i)[change.size()];
    return result;
  }

  Model model = make_model({.alpha = {0, 1, 5, 20, 50, 300}});
  Noise noise{std::vector<double>(10, 1.0)};
  Knot first, second;
  Parameters parameters;
  Factors factors;
};

TEST(Trajectory, InterpolationMeetsItsKnotsAndItsRatesAreDerivatives) {
  const Scene s;
  const MotionPrior& prior = *s.model.prior;
  EXPECT_LT(difference(prior.interpolate(s.first, s.second, s.first.time), s.first).norm(), 1e-9);
  EXPECT_LT(difference(prior.interpolate(s.first, s.second, s.second.time), s.second).norm(), 1e-9);
  const Knot before = prior.interpolate(s.first, s.second, milliseconds(9)),
             after = prior.interpolate(s.first, s.second, milliseconds(11));
  const Knot middle = prior.interpolate(s.first, s.second, milliseconds(10));
  EXPECT_TRUE(near(difference(before, after).head<6>() / 0.002, middle.velocity, 1e-4));
  EXPECT_TRUE(near(difference(before, after).segment<6>(6) / 0.002, middle.acceleration, 5e-3));
}

TEST(Trajectory, TabulatedWeightsGiveTheExactInterpolation) {
  const Scene s;
  const Segment segment(s.first, s.second);
  const Weights weights = s.model.prior->weights(std::chrono::microseconds(7321));
  const gp::SingerWeights exact = gp::singer_weights(50, 0.007321, 0.025);
  const Eigen::Matrix<double, 1, 5> local = segment.local().row(4);
  const Vector3 gamma = exact.lambda * Vector3(0, local[0], local[1]) + exact.psi * local.tail<3>().transpose();
  for (int d = 0; d < 3; ++d) EXPECT_NEAR(weights[d].row(4).dot(local), gamma[d], 1e-7 * std::pow(100, d));
}

// The Jacobians of the rates are series in the segment's turn, which is 0.04 rad here.
TEST(Factors, EveryRowIsTheDerivativeOfItsError) {
  const Scene s;
  const int size = SegmentRows::kBorder + s.parameters.size();
  SegmentRows rows, scratch;
  s.errors(Eigen::VectorXd::Zero(size), rows);
  ASSERT_EQ(rows.count(), 18 + 12 + 6);
  for (int i = 0; i < rows.count(); ++i) {
    // The parameters' columns are far smaller than the knots', so they are checked on their own.
    for (const auto& [begin, width] :
         {std::pair(0, +SegmentRows::kBorder), std::pair(+SegmentRows::kBorder, s.parameters.size())}) {
      const auto error = [&, begin = begin](const Eigen::VectorXd& part) {
        Eigen::VectorXd change = Eigen::VectorXd::Zero(size);
        change.segment(begin, part.size()) = part;
        return Eigen::VectorXd(s.errors(change, scratch).segment(i, 1));
      };
      EXPECT_TRUE(is_derivative(Eigen::RowVectorXd::Map(rows.row(i) + begin, width), error, 1e-4)) << "row " << i;
    }
  }
}

TEST(Factors, ALidarTermOfLowRankKeepsItsCost) {
  const Vector6 a = six(1, 2, 0, 3, -1, 2), b = six(0, 1, 4, 1, 1, -2);
  const PoseTerm term{Pose::Identity(), a * a.transpose() + b * b.transpose(), 0.3 * a - b};
  const LidarFactor factor(0, Time(0), Time(0), term);
  EXPECT_TRUE(near(factor.root.transpose() * factor.root, term.information, 1e-12));
  EXPECT_TRUE(near(factor.root.transpose() * factor.offset, term.gradient, 1e-12));
}

TEST(Window, MarginalisingChangesNeitherTheMeanNorTheCovariance) {
  const Model model = make_model({});
  const Rig rig{{{}}};
  const Noise noise{{10, 10, 10, 10, 10, 10, 0.01, 1e-4}};
  const auto solve = [&](bool marginalize) {
    Window window = open_window(model, {}, false, Parameters::of(rig), Calibrator(rig, true));
    for (int k = 0; k < 12; ++k) {
      const Time time = k * milliseconds(25) + milliseconds(10);
      window.append(model.prior->predict(window.knots().back(), (k + 1) * milliseconds(25)));
      window.add_imu({time, time, 0, six(0.002 * std::sin(k), 0, 9.81, 0, 1e-4 * std::cos(k), 0), 0b111111});
      window.add_lidar(k, time, {se3::exp(1e-5 * std::sin(2 * k) * Vector6::Ones()), 1e5 * Matrix6::Identity()});
      EXPECT_TRUE(window.step(noise));
      if (marginalize && k % 4 == 3) window.marginalize(time - milliseconds(50), noise);
    }
    EXPECT_TRUE(window.step(noise));
    window.compute_covariance();
    EXPECT_EQ(window.knots().size(), marginalize ? 4 : 13);
    return std::pair(difference({}, window.knots().back()),
                     window.covariance(static_cast<int>(window.knots().size()) - 1));
  };
  const auto [whole, whole_covariance] = solve(false);
  const auto [slid, slid_covariance] = solve(true);
  EXPECT_LT((slid - whole).norm(), 0.01 * whole.norm());
  EXPECT_TRUE(near(slid_covariance.diagonal().cwiseQuotient(whole_covariance.diagonal()), KnotVector::Ones(), 1e-3));
}

}  // namespace
}  // namespace legato
