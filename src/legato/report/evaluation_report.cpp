#include "legato/report/evaluation_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "legato/core/lie.h"
#include "legato/core/units.h"

namespace legato::report {
namespace {

std::string figure_text(double value) { return std::isnan(value) ? "-" : fmt::format("{:.4f}", value); }

double position_error(const MatchedPose& match) {
  return (match.estimate.translation() - match.truth.translation()).norm();
}

void add_paths(Page& page, const EvaluationReport& report) {
  const std::vector<MatchedPose>& longest =
      std::ranges::max_element(report.estimates, {}, [](const Evaluated& e) { return e.error.length; })->error.matches;
  // A page holds floats, which would make steps in a path that has map coordinates.
  const Vector3 first = longest.front().truth.translation();
  const Vector3 origin = first.norm() > 1e4 ? Vector3(first.array().round()) : Vector3::Zero();
  const auto path_of = [&](const std::vector<MatchedPose>& matches, Pose MatchedPose::*pose) {
    Path path;
    for (const MatchedPose& match : matches) {
      const Vector3 position = (match.*pose).translation() - origin;
      path.push_back({position.x(), position[report.y_is_up ? 2 : 1], 0});
    }
    return path;
  };
  const PathPlot base{.reference = path_of(longest, &MatchedPose::truth),
                      .axes = {"x (m)", report.y_is_up ? "z (m)" : "y (m)"}};
  page.section("From above");
  if (!origin.isZero())
    page.text(fmt::format("Positions count from ({:.0f}, {:.0f}, {:.0f}).", origin.x(), origin.y(), origin.z()));
  if (report.estimates.size() > 1) {
    PathPlot all = base;
    all.title = "All estimates";
    for (const Evaluated& e : report.estimates)
      all.others.emplace_back(e.name, path_of(e.error.matches, &MatchedPose::estimate));
    page.plot(all);
  }
  for (const Evaluated& estimate : report.estimates) {
    PathPlot plot = base;
    plot.title = estimate.name;
    plot.value_label = "Position error (m)";
    plot.path = path_of(estimate.error.matches, &MatchedPose::estimate);
    for (const MatchedPose& match : estimate.error.matches) plot.values.push_back(position_error(match));
    page.plot(plot);
  }
}

void add_absolute_errors(Page& page, const EvaluationReport& report) {
  Time start = Time::max(), end = Time::min();
  for (const Evaluated& estimate : report.estimates) {
    start = std::min(start, estimate.error.matches.front().time);
    end = std::max(end, estimate.error.matches.back().time);
  }
  const Axis x{.label = report.timed ? "Time (s)" : "Pose", .min = 0, .max = to_seconds(end - start)};
  LinePlot position{.title = "Position error", .x = x, .y = {.label = "m", .min = 0}, .linked = true};
  LinePlot rotation{.title = "Rotation error", .x = x, .y = {.label = "deg", .min = 0}, .linked = true};
  for (const Evaluated& estimate : report.estimates) {
    Series metres{.name = estimate.name, .colour = static_cast<int>(position.series.size())}, degrees = metres;
    for (const MatchedPose& match : estimate.error.matches) {
      metres.x.push_back(to_seconds(match.time - start));
      metres.y.push_back(position_error(match));
      degrees.y.push_back(kDegreesPerRadian *
                          so3::log(match.truth.linear().transpose() * match.estimate.linear()).norm());
    }
    degrees.x = metres.x;
    position.series.push_back(metres);
    if (!std::isnan(estimate.error.rotation.rmse)) rotation.series.push_back(std::move(degrees));
  }
  page.section("Absolute error");
  page.plot(position);
  if (!rotation.series.empty()) page.plot(rotation);
}

void add_drift(Page& page, const EvaluationReport& report) {
  const Axis x{"Length of the stretch (m)"};
  LinePlot translation{.title = "Translation", .x = x, .y = {.label = "%", .min = 0}};
  LinePlot rotation{.title = "Rotation", .x = x, .y = {.label = "deg/100 m", .min = 0}};
  for (size_t i = 0; i < report.estimates.size(); ++i) {
    const Evaluated& estimate = report.estimates[i];
    if (!estimate.drift) continue;
    Series percent{.name = estimate.name, .colour = static_cast<int>(i)}, degrees = percent;
    for (const Drift& drift : estimate.drift->by_length) {
      percent.x.push_back(drift.length);
      percent.y.push_back(100 * drift.translation);
      degrees.y.push_back(100 * kDegreesPerRadian * drift.rotation);
    }
    degrees.x = percent.x;
    translation.series.push_back(percent);
    if (!std::isnan(degrees.y.front())) rotation.series.push_back(degrees);
  }
  page.section("Drift");
  if (translation.series.empty()) return page.text("KITTI's drift needs a path of over 100 m.");
  page.text("The mean error over stretches of the path, as in the KITTI odometry benchmark.");
  page.plot(translation);
  if (!rotation.series.empty()) page.plot(rotation);
}

}  // namespace

Table comparison(const EvaluationReport& report) {
  Table table{{"Estimate", "Matched", "Position RMSE, m", "Max, m", "Rotation RMSE, deg", "Drift, %", "deg/100 m"}};
  for (const auto& [name, poses, error, drift] : report.estimates) {
    table.rows.push_back({name, fmt::format("{} of {}", error.matches.size(), poses), figure_text(error.position.rmse),
                          figure_text(error.position.max), figure_text(kDegreesPerRadian * error.rotation.rmse),
                          figure_text(drift ? 100 * drift->overall.translation : NAN),
                          figure_text(drift ? 100 * kDegreesPerRadian * drift->overall.rotation : NAN)});
  }
  return table;
}

std::string to_html(const EvaluationReport& report) {
  Page page("Trajectory error", fmt::format("Against {}; alignment: {}", report.truth, report.alignment));
  page.table(comparison(report));
  add_paths(page, report);
  add_absolute_errors(page, report);
  add_drift(page, report);
  return page.html();
}

}  // namespace legato::report
