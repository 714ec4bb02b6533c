#include "legato/odometry/phases/initialiser.h"

#include <algorithm>
#include <utility>

#include "legato/registration/scan_search.h"

namespace legato {
namespace {

constexpr Time kDuration = std::chrono::milliseconds(350);
constexpr size_t kLeastScans = 3, kMostScans = 12;

/// Prior standard deviations of the first knot: position, attitude, and their first and second derivatives. The linear
/// velocity has a tight prior until there are two scans, and then gets kVelocitySigma. Without that, it would fit the
/// IMU's noise through ω × ν.
constexpr std::array kFirstSigma{3.0, 1.0, 0.1, 5.0, 10.0, 20.0};
constexpr double kVelocitySigma = 20;  // m/s
constexpr int kFirstAdaptations = 2;
constexpr int kMostRounds = 5;
/// Rounds end when the ends of the first scan move less than this, m.
constexpr double kSettled = 0.02;
/// Standard deviation of the reference scan's pose, m and rad. That scan defines the world frame.
constexpr double kAnchorSigma = 1e-4;
/// Factor on the information of rigid registrations, which ignore a scan's motion distortion.
constexpr double kRigidShare = 0.1;

/// Without a gyro, rigid registration leaves about this much motion distortion.
constexpr SearchRadius kSkewedRadius{0.05, 0.02};
/// Search radius for a scan that is already deskewed.
constexpr SearchRadius kDeskewedRadius{0.02, 0.001};
/// Without a gyro, the other scans are registered this many extra times, to deskew the reference scan further.
constexpr int kDeskewRounds = 2;

/// A direction with less than this fraction of the normals needs more points, or the velocity along it will be wrong.
constexpr double kAmpleShare = 0.03;

bool lacks_gyro(const std::deque<PendingScan>& scans) {
  return std::any_of(scans.begin(), scans.end(), [](const PendingScan& scan) { return scan.gyro == Gyro::kNone; });
}

/// The reference scan: the middle one, or the nearest before it that has points. The first scan always has points.
size_t reference_of(const std::deque<PendingScan>& scans) {
  size_t reference = (scans.size() - 1) / 2;
  while (reference > 0 && scans[reference].empty()) --reference;
  return reference;
}

}  // namespace

Window Initialiser::open_window(std::shared_ptr<const MotionPrior> prior, const Knot& first, Belief belief) {
  KnotVector sigma;
  for (int i = 0; i < kKnotSize; ++i) sigma[i] = kFirstSigma[i / 3];
  // The attitude is only a guess, so gravity's direction in the world is too.
  constexpr int kGravity = Parameters::kGravitySize;
  belief.covariance.topRows<kGravity>().setZero();
  belief.covariance.leftCols<kGravity>().setZero();
  belief.covariance.diagonal().head<kGravity>().setConstant(Inertial::kGravitySigma * Inertial::kGravitySigma);
  return {std::move(prior), first, sigma, belief};
}

Fit Initialiser::fit_to_itself(const PendingScan& scan, PlaneMap map) {
  insert_scan(scan.inserted, std::vector<Knot>(scan.inserted.bins.size()), map);
  ScanMatcher matcher;
  matcher.reset(scan.matched, map, Vector3::Zero());
  for (int bin = 0; bin < std::ssize(scan.matched.bins); ++bin) matcher.term(bin, {}, {});
  return matcher.fit();
}

int Initialiser::points_needed(const Fit& first, int most) {
  const Matrix3& normals = first.normals;
  const double least = least_eigenvalue(normals);
  int factor = 1;
  while (factor < most && factor * least < kAmpleShare * normals.trace()) ++factor;
  return factor;
}

bool Initialiser::enough(const std::deque<PendingScan>& scans) {
  return scans.size() >= kMostScans ||
         (scans.size() >= kLeastScans && scans.back().span.end - scans.front().span.begin >= kDuration);
}

void Initialiser::anchor(const PendingScan& scan, Window& window) {
  lidar_->remove(window, scan.index);
  lidar_->add(window, scan.index, scan.middle(),
              {.world_from_lidar = lidar_->at(window, scan.middle()).pose,
               .information = Matrix6::Identity() / (kAnchorSigma * kAnchorSigma)});
  map_.clear();
  lidar_->insert(window, scan.inserted, map_);
}

void Initialiser::release_velocity(Window& window) {
  if (std::exchange(velocity_free_, true)) return;
  for (int axis = 0; axis < 3; ++axis) window.diffuse_knot(6 + axis, kVelocitySigma * kVelocitySigma);
}

bool Initialiser::add(const std::deque<PendingScan>& scans, Window& window, Inertial& inertial) {
  angle_errors_.push_back(0);
  if (lacks_gyro(scans)) {
    // While the rotation is unknown, the solver would invent one to explain the accelerometer's readings.
    inertial.inflate_noise(window.noise(), kAccelAxes);
    window.relinearize();
    if (!window.step()) return false;
  } else {
    // The initial Qc and noises are guesses, which the IMUs alone can improve. A tight motion prior would treat their
    // samples as outliers.
    if (scans.size() == 1 && scans[0].gyro == Gyro::kFast) {
      for (int axis = 3; axis < 6; ++axis) window.noise().release_prior(axis);
      window.relinearize();
    }
    for (int i = 0; i < kFirstAdaptations; ++i) {
      if (!window.step()) return false;
      window.compute_covariance();
      inertial.learn_noise(window, scans.back().span.begin);
      window.relinearize();
    }
  }
  if (scans.size() == 1) return window.step();
  return register_rigidly(scans, window);
}

bool Initialiser::register_rigidly(const std::deque<PendingScan>& scans, Window& window) {
  const size_t reference = reference_of(scans);
  const auto seeing = std::count_if(scans.begin(), scans.end(), [](const PendingScan& scan) { return !scan.empty(); });
  for (int round = 0; round < kMostRounds; ++round) {
    const PendingScan& first = scans.front();
    const auto skew = [&] {
      return Pose(lidar_->at(window, first.span.begin).pose.inverse() * lidar_->at(window, first.middle()).pose);
    };
    const Pose skew_before = skew();
    anchor(scans[reference], window);
    for (size_t i = 0; i < scans.size(); ++i) {
      const PendingScan& scan = scans[i];
      if (i == reference || scan.empty()) continue;
      lidar_->at_bins(window, scan.matched, knots_);
      const size_t middle = knots_.size() / 2;
      // The first scan to be registered has no velocity estimate to predict its pose.
      const bool fresh = round == 0 && i + 1 == scans.size();
      const Unknown unknown{.position = fresh && seeing <= 2, .attitude = fresh && scan.gyro == Gyro::kNone};
      const Pose predicted = knots_[middle].pose;
      PoseTerm term = search(scan.matched, map_, knots_, static_cast<int>(middle), unknown, matcher_);
      if (fresh) angle_errors_[i] = SearchRadius::between(predicted, knots_[middle].pose).angle;
      term.information *= kRigidShare;
      term.gradient *= kRigidShare;
      lidar_->remove(window, scan.index);
      lidar_->add(window, scan.index, scan.matched.bins[middle].time, term);
    }
    if (seeing > 1) release_velocity(window);
    for (int i = 0; i < 2; ++i) {
      if (!window.step()) return false;
    }
    if (SearchRadius::between(skew_before, skew()).at(first.matched.range) < kSettled) break;
  }
  return true;
}

std::vector<Registration> Initialiser::finish(const std::deque<PendingScan>& scans, Window& window, Tracker& tracker) {
  const size_t reference = reference_of(scans);
  std::vector<Registration> results(scans.size());
  release_velocity(window);
  const int rounds = lacks_gyro(scans) ? kDeskewRounds : 0;
  for (int round = 0; round <= rounds; ++round) {
    anchor(scans[reference], window);
    for (size_t i = 0; i < scans.size(); ++i) {
      // The reference scan's own points would only keep it as it is, so they are used in the last round only.
      if (scans[i].empty() || (i == reference && round < rounds)) continue;
      const SearchRadius radius = rounds > 0 && i != reference ? kSkewedRadius : kDeskewedRadius;
      results[i] = tracker.refine(scans[i], map_, radius, window);
      results[i].angle_error = angle_errors_[i];
    }
  }
  return results;
}

}  // namespace legato
