#include "legato/report/page.h"

#include <fmt/core.h>

#include "legato/core/version.h"
#include "legato/report/assets.h"
#include "legato/report/encoding.h"

namespace legato::report {
namespace {

std::string element(std::string_view tag, std::string_view text) {
  return fmt::format("<{0}>{1}</{0}>", tag, escape_html(text));
}

std::string table_row(std::string_view tag, const std::vector<std::string>& cells) {
  std::string row = "<tr>";
  for (const std::string& cell : cells) row += element(tag, cell);
  return row + "</tr>\n";
}

constexpr std::string_view kFooter = "<footer>Made by legato ";

// The policy makes the browser itself refuse any request.
constexpr std::string_view kHead = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
)";

}  // namespace

bool is_page(std::string_view html) { return html.find(kFooter) != std::string_view::npos; }

Page::Page(std::string_view title, std::string_view subtitle) : title_(title) {
  add_block("<header>" + element("h1", title) + (subtitle.empty() ? "" : element("p", subtitle)) + "</header>");
}

void Page::section(std::string_view heading) { add_block(element("h2", heading)); }

void Page::text(std::string_view paragraph) { add_block(element("p", paragraph)); }

void Page::notice(Tone tone, std::string_view heading, std::string_view paragraph, const std::vector<Span>& when) {
  constexpr std::array<std::string_view, 3> kClasses{"good", "warning", "bad"};
  std::string buttons;
  for (const Span& span : when) {
    buttons += fmt::format(R"(<button data-begin="{:.3f}" data-end="{:.3f}">{}</button>)", span.begin, span.end,
                           escape_html(span.label));
  }
  add_block(fmt::format(R"(<div class="notice {}">{}{}{}</div>)", kClasses.at(static_cast<size_t>(tone)),
                        element("strong", heading), element("p", paragraph), buttons));
}

void Page::finding(std::string_view found, std::string_view paper) {
  add_block(fmt::format(R"(<div class="finding"><div><strong>Found here</strong>{}</div>)"
                        "<div><strong>In the paper</strong>{}</div></div>",
                        element("p", found), element("p", paper)));
}

void Page::facts(const std::vector<Fact>& facts) {
  std::string markup = R"(<dl class="facts">)";
  for (const Fact& fact : facts) markup += "<div>" + element("dt", fact.label) + element("dd", fact.value) + "</div>";
  add_block(markup + "</dl>");
}

void Page::table(const Table& table) {
  std::string markup = R"(<div class="table"><table>)";
  if (!table.header.empty()) markup += table_row("th", table.header);
  for (const std::vector<std::string>& row : table.rows) markup += table_row("td", row);
  add_block(markup + "</table></div>");
}

void Page::listing(std::string_view heading, std::string_view content) {
  add_block("<details>" + element("summary", heading) + element("pre", content) + "</details>");
}

void Page::add_block(const std::string& markup) {
  if (in_figures_) body_ += "</div>\n";
  in_figures_ = false;
  body_ += markup + "\n";
}

void Page::add_figure(std::string_view kind, std::string_view title, const std::string& spec) {
  if (!in_figures_) body_ += "<div class=\"figures\">\n";
  in_figures_ = true;
  body_ += fmt::format("<figure class=\"{}\" data-spec=\"{}\">{}</figure>\n", kind, escape_html(spec),
                       element("figcaption", title));
}

std::string Page::html() const {
  std::string out;
  out.reserve(body_.size() + numbers_.size() / 3 * 4 + assets::kPlotScripts.size() + assets::kSceneScripts.size() +
              assets::kStyle.size() + 16384);
  out += kHead;
  out += element("title", title_) + "\n";
  out += assets::kStyle;
  out += "</head>\n<body>\n<main>\n";
  out += body_;
  if (in_figures_) out += "</div>\n";
  out += "<noscript><p>The figures need JavaScript.</p></noscript>\n";
  out += fmt::format("{}{}</footer>\n</main>\n", kFooter, version());
  out += R"(<script id="numbers" type="application/octet-stream">)";
  append_base64(out, numbers_);
  out += fmt::format("</script>\n<!--\n{}-->\n", assets::kLicences);
  out += assets::kPlotScripts;
  if (has_scene_) out += assets::kSceneScripts;
  out += "</body>\n</html>\n";
  return out;
}

}  // namespace legato::report
