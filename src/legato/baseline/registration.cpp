#include "legato/baseline/registration.h"

#include <Eigen/Cholesky>
#include <algorithm>

#include "legato/registration/scan_search.h"

namespace legato::baseline {
namespace {

constexpr int kInitialRounds = 3;
/// Iteration ends when the points move by less than this angle, seen from the lidar, rad.
constexpr double kSettledAngle = 2e-4;
/// The search radius must also be below this, m.
constexpr double kSettledRadius = 0.03;
/// Neighbouring bins share the integrated IMU noise, so each counts it this many times.
constexpr double kSharedBins = 4;

/// Adds the IMU noise integrated over `seconds` to a term: information = (H⁻¹ + S)⁻¹.
void add_imu_noise(PoseTerm& term, const Vector6& density, double seconds) {
  Vector6 sigma = seconds * density;
  sigma.head<3>() *= seconds * seconds / 3;
  sigma = sigma.cwiseSqrt();
  const Matrix6 scaled = sigma.asDiagonal() * term.information;
  const Matrix6 gain = Matrix6(Matrix6::Identity() + scaled * sigma.asDiagonal()).llt().solve(scaled).transpose();
  term.gradient -= gain * sigma.cwiseProduct(term.gradient);
  term.information -= gain * scaled;
}

}  // namespace

Registration::Registration(const OdometryOptions& options, Window& window)
    : max_iterations_(options.max_iterations), window_(window), map_(make_map(options)) {}

void Registration::integrate(const BinnedPoints& points, int node, std::span<const Reading> readings) {
  times_.clear();
  for (const BinnedPoints::Bin& bin : points.bins) times_.push_back(bin.time);
  const NavState& state = window_.nodes()[node].state;
  const Gravity& gravity = window_.gravity();
  lidar_.clear();
  for (const Delta& delta : integrate_to_each(state, readings, times_)) {
    lidar_.push_back(
        attached(to_knot(extrapolate(state, gravity, delta), gravity, readings), window_.body_from_lidar()));
  }
}

void Registration::insert(const PendingScan& scan, std::span<const Reading> readings) {
  integrate(scan.inserted, 0, readings);
  insert_scan(scan.inserted, lidar_, map_);
}

void Registration::seed_map(const PendingScan& scan, std::span<const Reading> readings) {
  map_.clear();
  // Voxels are split between insertions, so the finer ones fill on the second.
  for (int i = 0; i < 2; ++i) insert(scan, readings);
}

void Registration::initialise(const std::deque<PendingScan>& scans, std::span<const Reading> readings) {
  for (int round = 0; round < kInitialRounds; ++round) {
    seed_map(scans.front(), readings);
    for (int node = 1; node < std::ssize(scans); ++node) {
      if (scans[node].empty()) continue;
      integrate(scans[node].matched, node, readings);
      const size_t middle = lidar_.size() / 2;
      const Unknown unknown{.position = round == 0 && scans.size() == 2};
      window_.nodes()[node].terms = {
          search(scans[node].matched, map_, lidar_, static_cast<int>(middle), unknown, matcher_)};
      window_.nodes()[node].times = {times_[middle]};
    }
    for (int i = 0; i < 2; ++i) window_.step(readings);
  }
  window_.level();
  seed_map(scans.front(), readings);
}

Fit Registration::refine(const PendingScan& scan, int node, std::span<const Reading> readings, SearchRadius radius,
                         const WeakDirections& weak, const NoiseDensity& noise) {
  const BinnedPoints& points = scan.matched;
  integrate(points, node, readings);
  matcher_.reset(points, map_, lidar_.front().pose.translation());
  std::vector<PoseTerm>& terms = window_.nodes()[node].terms;
  window_.nodes()[node].times = times_;
  terms.resize(times_.size());
  for (int iteration = 0; iteration < max_iterations_; ++iteration) {
    for (int bin = 0; bin < std::ssize(terms); ++bin) {
      terms[bin] = matcher_.term(bin, lidar_[bin], radius, weak);
      add_imu_noise(terms[bin], kSharedBins * noise.measured, std::abs(to_seconds(times_[bin] - scan.middle())));
    }
    if (!window_.step(readings)) return {};
    integrate(points, node, readings);
    const auto move = [&](size_t bin) {
      return SearchRadius::between(terms[bin].world_from_lidar, lidar_[bin].pose).at(points.range);
    };
    const double moved = std::max(move(0), move(terms.size() - 1)), reach = radius.at(points.range);
    if (moved < kSettledAngle * points.range && reach < kSettledRadius) break;
    const double shrink = moved < reach / 4 ? 0.25 : 0.7;
    radius = {shrink * radius.distance, shrink * radius.angle};
  }
  return matcher_.fit();
}

}  // namespace legato::baseline
