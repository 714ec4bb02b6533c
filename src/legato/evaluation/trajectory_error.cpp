#include "legato/evaluation/trajectory_error.h"

#include <fmt/core.h>

#include <Eigen/SVD>
#include <algorithm>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/core/rotation_angle.h"
#include "legato/simulation/simulation.h"

namespace legato {
namespace {

ErrorStatistics statistics(std::vector<double> errors) {
  std::ranges::sort(errors);
  const size_t count = errors.size();
  ErrorStatistics result{.median = (errors[(count - 1) / 2] + errors[count / 2]) / 2, .max = errors.back()};
  for (const double error : errors) {
    result.mean += error / static_cast<double>(count);
    result.rmse += error * error / static_cast<double>(count);
  }
  result.rmse = std::sqrt(result.rmse);
  return result;
}

std::optional<Pose> interpolate(const std::vector<StampedPose>& poses, Time time, double max_gap) {
  constexpr Time kRounding = std::chrono::microseconds(1);  // Of a Unix time that has been through a double.
  const auto after = std::ranges::lower_bound(poses, time - kRounding, {}, &StampedPose::time);
  if (after == poses.end()) return std::nullopt;
  if (after->time <= time + kRounding) return after->world_from_body;
  if (after == poses.begin()) return std::nullopt;
  const StampedPose& before = *std::prev(after);
  const double gap = to_seconds(after->time - before.time), share = to_seconds(time - before.time) / gap;
  if (gap > max_gap) return std::nullopt;
  Pose pose = before.world_from_body;
  pose.translation() += share * (after->world_from_body.translation() - pose.translation());
  pose.rotate(so3::exp(share * so3::log(pose.linear().transpose() * after->world_from_body.linear())));
  return pose;
}

std::string describe_span(const std::vector<StampedPose>& poses) {
  if (poses.empty()) return "has no poses";
  return fmt::format("spans {:.3f} to {:.3f} s", to_seconds(poses.front().time), to_seconds(poses.back().time));
}

std::vector<MatchedPose> match(const std::vector<StampedPose>& truth, const std::vector<StampedPose>& estimate,
                               const EvaluationOptions& options) {
  std::vector<MatchedPose> matches;
  for (const StampedPose& pose : estimate) {
    if (const std::optional<Pose> true_pose = interpolate(truth, pose.time, options.max_gap)) {
      matches.push_back({pose.time, *true_pose, pose.world_from_body});
    }
  }
  if (!matches.empty()) return matches;
  const bool overlap = !truth.empty() && !estimate.empty() && truth.front().time <= estimate.back().time &&
                       estimate.front().time <= truth.back().time;
  throw InputError(fmt::format(
      "the truth {} and the estimate {}: {}", describe_span(truth), describe_span(estimate),
      overlap
          ? fmt::format("no estimate lies between true poses at most {:g} s apart; raise --max-gap", options.max_gap)
          : "they do not overlap in time; if their clocks differ, give --time-offset"));
}

/// The rotation R that maximises trace(Rᵀ M).
Matrix3 nearest_rotation(const Matrix3& m) {
  const Eigen::JacobiSVD<Matrix3> svd(m, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Matrix3 u = svd.matrixU();
  if (u.determinant() * svd.matrixV().determinant() < 0) u.col(2) *= -1;
  return u * svd.matrixV().transpose();
}

Matrix3 mean_turn(const std::vector<MatchedPose>& matches) {
  Matrix3 sum = Matrix3::Zero();
  for (const MatchedPose& m : matches) sum += m.truth.linear() * m.estimate.linear().transpose();
  return sum / static_cast<double>(matches.size());
}

/// Umeyama's least-squares fit of the estimate's positions to the truth's. Returns the scale.
double align(std::vector<MatchedPose>& matches, const EvaluationOptions& options) {
  const auto count = static_cast<double>(matches.size());
  Vector3 true_mean = Vector3::Zero(), mean = Vector3::Zero();
  for (const MatchedPose& m : matches) {
    true_mean += m.truth.translation() / count;
    mean += m.estimate.translation() / count;
  }
  Matrix3 covariance = Matrix3::Zero();
  double variance = 0;
  for (const MatchedPose& m : matches) {
    covariance += (m.truth.translation() - true_mean) * (m.estimate.translation() - mean).transpose() / count;
    variance += (m.estimate.translation() - mean).squaredNorm() / count;
  }
  // Where the positions leave the rotation unconstrained, at rest or on a straight line, the orientations determine it.
  const Matrix3 rotation = nearest_rotation(covariance + (1e-12 * covariance.norm() + 1e-15) * mean_turn(matches));
  const bool scaled = options.alignment == Alignment::kSimilarity && variance > 1e-18;
  const double scale = scaled ? (rotation.transpose() * covariance).trace() / variance : 1;
  for (MatchedPose& m : matches) {
    m.estimate.translation() = true_mean + scale * rotation * (m.estimate.translation() - mean);
    m.estimate.linear() = rotation * m.estimate.linear();
  }
  return scale;
}

std::optional<RelativeError> relative_error(const std::vector<MatchedPose>& matches,
                                            const std::vector<double>& travelled, double distance) {
  std::vector<double> positions, rotations;
  for (size_t from = 0, beyond = 0; from < matches.size(); ++from) {
    const auto miss = [&](size_t end) { return std::abs(travelled[end] - travelled[from] - distance); };
    while (beyond + 1 < matches.size() && travelled[beyond] < travelled[from] + distance) ++beyond;
    const size_t to = beyond > from && miss(beyond - 1) <= miss(beyond) ? beyond - 1 : beyond;
    if (miss(to) > 0.1 * distance) continue;
    const Pose truth = matches[from].truth.inverse() * matches[to].truth;
    const Pose estimate = matches[from].estimate.inverse() * matches[to].estimate;
    positions.push_back((truth.translation() - estimate.translation()).norm());
    rotations.push_back(angle_between(truth.linear(), estimate.linear()));
  }
  if (positions.empty()) return std::nullopt;
  return RelativeError{distance, positions.size(), statistics(positions), statistics(rotations)};
}

}  // namespace

TrajectoryError evaluate(const std::vector<StampedPose>& truth, const std::vector<StampedPose>& estimate,
                         const EvaluationOptions& options) {
  for (const double distance : options.distances) {
    if (!(distance > 0)) throw InputError(fmt::format("a distance of {} m is not positive", distance));
  }
  TrajectoryError result{.matches = match(truth, estimate, options)};
  const Pose offset = options.truth_body_from_estimate_body.inverse();
  for (MatchedPose& m : result.matches) m.estimate = m.estimate * offset;
  if (options.alignment != Alignment::kNone) result.scale = align(result.matches, options);
  if (options.positions_only) {
    for (MatchedPose& m : result.matches) m.truth.linear() = m.estimate.linear();
  }

  const Matrix3 turn = nearest_rotation(mean_turn(result.matches));
  std::vector<double> positions, rotations, attitudes, travelled;
  Vector3 previous = result.matches.front().truth.translation();
  for (const MatchedPose& m : result.matches) {
    positions.push_back((m.truth.translation() - m.estimate.translation()).norm());
    rotations.push_back(angle_between(m.truth.linear(), m.estimate.linear()));
    attitudes.push_back(angle_between(m.truth.linear(), turn * m.estimate.linear()));
    travelled.push_back(result.length += (m.truth.translation() - previous).norm());
    previous = m.truth.translation();
  }
  result.position = statistics(positions);
  result.rotation = statistics(rotations);
  result.attitude = statistics(attitudes);
  for (const double distance : options.distances.empty() ? std::vector<double>{1, 10, 100, 1000} : options.distances) {
    if (const auto relative = relative_error(result.matches, travelled, distance)) result.relative.push_back(*relative);
  }
  if (options.positions_only) {
    constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
    result.rotation = result.attitude = {kNan, kNan, kNan, kNan};
    for (RelativeError& relative : result.relative) relative.rotation = result.rotation;
  }
  return result;
}

void share_times(TrajectoryFile& truth, TrajectoryFile& estimate) {
  if (truth.timed && estimate.timed) return;
  if (truth.poses.size() != estimate.poses.size()) {
    throw InputError(fmt::format(
        "a KITTI file has no times, so poses are paired by row, but the truth has {} and the estimate {}. Give files "
        "of the same length, or both with times",
        truth.poses.size(), estimate.poses.size()));
  }
  const TrajectoryFile& from = truth.timed ? truth : estimate;
  TrajectoryFile& to = truth.timed ? estimate : truth;
  for (size_t i = 0; i < to.poses.size(); ++i) to.poses[i].time = from.poses[i].time;
}

TrajectoryError evaluate(const Simulation& truth, const std::vector<ScanResult>& results,
                         const EvaluationOptions& options) {
  std::vector<StampedPose> true_poses, poses;
  for (const ScanResult& result : results) {
    true_poses.push_back({result.state.time, truth.state_at(result.state.time).world_from_body});
    poses.push_back({result.state.time, result.state.world_from_body});
  }
  return evaluate(true_poses, poses, options);
}

}  // namespace legato
