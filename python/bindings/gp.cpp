#include <nanobind/stl/pair.h>

#include "bindings.h"
#include "legato/gp/preintegration.h"
#include "legato/gp/regression.h"
#include "legato/gp/training.h"

// The dataclasses of legato.gp are read by their attributes, and come back as tuples of their fields.
namespace legato::python {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Numbers = std::vector<double>;

MatrixXd matrix(nb::handle object, const char* name) { return nb::cast<MatrixXd>(object.attr(name)); }
VectorXd vector(nb::handle object, const char* name) { return nb::cast<VectorXd>(object.attr(name)); }

gp::Gaussian gaussian(nb::handle object) { return {vector(object, "mean"), matrix(object, "covariance")}; }

/// Python has one row per time, and C++ one column.
gp::Samples samples(nb::handle object) {
  const VectorXd times = vector(object, "times");
  return {{times.data(), times.data() + times.size()}, matrix(object, "values").transpose()};
}

gp::Sensor sensor(nb::handle object) {
  return {matrix(object, "observation"), matrix(object, "covariance"), samples(object.attr("readings"))};
}

gp::Factor factor(nb::handle object) {
  const nb::object motion = object.attr("motion");
  return {nb::cast<double>(object.attr("begin")),
          nb::cast<double>(object.attr("end")),
          {matrix(motion, "matrix"), vector(motion, "offset"), matrix(motion, "covariance")},
          matrix(object, "information"),
          vector(object, "information_vector")};
}

template <typename T>
std::vector<T> each(T (*convert)(nb::handle), const nb::list& objects) {
  std::vector<T> converted;
  for (const nb::handle object : objects) converted.push_back(convert(object));
  return converted;
}

nb::tuple fields(gp::Samples given) { return nb::make_tuple(given.times, MatrixXd(given.values.transpose())); }
nb::tuple fields(gp::Transition t) {
  return nb::make_tuple(std::move(t.matrix), std::move(t.offset), std::move(t.covariance));
}
nb::tuple fields(gp::Factor f) {
  return nb::make_tuple(f.begin, f.end, fields(f.motion), std::move(f.information), std::move(f.information_vector));
}
nb::tuple fields(gp::SingerParameters axis) { return nb::make_tuple(axis.alpha, axis.qc); }
nb::tuple fields(gp::AxisFit fit) {
  return nb::make_tuple(fit.parameters.alpha, fit.parameters.qc, fit.noise, fit.moves);
}

template <typename Range>
nb::list fields_of_each(Range values) {
  nb::list list;
  for (auto& value : values) list.append(fields(std::move(value)));
  return list;
}

gp::Prior singer(const std::vector<std::pair<double, double>>& pairs) {
  std::vector<gp::SingerParameters> axes;
  for (const auto& [alpha, qc] : pairs) axes.push_back({.alpha = alpha, .qc = qc});
  return gp::Prior::singer(axes);
}

nb::tuple posterior_at(const gp::Posterior& posterior, const Numbers& times, size_t size) {
  Numbers means;
  Numbers covariances;
  without_gil([&] {
    for (const double time : times) {
      const gp::Gaussian state = posterior.at(time);
      means.insert(means.end(), state.mean.data(), state.mean.data() + state.mean.size());
      covariances.insert(covariances.end(), state.covariance.data(), state.covariance.data() + state.covariance.size());
    }
  });
  return nb::make_tuple(to_array<double>(std::move(means), {times.size(), size}),
                        to_array<double>(std::move(covariances), {times.size(), size, size}));
}

void bind_regression(nb::module_& module) {
  nb::class_<gp::Prior>(module, "Prior")
      .def_static("singer", singer)
      .def_static("white_noise_on_jerk", gp::Prior::white_noise_on_jerk)
      .def_static("white_noise_on_acceleration", gp::Prior::white_noise_on_acceleration)
      .def_static("white_noise_on_velocity", gp::Prior::white_noise_on_velocity)
      .def_static("linear",
                  [](const MatrixXd& a, const MatrixXd& b, const MatrixXd& l, const MatrixXd& qc, nb::handle inputs) {
                    return gp::Prior::linear({a, b, l, qc}, samples(inputs));
                  })
      .def("dimension", &gp::Prior::dimension)
      .def("observation", &gp::Prior::observation)
      .def("transition",
           [](const gp::Prior& prior, double from, double to) { return fields(prior.transition(from, to)); })
      .def("sample",
           [](const gp::Prior& prior, nb::handle initial, const Numbers& times, std::uint64_t seed, int count) {
             const gp::Gaussian first = gaussian(initial);
             return fields_of_each(without_gil([&] { return prior.sample(first, times, seed, count); }));
           });
  nb::class_<gp::Posterior>(module, "Posterior")
      .def("at", posterior_at)
      .def("cross_covariance", &gp::Posterior::cross_covariance, nb::call_guard<nb::gil_scoped_release>());
  module.def("regress", [](const gp::Prior& prior, double start, nb::handle initial, const nb::list& sensors) {
    const gp::Gaussian first = gaussian(initial);
    const std::vector<gp::Sensor> all = each(sensor, sensors);
    return without_gil([&] { return gp::Posterior(prior, start, first, all); });
  });
}

void bind_preintegration(nb::module_& module) {
  module.def("preintegrate", [](const gp::Prior& prior, const nb::list& sensors, const Numbers& endpoints, bool schur,
                                int threads) {
    const std::vector<gp::Sensor> all = each(sensor, sensors);
    const gp::PreintegrationOptions options{.form = schur ? gp::Form::kSchur : gp::Form::kQuery, .threads = threads};
    return fields_of_each(without_gil([&] { return gp::preintegrate(prior, all, endpoints, options); }));
  });
  module.def("preintegrate_inputs", [](nb::handle accelerations, const MatrixXd& covariance, const Numbers& endpoints) {
    const gp::Samples inputs = samples(accelerations);
    return fields_of_each(without_gil([&] { return gp::preintegrate_inputs(inputs, covariance, endpoints); }));
  });
  module.def("marginalize", [](const nb::list& factors) {
    const std::vector<gp::Factor> all = each(factor, factors);
    return fields(without_gil([&] { return gp::marginalize(all); }));
  });
  module.def("solve", [](const nb::list& factors, nb::handle initial, const nb::list& sensors) {
    const std::vector<gp::Factor> all = each(factor, factors);
    const gp::Gaussian first = gaussian(initial);
    const std::vector<gp::Sensor> on_endpoints = each(sensor, sensors);
    gp::Chain chain = without_gil([&] { return gp::solve(all, first, on_endpoints); });
    return nb::make_tuple(fields(chain.means), std::move(chain.covariances), std::move(chain.cross_covariances));
  });
}

void bind_training(nb::module_& module) {
  module.def("train_singer", [](const nb::list& states, const MatrixXd& noise) {
    const std::vector<gp::Samples> all = each(samples, states);
    return fields_of_each(
        without_gil([&] { return noise.size() == 9 ? gp::train_singer(all, Matrix3(noise)) : gp::train_singer(all); }));
  });
  module.def("train_singer_from_positions", [](const nb::list& positions) {
    const std::vector<gp::Samples> all = each(samples, positions);
    return fields_of_each(without_gil([&] { return gp::train_singer_from_positions(all); }));
  });
  module.def("train_singer_from_poses", [](const std::vector<std::pair<Stamps, Poses>>& trajectories) {
    std::vector<gp::PoseTrack> tracks;
    for (const auto& [stamps, poses] : trajectories) {
      tracks.push_back({.name = "trajectory " + std::to_string(tracks.size()), .world_from_body = poses_from(poses)});
      for (size_t i = 0; i < stamps.shape(0); ++i) tracks.back().stamps.emplace_back(stamps(i));
    }
    return fields_of_each(without_gil([&] { return gp::train_singer_from_poses(tracks); }));
  });
  module.def("train_input_variance", [](const nb::list& pairs) {
    std::vector<gp::InputTrial> trials;
    for (const nb::handle pair : pairs) trials.push_back({samples(pair[0]), samples(pair[1])});
    return without_gil([&] { return gp::train_input_variance(trials); });
  });
}

}  // namespace

void bind_gp(nb::module_& module) {
  bind_regression(module);
  bind_preintegration(module);
  bind_training(module);
}

}  // namespace legato::python
