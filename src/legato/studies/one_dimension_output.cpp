#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "legato/report/page.h"
#include "legato/studies/one_dimension.h"

namespace legato::study_1d {
namespace {

using Json = nlohmann::ordered_json;
using report::Page;
using report::Stroke;

constexpr size_t kDrawnTrajectories = 100;
constexpr std::array<const char*, 3> kStates{"Position", "Velocity", "Acceleration"};
constexpr std::array<const char*, 3> kUnits{"m", "m/s", "m/s²"};
constexpr std::array<const char*, 2> kErrorUnits{"mm", "mm/s"};

Json describe(const Test& test) { return {{"share_within_bounds", test.share_within()}, {"passes", test.passes()}}; }

Json describe(const Experiment& experiment) {
  Json json{
      {"input_variance", experiment.input_variance}, {"alpha", experiment.singer.alpha}, {"qc", experiment.singer.qc}};
  for (const Scores& scores : experiment.estimators) {
    json[scores.key] = {{"position_rmse", mean(scores.rmse[0])},
                        {"velocity_rmse", mean(scores.rmse[1])},
                        {"marginal_nees", mean(scores.marginal_nees.values)},
                        {"full_nees", mean(scores.full_nees.values)},
                        {"tests",
                         {{"mean_position_error", describe(scores.mean_error[0])},
                          {"mean_velocity_error", describe(scores.mean_error[1])},
                          {"marginal_nees", describe(scores.marginal_nees)},
                          {"full_nees", describe(scores.full_nees)}}}};
  }
  return json;
}

std::vector<double> thousandfold(std::vector<double> values) {
  for (double& value : values) value *= 1e3;
  return values;
}

std::vector<double> row(const gp::Samples& samples, int index) {
  return {samples.values.row(index).begin(), samples.values.row(index).end()};
}

std::string verdict(const Test& test) {
  return fmt::format("{},\u00a0{:.1f}\u00a0%", test.passes() ? "pass" : "fail", 100 * test.share_within());
}

void add_finding(Page& page, const Result& result) {
  const auto errors = [](const Experiment& experiment) {
    return fmt::format("{:.2f} and {:.2f} mm", 1e3 * mean(experiment.estimators.front().rmse[0]),
                       1e3 * mean(experiment.estimators.back().rmse[0]));
  };
  int passed = 0, tests = 0;
  for (const Experiment* experiment : {&result.wnoj, &result.singer}) {
    for (const Scores& s : experiment->estimators) {
      for (const Test& test : {s.mean_error[0], s.mean_error[1], s.full_nees}) ++tests, passed += test.passes() ? 1 : 0;
    }
  }
  page.finding(fmt::format("As an input and as a measurement, the accelerometer gives position errors of {} under "
                           "white noise on jerk and {} under Singer motion, and {} of the {} tests of bias and full "
                           "NEES pass. On a longer run the errors are {}, and with a dropout {}.",
                           errors(result.wnoj), errors(result.singer), passed, tests, errors(result.long_run),
                           errors(result.dropout)),
               "The two methods perform nearly identically under both motions, and both are unbiased and consistent "
               "once their parameters are trained. It has no dropout experiment.");
}

void add_parameters(Page& page, const Result& result) {
  report::Table table{{"Motion", "Trained parameter", "Here", "In the paper", "True"}};
  const auto add = [&](const char* motion, const Experiment& here, std::array<const char*, 3> printed,
                       const char* alpha) {
    table.rows.push_back(
        {motion, "Input variance (m²/s⁴)", fmt::format("{:.5f}", here.input_variance), printed[0], ""});
    table.rows.push_back({"", "α (1/s)", fmt::format("{:.4f}", here.singer.alpha), printed[1], alpha});
    table.rows.push_back({"", "Qc (m²/s⁵)", fmt::format("{:.4f}", here.singer.qc), printed[2], "1"});
  };
  add("White noise on jerk", result.wnoj, {"0.00338", "0", "1.0069"}, "0");
  add("Singer", result.singer, {"0.00283", "10.2442", "1.0074"}, "10");
  page.section("Trained parameters");
  page.text(
      "The paper prints Qc under the name σ². The input variance is far above the accelerometer's own, 0.0001, "
      "since it must also cover the change of the acceleration between two readings.");
  page.table(table);
}

void add_scores(Page& page, const Result& result) {
  report::Table table{{"Experiment", "Accelerometer as", "Position RMSE", "Velocity RMSE", "Full NEES",
                       "Position bias test", "Velocity bias test", "Marginal NEES test", "Full NEES test"}};
  for (const auto& [name, experiment] : {std::pair{"White noise on jerk", &result.wnoj},
                                         {"Singer", &result.singer},
                                         {"Longer run", &result.long_run},
                                         {"Dropout", &result.dropout},
                                         {"Two accelerometers", &result.asynchronous}}) {
    for (const Scores& s : experiment->estimators) {
      table.rows.push_back(
          {&s == experiment->estimators.data() ? name : "", s.name, fmt::format("{:.2f} mm", 1e3 * mean(s.rmse[0])),
           fmt::format("{:.2f} mm/s", 1e3 * mean(s.rmse[1])), fmt::format("{:.3f}", mean(s.full_nees.values)),
           verdict(s.mean_error[0]), verdict(s.mean_error[1]), verdict(s.marginal_nees), verdict(s.full_nees)});
    }
  }
  page.section("Errors and statistical tests");
  page.text(fmt::format(
      "NEES is the squared error in units of the estimated covariance, per degree of freedom: 1 is consistent, and "
      "more is "
      "overconfident. Each test has bounds that should hold 95 % of the trajectories, and passes if they hold {:.1f} % "
      "or "
      "more. The paper reports that both methods pass the bias tests and the full NEES test, and fail the "
      "marginal one, which takes the errors at different times to be independent.",
      100 * result.wnoj.estimators.front().full_nees.least_share()));
  page.table(table);
}

void add_trajectories(Page& page, const Experiment& experiment) {
  const size_t count = std::min(kDrawnTrajectories, experiment.truths.size());
  for (int state = 0; state < 3; ++state) {
    report::LinePlot plot{
        fmt::format("{} of {} test trajectories", kStates[state], count), {"Time (s)"}, {kUnits[state]}};
    for (size_t i = 0; i < count; ++i) {
      plot.series.push_back({"", experiment.truths[i].times, row(experiment.truths[i], state), Stroke::kFaint, 0});
    }
    page.plot(plot);
  }
}

void add_example(Page& page, const Experiment& experiment, const std::vector<report::Span>& spans = {}) {
  const gp::Samples& truth = experiment.truths.front();
  report::LinePlot path{"One trajectory's position",
                        {"Time (s)"},
                        {"m"},
                        {{"Truth", truth.times, row(truth, 0), Stroke::kDots, 4}},
                        spans};
  std::array<report::LinePlot, 2> errors;
  for (int state = 0; state < 2; ++state) {
    errors[state] = {
        fmt::format("{} error, with 3σ bounds", kStates[state]), {"Time (s)"}, {kErrorUnits[state]}, {}, spans};
  }
  for (const Scores& scores : experiment.estimators) {
    const int colour = scores.key == "input" ? 0 : (scores.key == "measurement" ? 1 : 2);
    path.series.push_back({scores.name, truth.times, row(scores.example.means, 0),
                           colour == 0 ? Stroke::kDashed : Stroke::kSolid, colour});
    for (int state = 0; state < 2; ++state) {
      report::Series error{scores.name, truth.times, {}, Stroke::kSolid, colour};
      report::Series above{"", truth.times, {}, Stroke::kDashed, colour}, below = above;
      for (Eigen::Index k = 0; k < truth.values.cols(); ++k) {
        error.y.push_back(1e3 * (scores.example.means.values(state, k) - truth.values(state, k)));
        above.y.push_back(3e3 * std::sqrt(scores.example.covariances[k](state, state)));
        below.y.push_back(-above.y.back());
      }
      errors[state].series.insert(errors[state].series.end(), {error, above, below});
    }
  }
  for (const report::LinePlot& plot : {path, errors[0], errors[1]}) page.plot(plot);
}

void add_boxes(Page& page, const Experiment& experiment, bool log = false) {
  const auto add = [&](report::BoxPlot plot, const auto& box_of) {
    for (const Scores& scores : experiment.estimators) plot.boxes.push_back(box_of(scores));
    page.plot(plot);
  };
  for (int state = 0; state < 2; ++state) {
    add({fmt::format("{}: mean error", kStates[state]), {kErrorUnits[state]}, {}, 0}, [&](const Scores& s) {
      const auto& [values, bounds] = s.mean_error[state];
      return report::Box{s.name, thousandfold(values), std::array{1e3 * bounds[0], 1e3 * bounds[1]}};
    });
    add({fmt::format("{}: RMSE", kStates[state]), {kErrorUnits[state], log}}, [&](const Scores& s) {
      return report::Box{s.name, thousandfold(s.rmse[state])};
    });
    const Test Scores::*nees = state == 0 ? &Scores::marginal_nees : &Scores::full_nees;
    add({state == 0 ? "Marginal NEES" : "Full-covariance NEES", {"", log}, {}, 1}, [&](const Scores& s) {
      return report::Box{s.name, (s.*nees).values, (s.*nees).bounds};
    });
  }
}

}  // namespace

std::string to_json(const Result& result) {
  const Json json{{"format_version", 1},
                  {"seed", result.options.seed},
                  {"wnoj", describe(result.wnoj)},
                  {"singer", describe(result.singer)},
                  {"long_run", describe(result.long_run)},
                  {"dropout", describe(result.dropout)},
                  {"asynchronous", describe(result.asynchronous)}};
  return json.dump(2) + "\n";
}

std::string to_html(const Result& result) {
  Page page("An accelerometer as an input or as a measurement",
            "The 1D simulation of Burnett, Schoellig and Barfoot, “IMU as an Input vs. a Measurement of the State in "
            "Inertial-Aided State Estimation”");
  add_finding(page, result);
  page.text(fmt::format(
      "A point moves along a line. Its position is read at 10 Hz and its acceleration at 100 Hz, both with "
      "σ = 0.01. As an input, the acceleration drives classic preintegration. As a measurement, it is preintegrated "
      "with "
      "a Singer prior. Both methods are trained on {} trajectories of {} s and tested on {} others, from seed {}. "
      "The paper states no lengths. Its two experiments are tested on {} s here, and the three after them on {} s.",
      result.options.training_trajectories, kTrainingSeconds, result.options.test_trajectories, result.options.seed,
      kShortSeconds, kLongSeconds));
  add_parameters(page, result);
  add_scores(page, result);
  for (const auto& [heading, experiment] :
       {std::pair{"White noise on jerk: α = 0, Qc = 1", &result.wnoj}, {"Singer: α = 10, Qc = 1", &result.singer}}) {
    page.section(heading);
    page.text(
        "A box spans the quartiles of the test trajectories and its whiskers the central 95 %. Grey lines are a "
        "test's bounds, and the dashed line is its target.");
    add_trajectories(page, *experiment);
    add_example(page, *experiment);
    add_boxes(page, *experiment);
  }
  page.section("A longer run");
  page.text(
      "The motion is white noise on jerk. Over a short run, the noise of the few positions decides the error of both "
      "methods. Over a longer one, it shows that the input method holds each reading until the next, where the "
      "measurement method interpolates between them.");
  add_example(page, result.long_run);
  add_boxes(page, result.long_run);
  page.section("The accelerometer drops out");
  page.text(fmt::format(
      "The motion is white noise on jerk, and there are no accelerations from {} s to {} s. The measurement method is "
      "unchanged: its prior covers the gap. The input method repeats the last reading, with the variance trained above "
      "({:.3g}) or with one retrained on trajectories that have this gap ({:.3g}).",
      kDropout[0], kDropout[1], result.wnoj.input_variance, result.dropout.input_variance));
  add_example(page, result.dropout, {{"no accelerometer", kDropout[0], kDropout[1]}});
  add_boxes(page, result.dropout, true);
  page.section("Two asynchronous accelerometers");
  page.text(fmt::format(
      "The motion is white noise on jerk, and a second accelerometer of the same noise reads at 73 Hz. The measurement "
      "method takes it as one more sensor. The input method interleaves the two streams, with the variance trained "
      "above ({:.3g}) or with one retrained on this pair ({:.3g}).",
      result.wnoj.input_variance, result.asynchronous.input_variance));
  add_example(page, result.asynchronous);
  add_boxes(page, result.asynchronous);
  return page.html();
}

}  // namespace legato::study_1d
