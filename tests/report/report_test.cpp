#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "legato/odometry/state.h"
#include "legato/report/encoding.h"
#include "legato/report/run_report.h"

namespace legato::report {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::Not;

RunReport circling(int scans) {
  RunReport run;
  for (int i = 0; i < scans; ++i) {
    ScanResult result;
    result.state.time = std::chrono::seconds(1'700'000'000) + i * std::chrono::milliseconds(100);
    result.state.world_from_body.translation() = 20 * Vector3(std::cos(i / 50.0), std::sin(i / 50.0), 0);
    result.state.velocity << 4, 0, 0, 0, 0, 0.2;
    result.state.pose_covariance.setIdentity();
    result.health.imu_samples = 20;
    run.samples.push_back(run_sample(result, 3));
  }
  return run;
}

TEST(Encoding, EscapesMarkupAndMendsInvalidText) {
  EXPECT_EQ(escape_html("<a b=\"c\" d='e'>&"), "&lt;a b=&quot;c&quot; d=&#39;e&#39;&gt;&amp;");
  EXPECT_EQ(escape_html("é ω € 😀\n"), "é ω € 😀\n");
  EXPECT_EQ(escape_html(std::string("a\0\xff", 3)), "a\uFFFD\uFFFD");
  EXPECT_EQ(escape_html("\xc3<"), "\uFFFD&lt;");
  EXPECT_EQ(escape_html("\xc0\xbc"), "\uFFFD\uFFFD");            // An overlong '<'.
  EXPECT_EQ(escape_html("\xed\xa0\x80"), "\uFFFD\uFFFD\uFFFD");  // A surrogate.
  EXPECT_EQ(escape_html("\xe2\x82"), "\uFFFD\uFFFD");
}

TEST(Encoding, Base64MatchesRfc4648) {
  for (const auto& [bytes, expected] :
       {std::pair{"", ""}, {"f", "Zg=="}, {"fo", "Zm8="}, {"foobar", "Zm9vYmFy"}, {"\xff\xfe", "//4="}}) {
    std::string out;
    append_base64(out, bytes);
    EXPECT_EQ(out, expected);
  }
}

TEST(Encoding, OutlineKeepsPeaksBreaksAndEnds) {
  std::vector<double> values(100'003);
  for (size_t i = 0; i < values.size(); ++i) values[i] = std::sin(static_cast<double>(i));
  values[777] = 9;
  values[778] = -9;
  values[779] = NAN;
  const std::vector<size_t> kept = outline(values, 300);
  EXPECT_LE(kept.size(), 300);
  EXPECT_TRUE(std::ranges::is_sorted(kept));
  for (const size_t i : {0, 777, 778, 779, 100'002}) EXPECT_THAT(kept, Contains(i));
}

TEST(Encoding, EvenSampleDoesNotLockOnToAPattern) {
  const std::vector<size_t> kept = even_sample(64'000, 1000);
  ASSERT_EQ(kept.size(), 1000);
  std::vector<int> rings(64);
  for (size_t s = 0; s < kept.size(); ++s) {
    EXPECT_EQ(kept[s] / 64, s);
    ++rings[kept[s] % 64];
  }
  EXPECT_GT(std::ranges::min(rings), 2);
}

TEST(Page, KeepsEveryStringAsText) {
  const std::string text = "\"><marquee>\xff";
  Page page(text, text);
  page.section(text);
  page.text(text);
  page.notice(Tone::kBad, text, text, {{text, 0, 1}});
  page.finding(text, text);
  page.facts({{text, text}});
  page.table({{text}, {{text}}});
  page.listing(text, text);
  page.plot(LinePlot{text, {text}, {text}, {{text, {0}, {1}}}, {{text, 0, 1}}});
  page.plot(BoxPlot{text, {text}, {{text, {1}}, {text, {NAN}}}});
  page.plot(PathPlot{.title = text, .value_label = text, .reference_label = text, .others = {{text, {}}}});
  const std::string html = page.html();
  EXPECT_EQ(html.find("<marquee"), std::string::npos);
  EXPECT_EQ(html.find('\xff'), std::string::npos);
  EXPECT_NE(html.find("&lt;marquee&gt;"), std::string::npos);
}

TEST(Page, BoxesHoldTheQuantiles) {
  Box box;
  for (int i = 200; i >= 0; --i) box.values.push_back(i);
  Page page("");
  page.plot(BoxPlot{.boxes = {box}});
  EXPECT_NE(page.html().find("[5.0,50.0,100.0,150.0,195.0]"), std::string::npos);
}

/// Without the scripts, so that a failure prints little.
std::string content(const RunReport& run) {
  const std::string html = to_html(run);
  return html.substr(html.find("<main>"), html.find("</main>") - html.find("<main>"));
}

TEST(RunReport, TheVerdictFollowsTheRun) {
  EXPECT_THAT(content({}), HasSubstr("No scan was estimated"));
  EXPECT_THAT(content(circling(1)), HasSubstr("Tracking held, with no warnings"));
  RunReport run = circling(100);
  EXPECT_THAT(content(run), Not(HasSubstr("Position error")));
  run.truth = {{.time = run.samples[0].time, .position_error = 0.003},
               {.time = run.samples[1].time, .position_error = 0.004}};
  EXPECT_THAT(content(run), HasSubstr("<dd>3.5 mm</dd>"));
  run.warnings = {{"imu-gap", "It stopped.", {{run.samples[10].time, run.samples[30].time}}}};
  EXPECT_THAT(content(run), HasSubstr("Tracking held, with 1 warning<"));
  EXPECT_THAT(content(run), HasSubstr("[&quot;imu-gap&quot;,1.0,3.0]"));
  run.samples[42].status = Status::kLost;
  run.samples[42].speed = 1e5;
  EXPECT_THAT(content(run), HasSubstr("Tracking was lost at 4.2 s"));
  EXPECT_THAT(content(run), HasSubstr("<dd>4.0 m/s</dd>"));
}

TEST(RunReport, ARunThatWasNeverFoundInItsMapIsBad) {
  RunReport run = circling(100);
  run.not_localised = true;
  EXPECT_THAT(content(run), HasSubstr("</header>\n<div class=\"notice bad\"><strong>The sensor was never found"));
  EXPECT_THAT(content(run), Not(HasSubstr("Tracking held")));
}

TEST(RunReport, AWarningLeadsToItsFirstAndItsLongestSpans) {
  RunReport run = circling(300);
  run.start = run.samples[0].time - std::chrono::milliseconds(200);
  run.warnings = {{"tracking-lost", "It was lost."}};
  for (size_t i = 1; i <= 12; ++i) run.warnings[0].when.push_back({run.samples[20 * i].time, run.samples[21 * i].time});
  run.samples[21].status = Status::kLost;
  const std::string html = content(run);
  for (const char* text : {"Tracking was lost at 2.2 s", "Show 2.2 s", "Show 12.2 s", "Show 24.2 s"})
    EXPECT_THAT(html, HasSubstr(text));
  EXPECT_THAT(html, Not(HasSubstr("Show 10.2 s")));
}

TEST(RunReport, IsNamedAfterTheFileOrFolder) {
  for (const char* path : {"/data/day/walk", "/data/day/walk/"}) {
    EXPECT_THAT(content({.recording = path}), HasSubstr("<h1>walk</h1><p>Odometry by legato, from /data/day</p>"));
  }
}

TEST(SlowRunReport, AnHourWithALargeMapStaysUnder15Megabytes) {
  RunReport run = circling(72'000);
  for (size_t i = 0; i < run.samples.size(); ++i) {
    RunSample& sample = run.samples[i];
    sample.clipped_samples = i % 2 == 0 ? 1 : 0;
    if (i % 80 == 0) sample.status = Status::kDegenerate;
    run.truth.push_back({sample.time, sample.position, 0.1, 0.1});
  }
  std::vector<Point> map(3'000'000);
  for (size_t i = 0; i < map.size(); ++i) {
    const auto value = static_cast<float>(i);
    map[i] = {.x = value, .intensity = value};
  }
  run.map = map;
  const size_t bytes = to_html(run).size();
  RecordProperty("bytes", std::to_string(bytes));
  EXPECT_LT(bytes, 15'000'000);
}

}  // namespace
}  // namespace legato::report
