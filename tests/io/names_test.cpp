#include <fmt/format.h>

#include "legato/io/datasets/scan_names.h"
#include "support/reading.h"

namespace legato::testing {
namespace {

/// Thirty scans at 10 Hz, of which the eighth is missing, from 58.02 s past a minute. `name` takes ns since that
/// minute.
Paths named_scans(const std::function<std::string(int64_t)>& name, Time first = 58020ms) {
  Paths paths;
  for (int i = 0; i < 30; ++i) {
    if (i != 7) paths.emplace_back(name((first + i * 100ms).count()) + ".pcd");
  }
  return paths;
}

TEST(ScanNames, StampsAsPeopleWriteThem) {
  constexpr int64_t kSecond = 1'000'000'000, kMinute = 60 * kSecond, kUnix = 1'706'696'100;  // 2024-01-31 10:15:00
  const auto with = [](const char* format) {
    return [format](int64_t ns) {
      const int64_t fraction = ns % kSecond;
      return fmt::format(fmt::runtime(format), fmt::arg("unix", kUnix + ns / kSecond), fmt::arg("up", ns / kSecond),
                         fmt::arg("minute", 15 + ns / kMinute), fmt::arg("second", ns % kMinute / kSecond),
                         fmt::arg("ns", fraction), fmt::arg("us", fraction / 1000),
                         fmt::arg("ms", fraction / 1'000'000), fmt::arg("n", ns / (kSecond / 10)),
                         fmt::arg("float", static_cast<double>(ns) / 1e9));
    };
  };
  for (const char* format :
       {"20240131T10{minute}{second:02}.{us:06}", "2024-01-31-10-{minute}-{second:02}-{ms:03}",
        "scan_2024-01-31_10{minute}{second:02}_{ms}", "2024013110{minute}{second:02}{ms:03}", "cloud_{unix}_{ns}",
        "{unix}.{ns}", "{unix}.{us:06}_os1", "vlp16_{unix}{ns:09}", "{n:06}_{unix}.{ns:09}", "{unix}{ms:03}_{n}",
        "cloud_{up}_{ns}", "{float}", "os1-64_{up}.{us:06}"}) {
    for (const Time first : {Time(58020ms), Time(58s)}) {
      const Paths paths = named_scans(with(format), first);
      SCOPED_TRACE(paths[1]);
      const io::ScanNames names = io::read_scan_names(paths);
      const bool uptime =
          std::string_view(format).find("{up}") != std::string::npos || format == std::string_view("{float}");
      ASSERT_TRUE(names.stamps);
      ASSERT_EQ(names.stamps->size(), 29);
      for (int i = 0; i < 29; ++i)
        ASSERT_EQ((*names.stamps)[i], Time(uptime ? 0 : kUnix * kSecond) + first + (i + (i >= 7)) * 100ms);
    }
  }
}

TEST(ScanNames, ADateThatNamesTheRecordingIsNoStamp) {
  const io::ScanNames names = io::read_scan_names({"2024-01-31-10-15-58_0001.pcd", "2024-01-31-10-15-58_0002.pcd"});
  EXPECT_FALSE(names.stamps);
  EXPECT_THAT(names.numbers.value(), ElementsAre(1, 2));
}

TEST(ScanNames, CopiesAndStraysAreLeftOutAndNamed) {
  Paths paths = named_scans([](int64_t ns) { return std::to_string(ns); });
  paths.insert(paths.end(), {"58120000000 (1).pcd", "58220000000 - Copy.pcd", "map_0.5.pcd"});
  const io::ScanNames names = io::read_scan_names(paths);
  EXPECT_EQ(names.paths.size(), 29);
  EXPECT_THAT(names.notes, ElementsAre(HasSubstr("58120000000 (1).pcd and 2 more are left out")));
}

TEST(ScanNames, WhatIsAmbiguousIsRefused) {
  EXPECT_THAT(error_of([] {
                io::read_scan_names({"left_1.pcd", "left_2.pcd", "right_1.pcd", "right_2.pcd"});
              }),
              HasSubstr("a folder of its own"));
  EXPECT_THAT(error_of([] { io::read_scan_names({"7.25.pcd", "8.125.pcd"}); }), HasSubstr("0.25 s or 0.025 s"));
  const std::string bytes = pcd(make_cloud(0s, sweep()), "binary");
  EXPECT_THAT(error_of([&] {
                read_files({{"1_0.pcd", bytes}, {"1_1.pcd", bytes}, {"2_0.pcd", bytes}, {"2_1.pcd", bytes}});
              }),
              HasSubstr("their order is unclear"));
}

TEST(ScanNames, AHoleInANumberedSeriesIsNotedAndKeepsItsTime) {
  const std::string bytes = pcd(make_cloud(0s, sweep()), "binary");
  const Reading reading = read_files({{"5.pcd", bytes}, {"6.pcd", bytes}, {"9.pcd", bytes}, {"10.pcd", bytes}});
  EXPECT_EQ(reading.scans.at(2).stamp, 400ms);
  EXPECT_THAT(reading.text, HasSubstr("numbered from 5 to 10, with 2 missing, the first after 6"));
}

}  // namespace
}  // namespace legato::testing
