#include "support/simulated_run.h"

#include <gtest/gtest.h>

#include <Eigen/Cholesky>

#include "legato/evaluation/trajectory_error.h"

namespace legato::testing {
namespace {

class EditedSimulation final : public MeasurementSource {
 public:
  EditedSimulation(const SimulationOptions& scene, const Edits& edits) : simulation_(scene), edits_(edits) {}

  std::optional<Measurement> next() override { return next_scan_or_imu(*this); }

  std::optional<AnyMeasurement> next_any() override {
    std::optional<AnyMeasurement> measurement = simulation_.next_any();
    if (measurement && edits_.imu && std::holds_alternative<ImuSample>(*measurement))
      edits_.imu(std::get<ImuSample>(*measurement));
    if (measurement && edits_.scan && std::holds_alternative<Scan>(*measurement))
      edits_.scan(std::get<Scan>(*measurement));
    return measurement;
  }

 private:
  Simulation simulation_;
  const Edits& edits_;
};

}  // namespace

double Outcome::error() const { return evaluate(truth, results).position.rmse; }

double Outcome::velocity_nees() const {
  double sum = 0;
  for (const ScanResult& result : results) {
    const Vector6 miss = result.state.velocity - truth.state_at(result.state.time).velocity;
    sum += miss.dot(result.state.velocity_covariance.llt().solve(miss));
  }
  return sum / 6 / static_cast<double>(results.size());
}

Outcome run(SimulationOptions scene, const OdometryOptions& options, const Edits& edits) {
  if (scene.lidar_density == 1) scene.lidar_density = 0.25;
  Outcome outcome{Simulation(scene)};
  Rig rig = outcome.truth.rig();
  if (edits.rig) edits.rig(rig);
  outcome.estimation =
      estimate({.open = [&] { return std::make_unique<EditedSimulation>(scene, edits); },
                .add = [&](const Scan&, const ScanResult& result) { outcome.results.push_back(result); },
                .discard = [&] { outcome.results.clear(); }},
               options, rig, 1);
  for (const Warning& warning : outcome.estimation.warnings) outcome.codes.insert(warning.code);
  return outcome;
}

void expect_holds(const SimulationOptions& scene, double limit, const Codes& codes, const OdometryOptions& options) {
  SCOPED_TRACE("scene " + std::to_string(static_cast<int>(scene.scene)) + ", seed " + std::to_string(scene.seed));
  const Outcome outcome = run(scene, options);
  EXPECT_LT(outcome.error(), limit);
  EXPECT_EQ(outcome.codes, codes);
}

}  // namespace legato::testing
