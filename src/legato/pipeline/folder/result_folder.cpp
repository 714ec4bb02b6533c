#include "legato/pipeline/folder/result_folder.h"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>

#include "legato/core/error.h"

namespace legato {
namespace {

namespace fs = std::filesystem;

bool is_listed(const std::vector<std::string>& names, const std::string& name) {
  return std::ranges::count(names, name) > 0;
}

bool is_taken(const fs::path& path) { return fs::exists(fs::symlink_status(path)); }

/// Whether `path` is `whole` or lies in it, as it is written or once its links are followed.
bool lies_in(const fs::path& path, const fs::path& whole) {
  std::error_code ignored;
  if (path.empty() || !fs::exists(path, ignored)) return false;
  for (fs::path part : {fs::absolute(path).lexically_normal(), fs::canonical(path, ignored)}) {
    for (; part.has_relative_path(); part = part.parent_path()) {
      if (fs::equivalent(part, whole, ignored)) return true;
    }
  }
  return false;
}

/// Makes the first of STEM-1, STEM-2 and so on that is free.
fs::path make_numbered_folder(const fs::path& stem, int number = 1) {
  for (;; ++number) {
    fs::path folder = fs::path(stem).concat(fmt::format("-{}", number));
    if (make_folder(folder)) return folder;
  }
}

bool holds_foreign_clouds(const fs::path& folder, const EarlierResults& found) {
  int clouds = 0;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (is_listed({".pcd", ".ply", ".bin"}, entry.path().extension().string()) &&
        !is_listed(found.names, entry.path().filename().string()))
      ++clouds;
  }
  return clouds > 1;
}

bool have_same_bytes(const fs::path& first, const fs::path& second) {
  std::ifstream a(first, std::ios::binary), b(second, std::ios::binary);
  using Bytes = std::istreambuf_iterator<char>;
  return a && b && std::equal(Bytes(a), Bytes(), Bytes(b), Bytes());
}

[[noreturn]] void refuse_input(const fs::path& path, const char* remedy) {
  throw InputError(
      fmt::format("{} is an input, and the results would replace it. {}", path.lexically_normal().string(), remedy));
}

/// Renames that are undone unless all succeed.
void rename_all(const std::vector<std::pair<fs::path, fs::path>>& moves) {
  for (size_t done = 0; done < moves.size(); ++done) {
    std::error_code error, ignored;
    fs::rename(moves[done].first, moves[done].second, error);
    if (!error) continue;
    const std::string target = moves[done].second.string();
    while (done-- > 0) fs::rename(moves[done].second, moves[done].first, ignored);
    throw std::system_error(error, "cannot write " + target);
  }
}

}  // namespace

fs::path make_fresh_folder(const std::string& name) {
  const fs::path folder = "legato-" + name;
  return make_folder(folder) ? folder : make_numbered_folder(folder, 2);
}

void check_output_file(const fs::path& file, const std::vector<fs::path>& inputs) {
  if (std::ranges::any_of(inputs, [&](const fs::path& input) { return lies_in(input, file); }))
    refuse_input(file, "Give the output another name");
  if (is_listed(find_earlier_results(fs::absolute(file).parent_path()).names, file.filename().string())) {
    throw InputError(fmt::format("{} is a result of a run or a study. Give the output another name", file.string()));
  }
}

ResultFolder::ResultFolder(fs::path folder, ResultKind kind, const std::vector<std::string>& names,
                           std::vector<fs::path> inputs)
    : folder_(std::move(folder)), inputs_(std::move(inputs)) {
  if (std::error_code ignored; fs::is_directory(folder_, ignored)) check(kind, names);
  staging_.create(folder_);
  for (const std::string& name : names) {
    if (fs::is_other(folder_ / name)) fs::create_symlink(fs::absolute(folder_ / name), staging() / name);
  }
}

bool ResultFolder::is_input(const std::string& name) const {
  return std::ranges::any_of(inputs_, [&](const fs::path& input) { return lies_in(input, folder_ / name); });
}

std::string ResultFolder::settings_name(const std::string& name) const {
  const bool users = fs::is_regular_file(folder_ / name) && !is_listed(find_earlier_results(folder_).names, name);
  return users ? fs::path(name).replace_extension(".out.yaml").string() : name;
}

