#include "legato/live/pipeline.h"

#include <fmt/core.h>

namespace legato::live {
namespace {

size_t bytes_in(const Estimating::Finished& finished) {
  size_t bytes = 0;
  for (const auto& [scan, result] : finished) bytes += scan.points.size() * sizeof(Point);
  return bytes;
}

void append(std::vector<Warning>& all, const std::vector<Warning>& more) {
  all.insert(all.end(), more.begin(), more.end());
}

}  // namespace

Pipeline::Pipeline(const Settings& settings, const Inbox& inbox, Middleware& middleware)
    : settings_(settings),
      inbox_(inbox),
      middleware_(middleware),
      frames_(settings.node),
      session_(std::make_unique<Session>(settings, frames_)),
      poses_(settings, frames_, middleware),
      diagnostics_(settings, middleware),
      clouds_(settings, middleware),
      recorder_(settings) {
  if (!settings.config.mapping.in_map.empty()) follower_.emplace(settings.config.mapping.in_map);
}

void Pipeline::add(const Arrival& arrival) {
  try {
    settings_.inputs[arrival.input].role == Role::kStaticTransforms ? add_transforms(arrival)
                                                                    : add_measurement(arrival);
  } catch (const InputError& error) {
    status_.error = error.what();
  } catch (const io::Malformed& error) {
    status_.error = fmt::format("In a message on {}, {}. Check its publisher.", settings_.inputs[arrival.input].topic,
                                error.what());
  }
}

void Pipeline::add_transforms(const Arrival& arrival) {
  const auto changed = frames_.add(io::decode_transforms(arrival.message.bytes(), settings_.encoding));
  for (const io::RawTransform& transform : changed) {
    if (Session* surveying = session_->ready() ? successor_.get() : session_.get()) surveying->add(transform);
  }
  if (!session_->ready()) return;
  poses_.choose_frames(session_->sensor_frames());
  survey_again(session_->missed_transform());
}

void Pipeline::add_measurement(const Arrival& arrival) {
  const bool was_ready = session_->ready();
  if (was_ready) survey_again(session_->missed_sensor(arrival));
  session_->add(arrival);
  if (!was_ready && session_->ready()) begin_session();
  estimate();

  if (!successor_) return;
  successor_->add(arrival);
  if (!successor_->ready()) return;
  std::unique_ptr<Session> next = std::move(successor_);
  end_session(false);
  session_ = std::move(next);
  begin_session();
  estimate();
}

void Pipeline::survey_again(const std::string& reason) {
  if (reason.empty() || successor_) return;
  middleware_.log(Severity::kInfo, reason + ", so the sensors are surveyed again. The odometry carries on meanwhile.");
  successor_ = std::make_unique<Session>(settings_, frames_);
}

void Pipeline::add(const Inbox::TimeJump& jump) {
  const bool back = jump.by < Time(0);
  middleware_.log(Severity::kWarning,
                  fmt::format("The stamps of {} jumped {} by {:.1f} s, so the odometry starts {}.",
                              settings_.inputs[jump.input].topic, back ? "back" : "ahead",
                              std::abs(to_seconds(jump.by)), back ? "afresh" : "again from its last pose"));
  successor_.reset();
  end_session(back);
  session_ = std::make_unique<Session>(settings_, frames_);
}

void Pipeline::begin_session() {
  status_.restarts = sessions_++;
  status_.error.clear();
  const Ingest& ingest = session_->ingest();
  for (const std::string& note : ingest.notes()) middleware_.log(Severity::kInfo, note);
  const SensorFrames sensors = session_->sensor_frames();
  poses_.choose_frames(sensors);
  middleware_.log(Severity::kInfo,
                  fmt::format("The odometry is that of {} in {}.", poses_.base_frame(), settings_.node.odom_frame));

  std::optional<Pose> lidar_from_frame;
  const std::string& name = settings_.config.output.frame;
  if (const std::optional<AttachedFrame> frame = attach(name.substr(name.starts_with('/')), sensors, frames_)) {
    const Pose body_from_lidar = ingest.rig().imus.empty() ? Pose::Identity() : ingest.rig().imus[0].imu_from_lidar;
    lidar_from_frame = body_from_lidar.inverse() * frame->body_from_frame(body_from_lidar);
  }
  background_.post([this, options = ingest.options(), rig = ingest.rig(), lidar_from_frame] {
    recorder_.begin(options, rig, lidar_from_frame);
    if (follower_) follower_->begin();
  });
}

void Pipeline::estimate() {
  while (std::optional<Session::Step> step = session_->step()) {
    for (const auto& [scan, result] : step->finished) {
      earth_from_world_ = result.earth_from_world;
      // An estimator that has no newest scan is judged by its results.
      status_.newest = result.health.status;
      status_.has_tracked |= result.health.status != Status::kLost;
      status_.now = result.state.time;
    }
    poses_.publish(*step, session_->odometry(), follower_ ? in_map().map_from_world : earth_from_world_);
    if (step->scan) {
      ++status_.scans;
      const std::optional<NewestScan> newest = session_->odometry().newest_scan();
      if (newest) status_.newest = newest->status;
      if (!newest && step->finished.empty()) status_.newest.reset();
    }
    if (!step->finished.empty()) hand_over(std::move(step->finished));
  }
}

void Pipeline::hand_over(Estimating::Finished finished) {
  std::vector<std::optional<CloudPublisher::Placement>> placements;
  const bool behind = background_bytes_ > kMaxBackgroundBytes;
  for (auto& [scan, result] : finished) {
    if (behind) scan.points = std::vector<Point>(), ++emptied_scans_;
    auto& placement = placements.emplace_back();
    if (const std::optional<Pose>& odom_from_world = poses_.odom_from_world(); odom_from_world && !behind)
      placement = {session_->lidar_frame(result.lidar), *odom_from_world, poses_.origins()};
  }
  background_bytes_ += bytes_in(finished);
  background_.post([this, finished = std::move(finished), placements = std::move(placements), session = sessions_] {
    for (size_t i = 0; i < finished.size(); ++i) {
      const auto& [scan, result] = finished[i];
      if (placements[i]) clouds_.add(scan, result, *placements[i]);
      if (follower_) follower_->add(scan, result);
      recorder_.add(scan, result);
    }
    background_bytes_ -= bytes_in(finished);
    const std::scoped_lock lock(feedback_mutex_);
    feedback_ = {follower_ ? follower_->status() : MapFollower::Status(), session, recorder_.fault()};
  });
}

MapFollower::Status Pipeline::in_map() const {
  const std::scoped_lock lock(feedback_mutex_);
  return feedback_.session == sessions_ && session_->ready() ? feedback_.in_map : MapFollower::Status();
}

void Pipeline::end_session(bool time_jumped_back) {
  if (session_->ready()) {
    session_->finish();
    estimate();
    if (!settings_.node.output.empty())
      background_.post([this, outcome = outcome(true)] { report(recorder_.save(outcome)); });
  }
  poses_.end_session(time_jumped_back);
  earth_from_world_.reset();
  status_ = {.scans = status_.scans, .restarts = status_.restarts};
}

void Pipeline::report(const SaveResult& result) {
  middleware_.log(result.success ? Severity::kInfo : Severity::kError, result.message);
  all_saved_ = all_saved_ && result.success;
}

std::vector<Warning> Pipeline::own_warnings() const {
  std::vector<Warning> warnings = session_->ingest().warnings();
  if (emptied_scans_ > 0) {
    warnings.push_back(
        {"overload", fmt::format("The points of {} scans are missing from the clouds and files, which fell "
                                 "behind. Use a faster disk, or turn output.scans off.",
                                 emptied_scans_)});
  }
  return warnings;
}

std::vector<Warning> Pipeline::odometry_warnings() const {
  std::vector<Warning> warnings = session_->odometry().warnings();
  const Time offset = from_seconds(session_->ingest().options().lidar_clock_offset.value_or(0));
  const std::vector<InputCounts> counts = inbox_.counts();
  for (size_t i = 0; i < counts.size(); ++i) {
    if (settings_.inputs[i].role == Role::kLidar) blame_gaps_on_drops(counts[i], offset, warnings);
  }
  return warnings;
}

Recorder::Outcome Pipeline::outcome(bool complete) const {
  std::vector<Warning> warnings = own_warnings();
  append(warnings, transport_warnings(settings_, inbox_.counts()));
  Estimation estimation = session_->estimating().outcome();
  estimation.warnings = odometry_warnings();
  return {std::move(estimation), session_->ingest().notes(), std::move(warnings), complete};
}

void Pipeline::save(std::function<void(const SaveResult&)> done) {
  if (settings_.node.output.empty())
    return done({false, "Nothing is being recorded. Start the node with the parameter ros.output set to a folder."});
  if (!session_->ready()) return done({false, "Nothing is saved, since no scan has been estimated yet."});
  background_.post([this, outcome = outcome(false), done = std::move(done)] { done(recorder_.save(outcome)); });
}

void Pipeline::finish(std::function<void(bool)> done) {
  if (!session_->ready() && sessions_ == 0 && !settings_.node.output.empty())
    middleware_.log(Severity::kWarning, "Nothing is saved, since no scan has been estimated.");
  end_session(false);
  session_ = std::make_unique<Session>(settings_, frames_);
  background_.post([this, done = std::move(done)] { done(all_saved_); });
}

void Pipeline::publish_diagnostics() {
  EstimatorStatus status = status_;
  status.surveyed = session_->ready();
  status.base_frame = poses_.base_frame();
  status.warnings = own_warnings();
  if (session_->ready()) append(status.warnings, odometry_warnings());
  append(status.warnings, poses_.warnings());
  if (follower_) status.in_map = in_map();
  {
    const std::scoped_lock lock(feedback_mutex_);
    if (!feedback_.fault.empty()) status.warnings.push_back({"output", "Recording has stopped: " + feedback_.fault});
  }
  diagnostics_.publish(status, inbox_.counts());
}

}  // namespace legato::live
