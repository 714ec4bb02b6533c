#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "legato/io/output_file.h"
#include "legato/pipeline/folder/earlier_results.h"

namespace legato {

/// Makes the folder `legato-NAME` in the working directory, or `legato-NAME-2` and so on if that is taken.
std::filesystem::path make_fresh_folder(const std::string& name);

/// Throws InputError if writing the file would replace an input, or a result of a run or a study.
void check_output_file(const std::filesystem::path& file, const std::vector<std::filesystem::path>& inputs);

/// A folder that takes all the files of a run or a study at once. It deletes nothing but the unchanged results of an
/// earlier one, and those only when the new ones are in place.
class ResultFolder {
 public:
  /// What becomes of results that another run or study left in the folder.
  enum class Earlier : std::uint8_t {
    kReplace,
    kMoveAside,      ///< To `earlier-N`.
    kKeepIfFinished  ///< If they are a finished run's, the new ones go to `unfinished-N`.
  };
  struct Placed {
    std::filesystem::path folder{};
    std::string remark{};  ///< Empty, or a sentence on what went where the user may not expect it.
  };

  /// `names` are all that may be written. Throws InputError if the folder cannot be written, if it holds results of the
  /// other kind, or if one of the `inputs`, files or folders, would be changed.
  ResultFolder(std::filesystem::path folder, ResultKind kind, const std::vector<std::string>& names,
               std::vector<std::filesystem::path> inputs);

  /// Where to write the files.
  const std::filesystem::path& staging() const { return staging_.path(); }
  /// `name`, or `STEM.out.yaml` if the user's own file of settings has that name.
  std::string settings_name(const std::string& name) const;
  /// Moves the staged files into place, the last name last. A further call replaces them, and adds to staged folders.
  Placed commit(const std::vector<std::string>& names, Earlier earlier);

 private:
  void check(ResultKind kind, const std::vector<std::string>& names) const;
  bool is_input(const std::string& name) const;
  Placed replace(const std::vector<std::string>& names, const EarlierResults& found, bool keep_all);

  std::filesystem::path folder_;
  std::vector<std::filesystem::path> inputs_;
  StagingFolder staging_;
  bool committed_ = false;
};

}  // namespace legato
