// A figure is a short JSON description for the scripts in assets/, with its arrays kept apart in binary.
#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>
#include <numeric>
#include <stdexcept>

#include "legato/report/encoding.h"
#include "legato/report/page.h"

namespace legato::report {
namespace {

using Json = nlohmann::json;

constexpr size_t kMaxSeriesPoints = 4500;
constexpr size_t kMaxPlottedPathPoints = 3000;
constexpr size_t kMaxScenePathPoints = 1 << 16;
constexpr size_t kMaxMapPoints = 400'000;

static_assert(std::endian::native == std::endian::little, "the page's script reads little-endian numbers");

/// Appends the array to `numbers` and returns [offset, count].
template <typename T>
Json store(std::string& numbers, const std::vector<T>& values) {
  numbers.resize((numbers.size() + 3) / 4 * 4);
  const size_t offset = numbers.size();
  if (!values.empty()) numbers.append(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T));
  return Json::array({offset, values.size()});
}

float narrow(double value) {
  return std::abs(value) <= std::numeric_limits<float>::max() ? static_cast<float>(value) : NAN;
}

Json store(std::string& numbers, const std::vector<double>& values, const std::vector<size_t>& indices) {
  std::vector<float> chosen;
  chosen.reserve(indices.size());
  for (const size_t i : indices) chosen.push_back(narrow(values[i]));
  return store(numbers, chosen);
}

Json store(std::string& numbers, const Path& path, const std::vector<size_t>& indices) {
  std::vector<float> chosen;
  for (const size_t i : indices) {
    for (const double coordinate : path[i]) chosen.push_back(narrow(coordinate));
  }
  return store(numbers, chosen);
}

Json store_evenly(std::string& numbers, const Path& path, size_t limit) {
  return store(numbers, path, even_sample(path.size(), limit));
}

std::string dump(const Json& spec) { return spec.dump(-1, ' ', false, Json::error_handler_t::replace); }

Json describe(const Axis& axis) {
  Json spec{{"label", axis.label}, {"log", axis.log}};
  if (axis.min) spec["min"] = *axis.min;
  if (axis.max) spec["max"] = *axis.max;
  return spec;
}

double interpolated_quantile(const std::vector<double>& sorted, double share) {
  const double place = share * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<size_t>(place);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)], place - std::floor(place));
}

Json describe(std::string& numbers, const Box& box) {
  Json spec{{"label", box.label}};
  if (box.bounds) spec["bounds"] = *box.bounds;
  std::vector<double> values = box.values;
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) return spec;
  std::sort(values.begin(), values.end());
  spec["mean"] = std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  for (const double share : {0.025, 0.25, 0.5, 0.75, 0.975})
    spec["quantiles"].push_back(interpolated_quantile(values, share));
  const double low = spec["quantiles"].front(), high = spec["quantiles"].back();
  std::erase_if(values, [&](double value) { return value >= low && value <= high; });
  spec["outliers"] = store(numbers, values, outline(values, kMaxSeriesPoints));
  return spec;
}

/// Seven bytes per point: each coordinate as one of 65,536 steps across the map, and the intensity as one of 256.
Json describe_map(std::string& numbers, std::span<const Point> map) {
  std::vector<std::array<float, 4>> points;
  points.reserve(std::min(map.size(), kMaxMapPoints));
  for (const size_t i : even_sample(map.size(), kMaxMapPoints)) {
    const Point& p = map[i];
    if (std::isfinite(p.x + p.y + p.z)) points.push_back({p.x, p.y, p.z, std::isfinite(p.intensity) ? p.intensity : 0});
  }
  std::array<float, 4> low = points.empty() ? std::array<float, 4>{} : points.front(), high = low;
  for (const std::array<float, 4>& point : points) {
    for (int c = 0; c < 4; ++c) {
      low[c] = std::min(low[c], point[c]);
      high[c] = std::max(high[c], point[c]);
    }
  }
  // Clip the intensity range, or a few retroreflectors would take up all of it.
  std::vector<double> some;
  for (const size_t i : even_sample(points.size(), 2000)) some.push_back(points[i][3]);
  std::sort(some.begin(), some.end());
  if (!some.empty()) high[3] = static_cast<float>(interpolated_quantile(some, 0.98));

  std::array<double, 4> step{};
  for (int c = 0; c < 4; ++c) step[c] = std::max(double{high[c]} - low[c], 1e-9) / (c < 3 ? 65535 : 255);
  std::vector<std::uint16_t> positions(3 * points.size());
  std::vector<std::uint8_t> intensities(points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    const auto steps = [&](int c) { return (double{points[i][c]} - low[c]) / step[c]; };
    for (int c = 0; c < 3; ++c) positions[3 * i + c] = static_cast<std::uint16_t>(steps(c));
    intensities[i] = static_cast<std::uint8_t>(std::min(steps(3), 255.0));
  }
  Json spec{{"low", low}, {"step", step}, {"positions", store(numbers, positions)}};
  if (high[3] > low[3]) spec["intensities"] = store(numbers, intensities);
  return spec;
}

}  // namespace