void ResultFolder::check(ResultKind kind, const std::vector<std::string>& names) const {
  const EarlierResults found = find_earlier_results(folder_);
  if (found.kind && found.kind != kind) {
    throw InputError(fmt::format("{} holds the results of a {}, whose report would be lost. Give -o another folder",
                                 folder_.string(), kind == ResultKind::kRun ? "study" : "run"));
  }
  std::vector<std::string> touched;
  for (const std::string& name : names) touched.push_back(name.ends_with(".yaml") ? settings_name(name) : name);
  touched.insert(touched.end(), found.names.begin(), found.names.end());
  // A run may be repeated in place from its own settings, which `replace` keeps.
  std::erase_if(touched,
                [&](const std::string& name) { return name.ends_with(".yaml") && is_listed(found.names, name); });
  for (const std::string& name : touched) {
    if (is_input(name)) refuse_input(folder_ / name, "Give -o another folder");
  }
  // A recording's folder is searched for scans, but for those of its subfolders that hold a run.
  for (const fs::path& input : inputs_) {
    if (!lies_in(folder_, input)) continue;
    if (holds_foreign_clouds(folder_, found)) {
      throw InputError(
          fmt::format("{} holds scans of the recording, and a map would be read as one more. Give -o "
                      "another folder",
                      folder_.string()));
    }
    const bool searched = !found.kind || fs::equivalent(folder_, input);
    if (searched && is_listed(touched, "scans") && is_taken(folder_ / "scans"))
      refuse_input(folder_ / "scans", "Give -o another folder");
  }
}

ResultFolder::Placed ResultFolder::commit(const std::vector<std::string>& names, Earlier earlier) {
  const FolderLock lock(folder_);
  const EarlierResults found = find_earlier_results(folder_);
  std::vector<std::string> staged = names;
  // These were written in place, to a pipe or a device.
  std::erase_if(staged, [&](const std::string& name) { return fs::is_symlink(staging() / name); });
  if (earlier != Earlier::kKeepIfFinished || !found.finished) {
    Placed placed = replace(staged, found, earlier == Earlier::kMoveAside && !committed_);
    committed_ = true;
    return placed;
  }
  const fs::path place = make_numbered_folder(folder_ / "unfinished");
  for (const std::string& name : staged) fs::rename(staging() / name, place / name);
  return {place, fmt::format("This run was cut short or has no pose, so the finished run in {} is kept. The new files "
                             "are in {}.",
                             folder_.string(), place.string())};
}

/// What is in the way goes to a folder that is not hidden, so that even a kill between two renames deletes nothing.
ResultFolder::Placed ResultFolder::replace(const std::vector<std::string>& names, const EarlierResults& found,
                                           bool keep_all) {
  std::vector<std::string> old = found.names, growing;
  std::vector<std::pair<fs::path, fs::path>> moves, arrivals;
  for (const std::string& name : names) {
    if (committed_ && is_listed(old, name) && fs::is_directory(staging() / name)) {
      growing.push_back(name);
      for (const fs::directory_entry& entry : fs::directory_iterator(staging() / name))
        arrivals.emplace_back(entry.path(), folder_ / name / entry.path().filename());
      continue;
    }
    arrivals.emplace_back(staging() / name, folder_ / name);
    if (is_taken(folder_ / name) && !is_listed(old, name)) old.push_back(name);
  }
  std::erase_if(old, [&](const std::string& name) {
    return is_listed(growing, name) || (is_input(name) && !is_listed(names, name)) || fs::is_other(folder_ / name);
  });
  std::vector<std::string> kept = old;
  std::erase_if(kept, [&](const std::string& name) {
    if (is_input(name)) return !keep_all && have_same_bytes(folder_ / name, staging() / name);
    return !keep_all && is_listed(found.unchanged, name);
  });
  const fs::path aside = old.empty() ? fs::path() : make_numbered_folder(folder_ / "earlier");
  for (const std::string& name : old) moves.emplace_back(folder_ / name, aside / name);
  moves.insert(moves.end(), arrivals.begin(), arrivals.end());
  rename_all(moves);

  std::error_code ignored;
  for (const std::string& name : old) {
    if (!is_listed(kept, name)) fs::remove_all(aside / name, ignored);
  }
  fs::remove(aside, ignored);  // Only if it is empty.
  if (kept.empty()) return {folder_};
  return {folder_, fmt::format("{} Moved to {}: {}.",
                               keep_all ? "The folder held earlier results."
                                        : "Files that were read, edited or not written by legato were in the way.",
                               aside.string(), fmt::join(kept, ", "))};
}

}  // namespace legato
