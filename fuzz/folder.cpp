// Folders of scans, the data sets' layouts, and their tables, calibrations and metadata.
#include "harness.h"
#include "support/files.h"

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  using legato::fuzz::kFileMark;
  const std::vector<std::string>& names = legato::fuzz::file_names();
  const legato::testing::TemporaryFolder folder;
  const std::string_view input(data, size);
  for (size_t at = input.find(kFileMark); at < size && at + kFileMark.size() < size;) {
    const size_t name = at + kFileMark.size();
    at = input.find(kFileMark, name + 1);
    folder.write("drive/" + names[static_cast<unsigned char>(input[name]) % names.size()],
                 input.substr(name + 1, at - name - 1));
  }
  legato::fuzz::read_all(folder / "drive");
  return 0;
}
