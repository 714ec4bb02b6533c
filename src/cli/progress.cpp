#include "cli/progress.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

namespace legato::cli {

ProgressBar::ProgressBar() : on_terminal_(isatty(STDERR_FILENO) != 0) {}

ProgressBar::~ProgressBar() {
  if (pass_ > 0) std::fputs("\r\033[K", stderr);
}

void ProgressBar::show(const Progress& progress) {
  constexpr size_t kWidth = 30;
  const Clock::time_point now = Clock::now();
  if (!on_terminal_ || now - last_drawn_ < std::chrono::milliseconds(100)) return;
  if (std::exchange(pass_, progress.pass) != progress.pass) pass_began_ = now;
  if (std::exchange(step_, progress.step) != progress.step) pass_began_ = now;
  last_drawn_ = now;

  const double fraction = std::clamp(progress.fraction, 0.0, 1.0);
  const double elapsed = std::chrono::duration<double>(now - pass_began_).count();
  std::string line = fmt::format(
      "[{:<{}}] {:3.0f}%  {}", std::string(static_cast<size_t>(fraction * kWidth), '='), kWidth, 100 * fraction,
      step_ == Progress::Step::kRefining ? "refining" : fmt::format("{} scans", progress.scans));
  if (elapsed > 1 && fraction > 0) line += fmt::format(", {:.0f} s left", elapsed * (1 - fraction) / fraction);
  if (progress.pass > 1 && step_ == Progress::Step::kOdometry) line += fmt::format(", pass {}", progress.pass);
  // A line that wraps could not be drawn over.
  winsize size{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0) line = line.substr(0, size.ws_col - 1U);
  std::fputs(("\r" + line + "\033[K").c_str(), stderr);
}

}  // namespace legato::cli
