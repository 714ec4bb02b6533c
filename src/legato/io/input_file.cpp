#include "legato/io/input_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "legato/core/error.h"

namespace legato::io {
namespace {

constexpr uint64_t kReadAhead = 8192;

std::string last_error() { return std::generic_category().message(errno); }

}  // namespace

void reject(const std::filesystem::path& path, std::string_view message) {
  throw InputError(path.string() + ": " + std::string(message));
}

InputFile::InputFile(std::filesystem::path path) : path_(std::move(path)) {
  struct stat status {};
  if (::stat(path_.c_str(), &status) != 0) reject(path_, last_error() + ". Check the path.");
  if (S_ISDIR(status.st_mode)) reject(path_, "this is a folder. Give a file.");
  if (!S_ISREG(status.st_mode)) reject(path_, "this is a pipe or a device. Save its content to a file first.");
  size_ = status.st_size;
  open();
}

void InputFile::open() {
  descriptor_ = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor_ < 0) reject(path_, "cannot be opened: " + last_error() + ". Check its permissions.");
}

void InputFile::release() {
  if (descriptor_ >= 0) ::close(descriptor_);
  descriptor_ = -1;
  window_ = {};
  window_storage_ = {};
}

Bytes InputFile::read(uint64_t offset, uint64_t size, Buffer& into) {
  if (offset >= size_) return {};
  if (descriptor_ < 0) open();
  size = std::min(size, size_ - offset);
  char* data = into.reserve(size);
  uint64_t done = 0;
  while (done < size) {
    const ssize_t count = ::pread(descriptor_, data + done, size - done, static_cast<off_t>(offset + done));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) reject(path_, "cannot be read: " + last_error() + ". Check the disk.");
    done += std::max<ssize_t>(count, 0);
  }
  return {data, done};
}

Bytes InputFile::peek(uint64_t offset, uint64_t size) {
  if (offset >= size_) return {};
  size = std::min(size, size_ - offset);
  if (offset < window_offset_ || offset + size > window_offset_ + window_.size()) {
    window_ = read(offset, std::max(size, kReadAhead), window_storage_);
    window_offset_ = offset;
  }
  return window_.substr(offset - window_offset_, size);
}

}  // namespace legato::io
