#include "legato/io/output_file.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "legato/core/error.h"

namespace legato {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail_to_write(const fs::path& path) {
  const int code = errno;
  throw std::system_error(code, std::generic_category(), "cannot write " + path.string());
}

[[noreturn]] void fail_to_create(const fs::path& path, int code) {
  if (code == ENOSPC || code == EDQUOT) {
    throw std::system_error(code, std::generic_category(), "cannot write " + path.string());
  }
  throw InputError(fmt::format("cannot write to {}: {}. Choose another place with -o", path.string(),
                               std::generic_category().message(code)));
}

/// Opens a new hidden file in `folder`, and sets `path` to it. Unlike mkstemp, this lets the umask set its mode.
std::FILE* open_hidden(const fs::path& folder, fs::path& path) {
  for (int attempt = 0;; ++attempt) {
    path = folder / fmt::format(".legato-{}-{}.partial", getpid(), attempt);
    std::FILE* file = std::fopen(path.c_str(), "w+bxe");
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
