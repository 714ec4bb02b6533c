// Uses all of core/ that odometry.cpp does not, and all of gp/.
#include <legato/core/error.h>
#include <legato/core/geometry.h>
#include <legato/core/lie.h>
#include <legato/core/option.h>
#include <legato/core/time.h>
#include <legato/core/version.h>
#include <legato/gp/preintegration.h>
#include <legato/gp/prior.h>
#include <legato/gp/regression.h>
#include <legato/gp/training.h>

#include <type_traits>

#include "check.h"

namespace {

namespace gp = legato::gp;
namespace se3 = legato::se3;
namespace so3 = legato::so3;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using legato::Pose;
using legato::Vector3;

static_assert(std::is_same_v<legato::Time, std::chrono::nanoseconds>);
static_assert(std::is_same_v<Vector3, Eigen::Vector3d> && std::is_same_v<legato::Matrix3, Eigen::Matrix3d>);
static_assert(std::is_same_v<legato::Vector6, Eigen::Matrix<double, 6, 1>>);
static_assert(std::is_same_v<legato::Matrix6, Eigen::Matrix<double, 6, 6>>);
static_assert(std::is_same_v<Pose, Eigen::Isometry3d>);
static_assert(std::is_base_of_v<std::runtime_error, legato::InputError>);
static_assert(legato::to_seconds(std::chrono::milliseconds(1500)) == 1.5);

template <typename A, typename B>
bool near(const A& a, const B& b, double tolerance = 1e-6) {
  if (a.rows() != b.rows() || a.cols() != b.cols()) return false;
  for (Eigen::Index i = 0; i < a.size(); ++i) {
    if (!(std::abs(a(i % a.rows(), i / a.rows()) - b(i % a.rows(), i / a.rows())) < tolerance)) return false;
  }
  return true;
}

MatrixXd scalar(double value) { return MatrixXd::Constant(1, 1, value); }
gp::Gaussian standard(int size) { return {VectorXd::Zero(size), MatrixXd::Identity(size, size)}; }

std::vector<double> ticks(int count, double step) {
  std::vector<double> times(count);
  for (int k = 0; k < count; ++k) times[k] = k * step;
  return times;
}

void basics() {
  const char* version = legato::version();
  int major = 0, minor = 0, patch = 0;
  CHECK(std::sscanf(version, "%d.%d.%d", &major, &minor, &patch) == 3 && (major > 0 || minor >= 1));
  const legato::Interval named{.begin = legato::from_seconds(1), .end = legato::from_seconds(2)};
  const legato::Interval listed{std::chrono::seconds(1), std::chrono::seconds(2)};
  CHECK(named.begin == listed.begin && named.end == listed.end);
  const legato::Warning first{"code", "message", {listed}}, second{.code = "code", .message = "message", .when = {}};
  CHECK(first.code == second.code && first.message == second.message && first.when.size() == 1);
  CHECK(is_refused([] { throw legato::InputError("text"); }));
  CHECK(is_refused([] { throw legato::InputError(std::string("text")); }));
}

void lie_groups() {
  const Vector3 phi(0.1, -0.2, 0.3), x(1, 0, 0), y(0, 1, 0);
  CHECK(legato::hat(x)(2, 1) == 1 && near(so3::log(so3::exp(phi)), phi));
  CHECK(near(so3::between(x, y).col(0), y));
  CHECK(near(so3::right_jacobian(phi).lazyProduct(so3::right_jacobian_inverse(phi)), legato::Matrix3::Identity()));

  legato::Vector6 xi, other;
  xi << 1, 2, 3, 0.1, -0.2, 0.3;
  other << 0, 1, 0, 0.5, 0, 0;
  const Pose pose = se3::exp(xi);
  CHECK(near(se3::log(pose), xi) && near(pose.linear(), so3::exp(phi)));
  CHECK(near(se3::adjoint(pose).lazyProduct(xi), xi));
  CHECK(near(se3::ad(xi).lazyProduct(other), se3::bracket(xi, other)));
  CHECK(near(se3::right_jacobian(xi).lazyProduct(se3::right_jacobian_inverse(xi)), legato::Matrix6::Identity()));
  CHECK(near(se3::normalized(pose).matrix(), pose.matrix()));
}

void own_options() {
  enum class Colour { kRed, kGreen } colour = Colour::kRed;
  const legato::Choice choice = legato::choice(colour);
  choice.set(1);
  const legato::Choice listed{choice.get, choice.set}, named{.get = choice.get, .set = choice.set};
  CHECK(colour == Colour::kGreen && listed.get() == 1 && named.get() == 1);

  bool flag = true;
  int whole = 1;
  double number = 1;
  std::optional<double> maybe;
  std::string text;
  std::vector<double> numbers{1, 2};
  std::vector<std::string> texts;
  std::vector<Pose> poses;
  const std::vector<legato::Option> options{{"a.numbers", &numbers, "m", "Help", 0, 5, {}, {2}},
                                            {.key = "a.colour",
                                             .value = choice,
                                             .unit = "",
                                             .help = "Help",
                                             .min = 0,
                                             .max = 1,
                                             .choices = {"red", "green"},
                                             .lengths = {}},
                                            {"a.flag", &flag},
                                            {"a.whole", &whole},
                                            {"a.number", &number},
                                            {"a.maybe", &maybe},
                                            {"a.text", &text},
                                            {"a.texts", &texts},
                                            {"a.poses", &poses}};
  legato::validate(options);
  const legato::Option& first = options[0];
  CHECK(first.key == "a.numbers" && first.unit == "m" && first.help == "Help" && first.min == 0 && first.max == 5);
  CHECK(first.choices.empty() && first.lengths == std::vector<size_t>{2});
  const Overloads bit{[](bool*) { return 1; },
                      [](int*) { return 2; },
                      [](double*) { return 4; },
                      [](std::optional<double>*) { return 8; },
                      [](std::string*) { return 16; },
                      [](std::vector<double>*) { return 32; },
                      [](std::vector<std::string>*) { return 64; },
                      [](std::vector<Pose>*) { return 128; },
                      [](const legato::Choice&) { return 256; }};
  int kinds = 0;
  for (const legato::Option& option : options) kinds |= std::visit(bit, option.value);
  CHECK(kinds == 511);
  numbers[0] = 6;
  CHECK(is_refused([&] { legato::validate(options); }));
}

void priors() {
  const gp::SingerParameters listed{2, 3}, named{.alpha = 2, .qc = 3};
  CHECK(listed.alpha == named.alpha && listed.qc == named.qc);
  CHECK(gp::Prior::singer({listed, named}).dimension() == 6 && gp::Prior::white_noise_on_jerk({1}).dimension() == 3);
  CHECK(gp::Prior::white_noise_on_acceleration({1}).dimension() == 2);
  CHECK(gp::Prior::white_noise_on_velocity({1}).dimension() == 1);

  const gp::LinearSde sde{scalar(0), scalar(2), scalar(1), scalar(3)};
  const gp::Prior driven = gp::Prior::linear(sde, gp::Samples{.times = {0}, .values = scalar(1)});
  const gp::Transition step = driven.transition(0, 1);
  CHECK(near(step.matrix, scalar(1)) && near(step.offset, scalar(2)) && near(step.covariance, scalar(3)));
  CHECK(driven.inputs().times.size() == 1);
  const gp::Transition copy{step.matrix, step.offset, step.covariance};
  gp::Transition reused{.matrix = copy.matrix, .offset = copy.offset, .covariance = copy.covariance};
  CHECK(near(reused.matrix, scalar(1)) && near(reused.covariance, scalar(3)));
  gp::Prior::linear({.a = sde.a, .b = {}, .l = sde.l, .qc = sde.qc}).transition(0, 2, reused);
  CHECK(near(reused.covariance, scalar(6)));
  CHECK(driven.sample(standard(1), ticks(3, 1), 1).size() == 1);
  CHECK(is_refused([&] { driven.transition(1, 0); }));
}

void regression_and_preintegration() {
  const gp::Prior prior = gp::Prior::singer({{1, 1}});
  const gp::Gaussian initial{.mean = VectorXd::Zero(3), .covariance = MatrixXd::Identity(3, 3)};
  const gp::Samples truth = prior.sample(initial, ticks(21, 0.1), 1, 2).at(1);
  const gp::Samples readings{truth.times, truth.values.topRows(1)};
  const std::vector<gp::Sensor> sensors{
      {prior.observation(0), scalar(1e-4), readings},
      {.observation = prior.observation(0), .covariance = scalar(1e-2), .readings = readings}};
  const gp::Posterior posterior(prior, 0, initial, sensors);
  const gp::Gaussian middle = posterior.at(1);
  CHECK(posterior.times().size() == 21 && std::abs(middle.mean[0] - truth.values(0, 10)) < 0.05);
  CHECK(near(posterior.cross_covariance(1, 1), middle.covariance));

  const std::vector<double> ends{0, 1, 2};
  const std::vector<gp::Factor> factors = gp::preintegrate(prior, sensors, ends);
  for (const gp::PreintegrationOptions& options :
       {gp::PreintegrationOptions{gp::Form::kQuery, 1}, {.form = gp::Form::kSchur, .threads = 1}}) {
    const gp::Chain chain = gp::solve(gp::preintegrate(prior, sensors, ends, options), initial);
    const gp::Chain listed{chain.means, chain.covariances, chain.cross_covariances};
    const gp::Chain named{
        .means = listed.means, .covariances = listed.covariances, .cross_covariances = listed.cross_covariances};
    CHECK(near(named.means.values.col(1), middle.mean, 1e-4) && near(named.covariances.at(1), middle.covariance, 1e-4));
    CHECK(named.cross_covariances.size() == 2);
  }
  const gp::Factor whole = gp::marginalize(factors);
  const std::vector<gp::Factor> listed{{0, 2, whole.motion, whole.information, whole.information_vector}};
  const std::vector<gp::Factor> named{{.begin = whole.begin,
                                       .end = whole.end,
                                       .motion = whole.motion,
                                       .information = whole.information,
                                       .information_vector = whole.information_vector}};
  CHECK(near(gp::solve(listed, initial).means.values.col(1), posterior.at(2).mean, 1e-4));
  const std::vector<gp::Sensor> at_end{{prior.observation(2), scalar(1e-8), {{2}, scalar(0.5)}}};
  CHECK(std::abs(gp::solve(named, initial, at_end).means.values(2, 1) - 0.5) < 1e-3);

  const gp::Samples accelerations{ticks(20, 0.1), MatrixXd::Ones(1, 20)};
  CHECK(near(gp::preintegrate_inputs(accelerations, scalar(1), ends).at(0).motion.offset, Eigen::Vector2d(0.5, 1)));
}

void training() {
  const std::vector<gp::Samples> states = gp::Prior::singer({{2, 1}}).sample(standard(3), ticks(500, 0.05), 1);
  const auto plausible = [](const gp::SingerParameters& p) { return p.alpha >= 0 && p.qc > 0.2 && p.qc < 5; };
  CHECK(plausible(gp::train_singer(states).at(0)));
  CHECK(plausible(gp::train_singer(states, legato::Matrix3(1e-10 * legato::Matrix3::Identity())).at(0)));
  const std::vector<gp::Samples> positions{{states[0].times, states[0].values.topRows(1)}};
  const gp::AxisFit fit = gp::train_singer_from_positions(positions).at(0);
  const gp::AxisFit listed{fit.parameters, fit.noise, fit.moves};
  const gp::AxisFit named{.parameters = listed.parameters, .noise = listed.noise, .moves = listed.moves};
  CHECK(plausible(named.parameters) && named.noise < 0.01 && named.moves);

  gp::PoseTrack track{.name = "track", .stamps = {}, .world_from_body = {}};
  for (int k = 0; k < 200; ++k) {
    track.stamps.push_back(legato::from_seconds(states[0].times[k]));
    track.world_from_body.push_back(Pose::Identity());
    track.world_from_body.back()(0, 3) = states[0].values(0, k);
  }
  const std::vector<gp::PoseTrack> tracks{{track.name, track.stamps, track.world_from_body}};
  const std::array<gp::AxisFit, 6> fits = gp::train_singer_from_poses(tracks);
  CHECK(fits[0].moves && !fits[5].moves);

  const gp::Samples given{ticks(20, 0.1), MatrixXd::Ones(1, 20)}, still{{0, 1, 2}, MatrixXd::Zero(2, 3)};
  const std::vector<gp::InputTrial> trials{{given, still}, {.accelerations = given, .states = still}};
  const std::vector<double> variances = gp::train_input_variance(trials);
  CHECK(variances.size() == 1 && variances[0] > 0);
}

}  // namespace

int main() {
  basics();
  lie_groups();
  own_options();
  priors();
  regression_and_preintegration();
  training();
  std::puts("ok");
}
