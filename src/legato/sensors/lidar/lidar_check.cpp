#include "legato/sensors/lidar/lidar_check.h"

#include <Eigen/Cholesky>

#include "legato/core/lie.h"
#include "legato/registration/scan_search.h"

namespace legato {
namespace {

/// A finding takes this many scans, of which all but one must give the same answer.
constexpr int kCheckedScans = 5;
/// A scan overlaps the map if this many of its points have a plane. Fewer may all lie on one.
constexpr double kLeastOverlap = 150;
/// It fits with this inlier ratio. Scans of the right place have about 0.8, and those of another place below 0.3.
constexpr double kLeastFittingRatio = 0.5;
/// A correction is gross if it moves the points this far from their planes, m RMS: beyond what tracking pulls in at
/// once.
constexpr double kGrossDisplacement = 0.05;
/// The check must know the rotation to this angle, rad, and corrects any larger error. Once the lidar's scans are in
/// the map they confirm its extrinsic as it is, so the window alone would take long to correct it.
constexpr double kRotationResolution = 0.005;
/// The scale of gross errors: m, rad and s. As a prior, it only settles what the scans leave open.
constexpr double kGrossLever = 0.1, kGrossRotation = 0.3, kGrossLag = 0.1;
/// A rigid alignment shares the map's errors, so it has this fraction of the information that its points claim.
constexpr double kAlignmentShare = 0.01;

double squared_displacement(const Vector6& change, const Matrix6& information) {
  return change.dot(information * change) / information.topLeftCorner<3, 3>().trace();
}

}  // namespace

LidarCheck::Finding LidarCheck::add(const BinnedPoints& points, std::span<Knot> lidar, const PlaneMap& map,
                                    bool has_surfaces) {
  using enum Finding::Kind;
  const int middle = static_cast<int>(lidar.size()) / 2;
  const Knot expected = lidar[middle];
  if (has_surfaces) {
    const PoseTerm term = search(points, map, lidar, middle, {.attitude = search_widely_}, matcher_);
    const Fit fit = matcher_.fit();
    if (fit.matched_share * points.count < kLeastOverlap) {
      ++unmapped_;
    } else if (fit.inlier_ratio >= kLeastFittingRatio) {
      trials_.push_back({se3::log(expected.pose.inverse() * lidar[middle].pose), expected.velocity, term.information});
    }
  }
  if (++scans_ < kCheckedScans) return {};

  const int fitting = static_cast<int>(trials_.size());
  const Finding finding =
      fitting + 1 >= scans_ ? explain() : Finding{unmapped_ + fitting + 1 >= scans_ ? kUnmapped : kWrong};
  search_widely_ = finding.kind == kWrong && !search_widely_;
  clear();
  return finding;
}

// Each scan's correction is that of the extrinsic, less the delay times the lidar's velocity.
LidarCheck::Finding LidarCheck::explain() const {
  using enum Finding::Kind;
  Eigen::VectorXd sigma(7), gradient = Eigen::VectorXd::Zero(7);
  sigma << Vector3::Constant(kGrossLever), Vector3::Constant(kGrossRotation), kGrossLag;
  Eigen::MatrixXd information = sigma.cwiseAbs2().cwiseInverse().asDiagonal();
  for (const Trial& trial : trials_) {
    Eigen::Matrix<double, 6, 7> jacobian;
    jacobian << Matrix6::Identity(), -trial.velocity;
    const Eigen::Matrix<double, 7, 6> weighted = kAlignmentShare * jacobian.transpose().lazyProduct(trial.information);
    information += weighted.lazyProduct(jacobian);
    gradient += weighted.lazyProduct(trial.correction);
  }
  const Eigen::VectorXd solution = information.llt().solve(gradient);
  Finding finding{kMisaligned, solution.head<6>(), solution[6]};

  double before = 0, after = 0;
  for (const Trial& trial : trials_) {
    before += squared_displacement(trial.correction, trial.information);
    after +=
        squared_displacement(trial.correction - finding.correction + finding.delay * trial.velocity, trial.information);
  }
  const double limit = kGrossDisplacement * kGrossDisplacement * static_cast<double>(trials_.size());
  if (before < limit) {
    const Eigen::MatrixXd covariance = information.llt().solve(Eigen::MatrixXd::Identity(7, 7));
    const double sigma = std::sqrt(covariance.diagonal().segment<3>(3).sum());
    if (sigma > kRotationResolution) return {kUnmapped};
    return finding.correction.tail<3>().norm() < kRotationResolution ? Finding{kAgrees} : finding;
  }
  // The ground and a straight road fit a scan of another place too, but only after an absurd correction.
  const bool plausible = (solution.array().abs() < 3 * sigma.array()).all();
  return plausible && after < std::max(limit, before / 10) ? finding : Finding{kWrong};
}

}  // namespace legato
