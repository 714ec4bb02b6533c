#include "legato/mapping/places/place_search.h"

#include <algorithm>

#include "legato/core/rotation_angle.h"

namespace legato::mapping {
namespace {

/// Images are this many of their cells apart, so that each place on the path is well within the shifts of one.
constexpr double kImageSpacing = 0.75 * DensityImage::kShift;
constexpr int kImagesInStep = 40, kCandidatesInStep = 3;
/// At most this many matches are registered, and only those with this fraction of the best one's score.
constexpr size_t kMostCandidates = 15;
constexpr double kLeastRelativeScore = 0.5;
/// The best place must fit this many times more of the patches that tell it from another, and that by this many
/// standard deviations.
constexpr double kClearFactor = 3, kClearSigmas = 4;
/// With no expectation to bound it, a place must fit this fraction of the whole query.
constexpr double kLeastUnguidedOverlap = 0.5;

bool same_place(const Pose& a, const Pose& b, double distance) {
  constexpr double kSameAngle = 0.15;  // rad
  return (a.translation() - b.translation()).norm() < distance && angle_between(a, b) < kSameAngle;
}

/// A sign test on the patches that fit one place and not the other.
bool clearly_better(const Registration& best, const Registration& other) {
  double only_best = 0, only_other = 0;
  for (size_t i = 0; i < best.inliers.size(); ++i) {
    only_best += best.inliers[i] && !other.inliers[i] ? 1 : 0;
    only_other += other.inliers[i] && !best.inliers[i] ? 1 : 0;
  }
  return only_best > kClearFactor * only_other &&
         only_best - only_other > kClearSigmas * std::sqrt(only_best + only_other);
}

}  // namespace

Places::Places(std::span<const Keyframe> keyframes) : keyframes_(keyframes) {
  for (int k = 0; k < std::ssize(keyframes); ++k) {
    const double cell = DensityImage::cell_for(reach_of(Submap(keyframes.subspan(k, 1), 0).patches));
    radii_.push_back(DensityImage::kShift * cell);
    if (keyframes[k].patches.empty()) continue;
    const Keyframe* last = centres_.empty() ? nullptr : &keyframes[centres_.back()];
    if (last == nullptr || last->segment != keyframes[k].segment ||
        (keyframes[k].pose.translation() - last->pose.translation()).norm() > kImageSpacing * cell) {
      centres_.push_back(k);
    }
  }
}

const DensityImage& Places::image(int keyframe) {
  const auto found = images_.find(keyframe);
  return found != images_.end() ? found->second : images_.emplace(keyframe, Submap(keyframes_, keyframe)).first->second;
}

int Places::nearest(const Vector3& position) const {
  const auto distance = [&](const Keyframe& keyframe) {
    return (keyframe.pose.translation() - position).squaredNorm();
  };
  return static_cast<int>(std::ranges::min_element(keyframes_, {}, distance) - keyframes_.begin());
}

bool Expectation::allows(const Pose& pose, double margin) const {
  return (pose.translation() - map_from_query.translation()).norm() < drift.distance() + margin &&
         angle_between(pose, map_from_query) < drift.angle() + (margin > 0 ? 0.1 : 0);
}

PoseMeasurement Recognition::measurement(int to, const Pose& query_from_keyframe) const {
  // The patches share their lidar's errors, so the registration is no better than this, m and rad.
  Vector6 floor;
  floor << Vector3::Constant(0.005), Vector3::Constant(5e-4);
  const Eigen::MatrixXd adjoint = se3::adjoint(query_from_keyframe),
                        own = adjoint.transpose() * registration.information * adjoint;
  // (H⁻¹ + F)⁻¹, for an H that may be singular.
  const Eigen::MatrixXd sum = own + Eigen::MatrixXd(floor.cwiseAbs2().cwiseInverse().asDiagonal());
  return {PoseMeasurement::kMap, to, registration.map_from_query * query_from_keyframe,
          own - own * sum.llt().solve(own)};
}

PlaceSearch::PlaceSearch(Places& places, std::vector<int> centres, Submap query, std::optional<Expectation> expected)
    : places_(places), centres_(std::move(centres)), query_(std::move(query)), expected_(std::move(expected)) {
  if (!expected_) return;
  std::erase_if(centres_, [&](int centre) {
    const Vector3 offset = places.keyframes()[centre].pose.translation() - expected_->map_from_query.translation();
    return offset.norm() > places.radius(centre) + expected_->drift.distance();
  });
}

bool PlaceSearch::step() {
  if (correlated_ < centres_.size()) {
    for (int i = 0; i < kImagesInStep && correlated_ < centres_.size(); ++i) correlate(centres_[correlated_++]);
    return false;
  }
  const auto more = [&] {
    return verified_ < candidates_.size() &&
           candidates_[verified_].peak.score >= kLeastRelativeScore * candidates_[0].peak.score;
  };
  for (int i = 0; i < kCandidatesInStep && more(); ++i) verify(candidates_[verified_++]);
  return !more();
}

void PlaceSearch::correlate(int centre) {
  const DensityImage& image = places_.image(centre);
  const DensityImage::Outline& outline = outlines_.try_emplace(image.cell(), query_, image.cell()).first->second;
  const Matrix3 expected = expected_ ? Matrix3(expected_->map_from_query.linear()) : Matrix3::Identity();
  for (const DensityImage::Peak& peak : image.correlate(outline, std::atan2(expected(1, 0), expected(0, 0)),
                                                        expected_ ? expected_->drift.angle() : INFINITY)) {
    if (expected_) {
      Pose at_height = peak.map_from_query;
      at_height.translation().z() = expected_->map_from_query.translation().z();
      if (!expected_->allows(at_height, 2 * image.cell())) continue;
    }
    // Neighbouring images find the same match.
    const auto same = std::ranges::find_if(candidates_, [&](const Candidate& other) {
      return same_place(other.peak.map_from_query, peak.map_from_query, 3 * image.cell());
    });
    if (same == candidates_.end()) {
      candidates_.push_back({peak, centre});
    } else if (peak.score > same->peak.score) {
      *same = {peak, centre};
    }
  }
  std::ranges::stable_sort(candidates_, std::greater(),
                           [](const Candidate& candidate) { return candidate.peak.score; });
  if (candidates_.size() > kMostCandidates) candidates_.resize(kMostCandidates);
}

void PlaceSearch::verify(const Candidate& candidate) {
  // The target is the nearest keyframe of that visit.
  const std::span<const Keyframe> keyframes = places_.keyframes();
  const Pose& guess = candidate.peak.map_from_query;
  int nearest = candidate.centre;
  const auto distance = [&](int k) { return (keyframes[k].pose.translation() - guess.translation()).norm(); };
  for (const int side : {-1, 1}) {
    for (int k = nearest + side; k >= 0 && k < std::ssize(keyframes) &&
                                 keyframes[k].segment == keyframes[nearest].segment && distance(k) < distance(nearest);
         k += side) {
      nearest = k;
    }
  }
  const Target target{Submap(keyframes, nearest)};
  Registration registration = target.align(query_, target.match_height(query_, guess),
                                           std::max(0.5, 2 * places_.image(candidate.centre).cell()));
  if (registration.fits() && (!expected_ || expected_->allows(registration.map_from_query)))
    fitting_.push_back({nearest, std::move(registration)});
}

std::optional<Recognition> PlaceSearch::found() const {
  constexpr double kSameDistance = 0.3;  // m
  if (fitting_.empty()) return std::nullopt;
  const Recognition& best =
      *std::ranges::max_element(fitting_, {}, [](const Recognition& one) { return one.registration.inlier_count; });
  const auto rivals = [&](const Recognition& other) {
    return !same_place(other.registration.map_from_query, best.registration.map_from_query, kSameDistance) &&
           !clearly_better(best.registration, other.registration);
  };
  const double overlap = best.registration.inlier_count / static_cast<double>(best.registration.inliers.size());
  if ((!expected_ && overlap < kLeastUnguidedOverlap) || !best.registration.complete() ||
      std::ranges::any_of(fitting_, rivals))
    return std::nullopt;
  return best;
}

}  // namespace legato::mapping