void Page::plot(const LinePlot& plot) {
  Json spec{{"x", describe(plot.x)}, {"y", describe(plot.y)}, {"linked", plot.linked}};
  spec["series"] = spec["spans"] = Json::array();
  for (const Series& series : plot.series) {
    if (series.x.size() != series.y.size()) throw std::invalid_argument("a series needs one y for each x");
    const bool rising = std::is_sorted(series.x.begin(), series.x.end());
    const std::vector<size_t> indices = outline(series.y, rising ? kMaxSeriesPoints : series.y.size());
    spec["series"].push_back({{"name", series.name},
                              {"stroke", static_cast<int>(series.stroke)},
                              {"colour", series.colour.value_or(static_cast<int>(spec["series"].size()))},
                              {"x", store(numbers_, series.x, indices)},
                              {"y", store(numbers_, series.y, indices)}});
  }
  for (const Span& span : plot.spans) spec["spans"].push_back({span.label, span.begin, span.end});
  add_figure("lines", plot.title, dump(spec));
}

void Page::plot(const BoxPlot& plot) {
  Json spec{{"y", describe(plot.y)}, {"boxes", Json::array()}};
  if (plot.target) spec["target"] = *plot.target;
  for (const Box& box : plot.boxes) spec["boxes"].push_back(describe(numbers_, box));
  add_figure("boxes", plot.title, dump(spec));
}

void Page::plot(const PathPlot& plot) {
  if (plot.values.size() != plot.path.size()) throw std::invalid_argument("a path needs one value for each point");
  const std::vector<size_t> indices = outline(plot.values, kMaxPlottedPathPoints);
  Json others = Json::array();
  for (const auto& [name, path] : plot.others)
    others.push_back({{"name", name}, {"path", store_evenly(numbers_, path, kMaxPlottedPathPoints)}});
  add_figure("path", plot.title,
             dump({{"label", plot.value_label},
                   {"axes", plot.axes},
                   {"path", store(numbers_, plot.path, indices)},
                   {"values", store(numbers_, plot.values, indices)},
                   {"reference", store_evenly(numbers_, plot.reference, kMaxPlottedPathPoints)},
                   {"referenceLabel", plot.reference_label},
                   {"others", others},
                   {"loops", store_evenly(numbers_, plot.loops, plot.loops.size())}}));
}

void Page::scene(const Scene& scene) {
  if (scene.moments.size() != scene.path.size()) throw std::invalid_argument("a path needs one moment for each point");
  const std::vector<size_t> indices = even_sample(scene.path.size(), kMaxScenePathPoints);
  std::vector<float> times;
  std::vector<std::uint8_t> statuses, segments;  // Only a change of segment is of interest.
  for (const size_t i : indices) {
    times.push_back(narrow(scene.moments[i].time));
    statuses.push_back(scene.moments[i].status);
    segments.push_back(static_cast<std::uint8_t>(scene.moments[i].segment));
  }
  has_scene_ = true;
  add_figure("scene", "",
             dump({{"map", describe_map(numbers_, scene.map)},
                   {"path", store(numbers_, scene.path, indices)},
                   {"times", store(numbers_, times)},
                   {"statuses", store(numbers_, statuses)},
                   {"segments", store(numbers_, segments)},
                   {"reference", store_evenly(numbers_, scene.reference, kMaxScenePathPoints)},
                   {"unrefined", store_evenly(numbers_, scene.unrefined, kMaxScenePathPoints)},
                   {"loops", store_evenly(numbers_, scene.loops, scene.loops.size())}}));
}

}  // namespace legato::report
