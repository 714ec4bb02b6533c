#include "legato/report/run_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <functional>
#include <map>

#include "legato/core/statistics.h"
#include "legato/core/units.h"
#include "legato/odometry/state.h"

namespace legato::report {
namespace {

/// Shaded intervals closer than this fraction of the run are drawn as one, which bounds their number.
constexpr double kSpanResolution = 1.0 / 1000;

std::array<float, 3> to_floats(const Vector3& v) {
  return {static_cast<float>(v.x()), static_cast<float>(v.y()), static_cast<float>(v.z())};
}

std::string counted(size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string length_text(double metres) {
  if (metres < 0.09995) return fmt::format("{:.1f} mm", metres * 1e3);
  return metres < 999.5 ? fmt::format("{:.3g} m", metres) : fmt::format("{:.2f} km", metres / 1e3);
}

std::string duration_text(double seconds) {
  if (seconds < 120) return fmt::format("{:.1f} s", seconds);
  const long whole = std::lround(seconds);
  return fmt::format("{} min {} s", whole / 60, whole % 60);
}

double median_step(const std::vector<double>& times, double otherwise) {
  std::vector<double> steps;
  for (size_t i = 1; i < times.size(); ++i) steps.push_back(times[i] - times[i - 1]);
  return steps.empty() ? otherwise : median(steps);
}

/// Breaks the line where samples are missing.
Series with_breaks(const Series& series) {
  const double longest = 3.5 * median_step(series.x, 0);
  Series result{.name = series.name};
  for (size_t i = 0; i < series.x.size(); ++i) {
    if (i > 0 && series.x[i] - series.x[i - 1] > longest) {
      result.x.push_back(series.x[i]);
      result.y.push_back(NAN);
    }
    result.x.push_back(series.x[i]);
    result.y.push_back(series.y[i]);
  }
  return result;
}

double seconds_into(const RunReport& run, Time time) {
  return to_seconds(time - run.start.value_or(run.samples.front().time));
}

/// The run's clock, in seconds from its first scan, and what is marked on it.
class Timeline {
 public:
  explicit Timeline(const RunReport& run) : run_(run), samples_(run.samples) {
    for (const RunSample& sample : samples_) times_.push_back(seconds(sample.time));
    period_ = median_step(times_, 0.1);
    find_spans(run.warnings);
  }

  double seconds(Time time) const { return seconds_into(run_, time); }
  double duration() const { return seconds(samples_.back().time); }
  double period() const { return period_; }

  Series series(std::string name, const std::function<double(const RunSample&)>& value) const {
    Series result{std::move(name), times_};
    for (const RunSample& sample : samples_) result.y.push_back(value(sample));
    return result;
  }

  std::vector<Series> scalar(float RunSample::*field, double scale) const {
    return {series("", [&](const RunSample& s) { return scale * s.*field; })};
  }

  std::vector<Series> xyz(std::array<float, 3> RunSample::*field, double scale) const {
    std::vector<Series> result;
    for (int axis = 0; axis < 3; ++axis) {
      result.push_back(series({"xyz"[axis]}, [&](const RunSample& s) { return scale * (s.*field)[axis]; }));
    }
    return result;
  }

  LinePlot plot(std::string title, Axis y, std::vector<Series> series) const {
    for (Series& line : series) line = with_breaks(line);
    const Axis x{.label = "Time (s)", .min = 0, .max = std::max(duration(), period_)};
    return {std::move(title), x, std::move(y), std::move(series), spans_, true};
  }

 private:
  void find_spans(const std::vector<Warning>& warnings) {
    std::map<std::string, std::vector<std::pair<double, double>>> marked;
    for (const Warning& warning : warnings) {
      for (const Interval& when : warning.when)
        marked[warning.code].emplace_back(seconds(when.begin), seconds(when.end));
    }
    for (const RunSample& sample : samples_) {
      const std::pair during(seconds(sample.time) - period_ / 2, seconds(sample.time) + period_ / 2);
      // Named as the warnings are, so that the two make one mark.
      if (sample.status == Status::kDegenerate) marked["degenerate"].push_back(during);
      if (sample.status == Status::kCoasting) marked["coasting"].push_back(during);
      if (sample.status == Status::kLost) marked["tracking-lost"].push_back(during);
      if (sample.clipped_samples > 0) marked["imu-saturated"].push_back(during);
    }
    const double closest = std::max(duration() * kSpanResolution, period_ / 4);
    for (auto& [label, stretches] : marked) {
      std::sort(stretches.begin(), stretches.end());
      for (const auto& [begin, end] : stretches) {
        if (!spans_.empty() && spans_.back().label == label && begin - spans_.back().end < closest) {
          spans_.back().end = std::max(spans_.back().end, end);
        } else {
          spans_.push_back({label, begin, end});
        }
      }
    }
  }

  const RunReport& run_;
  const std::vector<RunSample>& samples_;
  std::vector<double> times_;
  double period_ = 0;
  std::vector<Span> spans_;
};

/// Whether there was a time without scans of any lidar.
bool lacked_scans(const RunReport& run) {
  if (std::ranges::count(run.warnings, "lidar-gap", &Warning::code) == 0) return false;
  if (run.lidars.size() <= 1) return true;
  // The trajectory passes from one lidar to another within about two periods.
  std::vector<double> times;
  for (const RunSample& sample : run.samples) times.push_back(to_seconds(sample.time - run.samples.front().time));
  const double longest = 2.5 * median_step(times, 0);
  return std::ranges::adjacent_find(times, [&](double a, double b) { return b - a > longest; }) != times.end();
}

/// The first of a warning's spans, and the longest of the others.
std::vector<Span> places_of(const RunReport& run, std::vector<Interval> when) {
  constexpr size_t kMostPlaces = 8;
  if (run.samples.empty()) return {};
  if (when.size() > kMostPlaces) {
    std::stable_sort(when.begin() + 1, when.end(),
                     [](const Interval& a, const Interval& b) { return a.end - a.begin > b.end - b.begin; });
    when.resize(kMostPlaces);
    std::ranges::sort(when, {}, &Interval::begin);
  }
  std::vector<Span> places;
  for (const Interval& span : when) {
    const double begin = std::max(0.0, seconds_into(run, span.begin));
    places.push_back({fmt::format("Show {:.1f} s", begin), begin, std::max(begin, seconds_into(run, span.end))});
  }
  return places;
}

/// As the warning tells it, if there is one.
double lost_at(const RunReport& run, const RunSample& first_lost) {
  const auto warning = std::ranges::find(run.warnings, "tracking-lost", &Warning::code);
  const bool told = warning != run.warnings.end() && !warning->when.empty();
  return std::max(0.0, seconds_into(run, told ? warning->when.front().begin : first_lost.time));
}

void add_verdict(Page& page, const RunReport& run) {
  const std::vector<RunSample>& samples = run.samples;
  const auto count = [&](Status status) { return std::ranges::count(samples, status, &RunSample::status); };
  const auto lost = std::ranges::find_if(samples, [&](const RunSample& sample) {
    return sample.status == Status::kLost || sample.segment != samples.front().segment;
  });
  const auto weak = count(Status::kDegenerate), coasting = count(Status::kCoasting);
  std::string detail = fmt::format("The map fully constrained the pose in {} of {}.", count(Status::kGood),
                                   counted(samples.size(), "scan"));
  if (weak > 0) detail += fmt::format(" In {}, it did so only in part.", weak);
  if (coasting > 0) detail += fmt::format(" In {}, the scan was empty or did not fit, and the pose coasted.", coasting);

  if (samples.empty()) {
    page.notice(Tone::kBad, "No scan was estimated", "There is no trajectory and no map.");
  } else if (run.not_localised) {
    page.notice(Tone::kBad, "The sensor was never found in the saved map",
                "The poses and the map below are the odometry's, and are not in the saved map's frame.");
  } else if (lost != samples.end()) {
    page.notice(Tone::kBad, fmt::format("Tracking was lost at {:.1f} s", lost_at(run, *lost)),
                "Do not trust the path after that time to line up with the path before it. " + detail);
  } else if (coasting > 0 || lacked_scans(run)) {
    page.notice(Tone::kWarning, "The pose coasted without the lidar for part of the run", detail);
  } else if (!run.warnings.empty()) {
    page.notice(Tone::kWarning, "Tracking held, with " + counted(run.warnings.size(), "warning"), detail);
  } else {
    page.notice(Tone::kGood, "Tracking held, with no warnings", detail);
  }
  if (run.interrupted) page.notice(Tone::kWarning, "The run was stopped early", "This is the part that was finished.");
  for (const Warning& warning : run.warnings) {
    const bool bad = warning.code == "tracking-lost" || warning.code == "not-localised";
    page.notice(bad ? Tone::kBad : Tone::kWarning, warning.code, warning.message, places_of(run, warning.when));
  }
}

void add_facts(Page& page, const RunReport& run, const Timeline& timeline) {
  double distance = 0, top_speed = 0;
  const RunSample* previous = &run.samples.front();
  for (const RunSample& sample : run.samples) {
    if (sample.segment == previous->segment) {
      distance += (Vector3(sample.position.data()) - Vector3(previous->position.data())).norm();
    }
    previous = &sample;
    const bool tracked = sample.status == Status::kGood || sample.status == Status::kDegenerate;
    if (tracked) top_speed = std::max<double>(top_speed, sample.speed);
  }
  std::vector<Fact> facts{
      {"Duration", duration_text(to_seconds(run.samples.back().time - run.samples.front().time) + timeline.period())},
      {"Distance", length_text(distance)},
      {"Top speed", fmt::format("{:.1f} m/s", top_speed)},
      {"Scans", std::to_string(run.samples.size())},
      {"Time a scan", fmt::format("{:.1f} ms", run.ms_per_scan)}};
  if (!run.truth.empty()) {
    double squares = 0;
    for (const TruthSample& truth : run.truth) squares += truth.position_error * truth.position_error;
    facts.push_back({"Position error (RMS)", length_text(std::sqrt(squares / static_cast<double>(run.truth.size())))});
  }
  if (run.refined) facts.push_back({"Loops closed", std::to_string(run.refined->loops.size())});
  facts.insert(facts.end(), run.facts.begin(), run.facts.end());
  page.facts(facts);
}

size_t sample_at(const RunReport& run, Time time) {
  const auto after = std::ranges::lower_bound(run.samples, time, {}, &RunSample::time);
  return std::min<size_t>(after - run.samples.begin(), run.samples.size() - 1);
}

/// The refined positions at both ends of each loop.
Path loop_ends(const RunReport& run) {
  Path ends;
  for (const Interval& loop : run.refined->loops) {
    for (const Time time : {loop.begin, loop.end}) ends.push_back(run.samples[sample_at(run, time)].position);
  }
  return ends;
}

void add_scene(Page& page, const RunReport& run) {
  Scene scene{.map = run.map};
  for (const RunSample& sample : run.samples) {
    scene.path.push_back(sample.position);
    scene.moments.push_back({seconds_into(run, sample.time), static_cast<std::uint8_t>(sample.status), sample.segment});
  }
  for (const TruthSample& truth : run.truth) scene.reference.push_back(truth.position);
  if (run.refined) {
    scene.unrefined = run.refined->before;
    scene.loops = loop_ends(run);
  }
  page.section("Map and path");
  page.scene(scene);
}

void add_refinement(Page& page, const RunReport& run, const Timeline& timeline) {
  const Refined& refined = *run.refined;
  PathPlot path{.title = "The path after refining, and before",
                .value_label = "Correction (m)",
                .reference = refined.before,
                .reference_label = "before",
                .loops = loop_ends(run)};
  Series risen{"upwards"};
  for (size_t i = 0; i < run.samples.size(); ++i) {
    const Vector3 correction = Vector3(run.samples[i].position.data()) - Vector3(refined.before.at(i).data());
    path.path.push_back(run.samples[i].position);
    path.values.push_back(correction.norm());
    risen.x.push_back(timeline.seconds(run.samples[i].time));
    risen.y.push_back(correction.z());
  }
  LinePlot plot = timeline.plot("Correction", {"m"}, {{"distance", risen.x, path.values}, risen});
  Series closures{.name = "a loop closes", .stroke = Stroke::kDots, .colour = 3};
  for (const Interval& loop : refined.loops) {
    const size_t i = sample_at(run, std::max(loop.begin, loop.end));
    closures.x.push_back(risen.x[i]);
    closures.y.push_back(path.values[i]);
  }
  if (!closures.x.empty()) plot.series.push_back(closures);
  page.section("Refinement");
  page.text(fmt::format("{} The largest correction of the odometry is {}.",
                        refined.loops.empty()
                            ? "No loop was closed."
                            : counted(refined.loops.size(), "loop") + " joined two visits to one place.",
                        length_text(std::ranges::max(path.values))));
  page.plot(path);
  page.plot(plot);
}

void add_errors(Page& page, const RunReport& run, const Timeline& timeline) {
  const bool small = std::ranges::max(run.truth, {}, &TruthSample::position_error).position_error < 0.1;
  const std::string unit = small ? "mm" : "m";
  Series position, rotation;
  PathPlot path{.title = "The true path, coloured by error", .value_label = "Position error (" + unit + ")"};
  for (const TruthSample& truth : run.truth) {
    position.x.push_back(timeline.seconds(truth.time));
    position.y.push_back(truth.position_error * (small ? 1e3 : 1));
    rotation.y.push_back(truth.rotation_error * kDegreesPerRadian);
    path.path.push_back(truth.position);
  }
  rotation.x = position.x;
  path.values = position.y;
  page.section("Error against the truth");
  page.text("After the rigid alignment that best fits the positions.");
  page.plot(timeline.plot("Position error", {.label = unit, .min = 0}, {position}));
  if (!std::isnan(rotation.y.front()))  // A truth may have positions only.
    page.plot(timeline.plot("Rotation error", {.label = "deg", .min = 0}, {rotation}));
  page.plot(path);
}

void add_motion(Page& page, const RunReport& run, const Timeline& t) {
  page.section("Motion");
  page.text("Times count from the first scan. Drag across a plot to zoom all of them, and double-click to go back.");
  page.plot(t.plot("Speed", {.label = "m/s", .min = 0}, t.scalar(&RunSample::speed, 1)));
  page.plot(t.plot("Rotation rate", {"deg/s"}, t.xyz(&RunSample::angular_velocity, kDegreesPerRadian)));
  page.plot(t.plot("Height", {"m"}, {t.series("", [](const RunSample& s) { return s.position[2]; })}));
  if (std::ranges::none_of(run.samples, &RunSample::imu_samples)) return;
  page.section("IMU");
  page.plot(t.plot("Gyro bias", {"deg/s"}, t.xyz(&RunSample::gyro_bias, kDegreesPerRadian)));
  page.plot(t.plot("Accelerometer bias", {"m/s²"}, t.xyz(&RunSample::accel_bias, 1)));
  page.plot(t.plot("IMU samples a scan", {.label = "samples", .min = 0},
                   {t.series("used", &RunSample::imu_samples), t.series("clipped", &RunSample::clipped_samples)}));
}

void add_health(Page& page, const Timeline& t) {
  page.section("Health");
  page.plot(t.plot("Points that match the map", {.label = "%", .min = 0, .max = 100},
                   t.scalar(&RunSample::matched_fraction, 100)));
  page.plot(t.plot("Point-to-plane residual (RMS)", {.label = "mm", .min = 0}, t.scalar(&RunSample::residual, 1e3)));
  page.plot(t.plot("Time a scan", {.label = "ms", .min = 0}, t.scalar(&RunSample::milliseconds, 1)));
  page.section("Uncertainty");
  page.text("One standard deviation, relative to the local map. The map's own slow drift is not in it.");
  page.plot(t.plot("Position", {.label = "mm", .log = true}, t.scalar(&RunSample::position_sigma, 1e3)));
  page.plot(
      t.plot("Orientation", {.label = "deg", .log = true}, t.scalar(&RunSample::rotation_sigma, kDegreesPerRadian)));
}

void add_other_sensors(Page& page, const RunReport& run, const Timeline& t) {
  std::vector<LinePlot> plots;
  std::vector<Series> matched, distances;
  for (size_t i = 0; i < run.lidars.size() && run.lidars.size() > 1; ++i) {
    Series &share = matched.emplace_back(Series{fmt::format("lidar {}", i + 1)}),
           &distance = distances.emplace_back(share);
    for (const LidarSample& sample : run.lidars[i]) {
      share.x.push_back(t.seconds(sample.time));
      share.y.push_back(100 * sample.matched_fraction);
      distance.y.push_back(1e3 * sample.residual);
    }
    distance.x = share.x;
  }
  if (!matched.empty()) {
    plots.push_back(t.plot("Each lidar's points that match the map", {.label = "%", .min = 0, .max = 100}, matched));
    plots.push_back(t.plot("Each lidar's distance from it (RMS)", {.label = "mm", .min = 0}, distances));
  }
  const auto add_residual = [&](const char* title, Axis axis, float RunSample::*field) {
    Series series;
    for (const RunSample& sample : run.samples) {
      if (!std::isnan(sample.*field)) series.x.push_back(t.seconds(sample.time)), series.y.push_back(sample.*field);
    }
    if (!series.x.empty()) plots.push_back(t.plot(title, std::move(axis), {series}));
  };
  add_residual("Wheel speed less the trajectory's", {"m/s"}, &RunSample::wheel_residual);
  add_residual("Horizontal distance of the GNSS fixes", {.label = "m", .log = true}, &RunSample::gnss_residual);
  add_residual("Acceleration that the commands do not explain", {.label = "m/s²", .min = 0},
               &RunSample::control_residual);
  if (plots.empty()) return;
  page.section("Other sensors");
  page.text("Residuals against the trajectory, with the rejected samples too. What was learnt is under Setup.");
  for (const LinePlot& plot : plots) page.plot(plot);
}

void add_setup(Page& page, const RunReport& run) {
  if (run.setup.empty() && run.notes.empty() && run.config.empty()) return;
  page.section("Setup");
  Table table;
  for (const Fact& fact : run.setup) table.rows.push_back({fact.label, fact.value});
  for (const std::string& note : run.notes) table.rows.push_back({&note == run.notes.data() ? "Inferred" : "", note});
  if (!table.rows.empty()) page.table(table);
  if (!run.config.empty()) page.listing("Every setting", run.config);
}

}  // namespace

RunSample run_sample(const ScanResult& result, double milliseconds) {
  const State& state = result.state;
  const Vector3 position = state.world_from_body.translation();
  return {.time = state.time,
          .position = {position.x(), position.y(), position.z()},
          .angular_velocity = to_floats(state.velocity.tail<3>()),
          .gyro_bias = to_floats(state.gyro_bias),
          .accel_bias = to_floats(state.accel_bias),
          .speed = static_cast<float>(state.velocity.head<3>().norm()),
          .position_sigma = static_cast<float>(std::sqrt(state.pose_covariance.diagonal().head<3>().sum())),
          .rotation_sigma = static_cast<float>(std::sqrt(state.pose_covariance.diagonal().tail<3>().sum())),
          .matched_fraction = static_cast<float>(result.health.matched_fraction),
          .residual = static_cast<float>(result.health.residual),
          .milliseconds = static_cast<float>(milliseconds),
          .imu_samples = result.health.imu_samples,
          .clipped_samples = result.health.clipped_samples,
          .segment = result.health.segment,
          .status = result.health.status,
          .wheel_residual = static_cast<float>(result.residuals.wheels.value_or(NAN)),
          .gnss_residual = static_cast<float>(result.residuals.gnss.value_or(NAN)),
          .control_residual = static_cast<float>(result.residuals.control.value_or(NAN))};
}

std::string to_html(const RunReport& run) {
  std::filesystem::path path = run.recording;
  if (!path.has_filename()) path = path.parent_path();
  Page page(path.empty() ? "Odometry report" : path.filename().string(),
            "Odometry by legato" + (path.has_parent_path() ? ", from " + path.parent_path().string() : ""));
  add_verdict(page, run);
  if (!run.samples.empty()) {
    const Timeline timeline(run);
    add_facts(page, run, timeline);
    add_scene(page, run);
    if (run.refined) add_refinement(page, run, timeline);
    if (!run.truth.empty()) add_errors(page, run, timeline);
    add_motion(page, run, timeline);
    add_other_sensors(page, run, timeline);
    add_health(page, timeline);
  }
  add_setup(page, run);
  return page.html();
}

}  // namespace legato::report
