// ROS 1 bags, MCAP, SQLite and their compressions, through to clean measurements.
#include "harness.h"
#include "support/files.h"

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  static const legato::testing::TemporaryFolder kFolder;
  legato::fuzz::read_all(kFolder.write("recording", {data, size}));
  return 0;
}
