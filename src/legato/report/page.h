#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "legato/core/measurements.h"

// One HTML file that needs no network. Every string given here is shown as text, never as markup.
namespace legato::report {

struct Axis {
  std::string label{};
  bool log = false;
  std::optional<double> min{};
  std::optional<double> max{};
};

enum class Stroke : std::uint8_t { kSolid, kDashed, kFaint, kDots };

/// A y that is not finite breaks the line. Numbers are stored as floats, so keep times relative to a near origin.
struct Series {
  std::string name{};  ///< Left out of the legend if empty.
  std::vector<double> x{};
  std::vector<double> y{};
  Stroke stroke = Stroke::kSolid;
  std::optional<int> colour{};  ///< Index into the page's palette; the series' own index by default.
};

/// A shaded range of x. Spans with the same label have the same colour throughout the page.
struct Span {
  std::string label{};
  double begin = 0;
  double end = 0;
};

/// A long series with increasing x is downsampled to a few thousand points, keeping its peaks and its breaks.
struct LinePlot {
  std::string title{};
  Axis x{};
  Axis y{};
  std::vector<Series> series{};
  std::vector<Span> spans{};
  bool linked = false;  ///< Linked plots zoom together.
};

struct Box {
  std::string label{};
  std::vector<double> values{};                   ///< Those that are not finite are left out.
  std::optional<std::array<double, 2>> bounds{};  ///< Of a statistical test, drawn as grey lines.
};

/// Quartiles and median, whiskers at 2.5 and 97.5 %, the values beyond them as dots, and the mean under the label.
struct BoxPlot {
  std::string title{};
  Axis y{};
  std::vector<Box> boxes{};
  std::optional<double> target{};  ///< A dashed line.
};

using Path = std::vector<std::array<double, 3>>;

/// A path seen from above, in metres at equal scales, coloured by one value for each of its points.
struct PathPlot {
  std::string title{};
  Path path{};
  std::vector<double> values{};
  std::string value_label{};
  Path reference{};  ///< Drawn in grey.
  std::string reference_label = "truth";
  std::vector<std::pair<std::string, Path>> others{};  ///< Further paths, by name, each in one colour.
  Path loops{};                                        ///< Pairs of points to join.
  std::array<std::string, 2> axes{"x (m)", "y (m)"};
};

/// A 3D view, z up, that can be rotated and zoomed. Large maps and long paths are downsampled.
struct Scene {
  std::span<const Point> map{};
  Path path{};
  /// One for each point of the path.
  struct Moment {
    double time = 0;
    std::uint8_t status = 0;  ///< As Status: good, degenerate, coasting or lost.
    int segment = 0;
  };
  std::vector<Moment> moments{};
  Path reference{};
  Path unrefined{};
  Path loops{};  ///< Pairs of points to join.
};

struct Table {
  std::vector<std::string> header{};  ///< May be empty.
  std::vector<std::vector<std::string>> rows{};
};

struct Fact {
  std::string label{};
  std::string value{};
};

enum class Tone : std::uint8_t { kGood, kWarning, kBad };

/// Content appears in the order in which it is added. Plots added one after another sit side by side.
class Page {
 public:
  explicit Page(std::string_view title, std::string_view subtitle = {});

  void section(std::string_view heading);
  void text(std::string_view paragraph);
  /// A coloured box. Each of `when` is a button that takes the 3D view and the linked plots to that time.
  void notice(Tone tone, std::string_view heading, std::string_view paragraph, const std::vector<Span>& when = {});
  /// What a study found, beside what the paper reports.
  void finding(std::string_view found, std::string_view paper);
  /// A row of headline figures.
  void facts(const std::vector<Fact>& facts);
  void table(const Table& table);
  /// Preformatted text, folded away under its heading.
  void listing(std::string_view heading, std::string_view content);
  void plot(const LinePlot& plot);
  void plot(const BoxPlot& plot);
  void plot(const PathPlot& plot);
  void scene(const Scene& scene);

  std::string html() const;

 private:
  void add_block(const std::string& markup);
  void add_figure(std::string_view kind, std::string_view title, const std::string& spec);

  std::string title_;
  std::string body_;
  std::string numbers_;  ///< The arrays of all figures, in binary.
  bool in_figures_ = false;
  bool has_scene_ = false;
};

/// Whether a file's content is a Page of any version.
bool is_page(std::string_view html);

}  // namespace legato::report
