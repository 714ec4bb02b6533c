#include "legato/io/output_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <charconv>
#include <csignal>
#include <system_error>
#include <utility>

#include "legato/core/error.h"

namespace legato {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kHiddenPrefix = ".legato-", kHiddenSuffix = ".partial";

fs::path hidden_name(const fs::path& folder, int attempt) {
  return folder / fmt::format("{}{}-{}{}", kHiddenPrefix, getpid(), attempt, kHiddenSuffix);
}

bool is_hidden_name(const std::string& name) {
  return name.starts_with(kHiddenPrefix) && name.ends_with(kHiddenSuffix);
}

/// As the user knows it, without the staging folder.
std::string final_name(const fs::path& path) {
  fs::path shown;
  for (const fs::path& part : path) {
    if (!is_hidden_name(part.string())) shown /= part;
  }
  return shown.string();
}

/// A folder is in use while it is locked. A file is unlocked just before its renaming, so its writer must be gone too.
bool is_abandoned(const fs::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
  if (descriptor < 0) return false;
  const int fault = flock(descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
  close(descriptor);
  if (fault == EWOULDBLOCK) return false;
  if (std::error_code ignored; fault == 0 && fs::is_directory(path, ignored)) return true;
  const std::string name = path.filename().string();
  pid_t writer = 0;
  std::from_chars(name.data() + kHiddenPrefix.size(), name.data() + name.size(), writer);
  return writer > 0 && kill(writer, 0) != 0 && errno == ESRCH;
}

[[noreturn]] void fail_to_write(const fs::path& path) {
  const int code = errno;
  throw std::system_error(code, std::generic_category(), "cannot write " + final_name(path));
}

[[noreturn]] void fail_to_create(const fs::path& path, int code) {
  if (code == ENOSPC || code == EDQUOT) {
    throw std::system_error(code, std::generic_category(), "cannot write " + final_name(path));
  }
  throw InputError(fmt::format("cannot write to {}: {}. Choose another place with -o", final_name(path),
                               std::generic_category().message(code)));
}

/// Opens a new hidden file in `folder`, and sets `path` to it. Unlike mkstemp, this lets the umask set its mode.
std::FILE* open_hidden(const fs::path& folder, fs::path& path) {
  for (int attempt = 0;; ++attempt) {
    path = hidden_name(folder, attempt);
    std::FILE* file = std::fopen(path.c_str(), "w+bxe");
    if (file != nullptr) flock(fileno(file), LOCK_EX | LOCK_NB);
    if (file != nullptr || errno != EEXIST) return file;
  }
}

}  // namespace

void prepare_output_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) fail_to_create(folder, error.value());
  const Spool probe(folder);
}

bool make_folder(const fs::path& folder) {
  if (mkdir(folder.c_str(), 0777) == 0) return true;
  if (errno != EEXIST) fail_to_create(folder, errno);
  return false;
}

void clear_leftovers(const fs::path& folder) {
  const FolderLock lock(folder);
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    if (is_hidden_name(entry.path().filename().string()) && is_abandoned(entry.path()))
      fs::remove_all(entry.path(), ignored);
  }
}

FolderLock::FolderLock(const fs::path& folder) : descriptor_(open(folder.c_str(), O_RDONLY | O_CLOEXEC)) {
  while (descriptor_ >= 0 && flock(descriptor_, LOCK_EX) != 0 && errno == EINTR) {
  }
}

FolderLock::~FolderLock() {
  if (descriptor_ >= 0) close(descriptor_);
}

void StagingFolder::create(const fs::path& parent) {
  prepare_output_folder(parent);
  clear_leftovers(parent);
  const FolderLock lock(parent);  // So that nobody finds the new folder before it is locked.
  int attempt = 0;
  while (!make_folder(hidden_name(parent, attempt))) ++attempt;
  path_ = hidden_name(parent, attempt);
  lock_.emplace(path_);
}

StagingFolder::~StagingFolder() {
  std::error_code ignored;
  if (!path_.empty()) fs::remove_all(path_, ignored);
}

OutputFile::OutputFile(fs::path path) : path_(std::move(path)) {
  std::error_code ignored;
  const fs::file_status status = fs::status(path_, ignored);
  // Renaming would put a plain file in the place of a pipe or a device.
  const bool in_place = fs::exists(status) && !fs::is_regular_file(status);
  file_ = in_place ? std::fopen(path_.c_str(), "wbe") : open_hidden(path_.parent_path(), partial_);
  if (file_ == nullptr) fail_to_create(path_, errno);
}

OutputFile::~OutputFile() {
  if (file_ != nullptr) std::fclose(file_);
  if (!partial_.empty()) std::remove(partial_.c_str());
}

void OutputFile::write(std::string_view bytes) {
  if (!bytes.empty() && std::fwrite(bytes.data(), bytes.size(), 1, file_) != 1) fail_to_write(path_);
}

void OutputFile::commit() {
  if (std::fclose(std::exchange(file_, nullptr)) != 0) fail_to_write(path_);
  if (!partial_.empty() && std::rename(partial_.c_str(), path_.c_str()) != 0) fail_to_write(path_);
  partial_.clear();
}

void write_file(const fs::path& path, std::string_view content) {
  OutputFile file(path);
  file.write(content);
  file.commit();
}

Spool::Spool(fs::path folder) : folder_(std::move(folder)) {
  fs::path path;
  file_.reset(open_hidden(folder_, path));
  if (!file_) fail_to_create(folder_, errno);
  std::remove(path.c_str());
}

void Spool::write(std::string_view bytes) {
  if (!bytes.empty() && std::fwrite(bytes.data(), bytes.size(), 1, file_.get()) != 1) fail_to_write(folder_);
}

void Spool::rewind() {
  if (std::fflush(file_.get()) != 0 || std::fseek(file_.get(), 0, SEEK_SET) != 0) fail_to_write(folder_);
}

bool Spool::read_bytes(void* data, size_t size) {
  if (size == 0 || std::fread(data, size, 1, file_.get()) == 1) return true;
  if (std::ferror(file_.get()) == 0) return false;
  const int code = errno;
  throw std::system_error(code, std::generic_category(), "cannot read a temporary file in " + folder_.string());
}

}  // namespace legato
