#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

namespace legato::live {

/// Runs tasks in order, on a thread of its own. They must not throw.
class Background {
 public:
  /// `post` waits while this many do. It is a quarter of an hour of scans at 10 Hz.
  static constexpr size_t kMaxTasks = 10'000;

  Background() : thread_([this] { run(); }) {}
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
  /// Waits for all tasks.
  ~Background() {
    post(nullptr);
    thread_.join();
  }

  void post(std::function<void()> task) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return tasks_.size() < kMaxTasks; });
    tasks_.push_back(std::move(task));
    changed_.notify_all();
  }

 private:
  void run() {
    while (const std::function<void()> task = take()) task();
  }

  std::function<void()> take() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !tasks_.empty(); });
    std::function<void()> task = std::move(tasks_.front());
    tasks_.pop_front();
    changed_.notify_all();
    return task;
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> tasks_;
  std::thread thread_;
};

}  // namespace legato::live
