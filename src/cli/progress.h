#pragma once

#include <chrono>

#include "legato/pipeline/run.h"

namespace legato::cli {

/// A bar on standard error, if that is a terminal. The destructor erases it.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  void show(const Progress& progress);

 private:
  using Clock = std::chrono::steady_clock;

  bool on_terminal_;
  int pass_ = 0;
  Progress::Step step_ = Progress::Step::kOdometry;
  Clock::time_point pass_began_;
  Clock::time_point last_drawn_;
};

}  // namespace legato::cli
