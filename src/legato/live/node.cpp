#include "legato/live/node.h"

#include <fmt/core.h>

#include <thread>

#include "legato/live/pipeline.h"

namespace legato::live {
namespace {

/// As ROS's diagnostic_updater has it.
constexpr Time kDiagnosticsPeriod = std::chrono::seconds(1);

}  // namespace

class Node::Impl {
 public:
  Impl(const Parameters& parameters, Middleware& middleware)
      : settings(parameters, middleware), inbox(settings), pipeline(settings, inbox, middleware) {
    std::string topics;
    for (const Input& input : settings.inputs) topics += (topics.empty() ? "" : ", ") + input.topic;
    middleware.log(Severity::kInfo, fmt::format("Listening to {}.", topics));
    thread = std::thread([this] { run(); });
  }

  /// Runs `task` on the estimator's thread. It is given the function that delivers its result.
  template <typename Result, typename Task>
  std::future<Result> ask(Task task) {
    const auto promise = std::make_shared<std::promise<Result>>();
    inbox.add([task, promise] { task([promise](const Result& result) { promise->set_value(result); }); });
    return promise->get_future();
  }

  const Settings settings;
  Inbox inbox;
  Pipeline pipeline;
  bool running = true;  ///< Only the estimator's thread uses it.
  std::thread thread;

 private:
  void run() {
    using Clock = std::chrono::steady_clock;
    for (Clock::time_point due = Clock::now(); running;) {
      if (Clock::now() >= due) {
        pipeline.publish_diagnostics();
        due = Clock::now() + kDiagnosticsPeriod;
      }
      const std::optional<Inbox::Entry> entry = inbox.take(due);
      if (!entry) continue;
      if (const auto* arrival = std::get_if<Arrival>(&*entry)) pipeline.add(*arrival);
      if (const auto* jump = std::get_if<Inbox::TimeJump>(&*entry)) pipeline.add(*jump);
      if (const auto* task = std::get_if<Inbox::Task>(&*entry)) (*task)();
    }
  }
};

Node::Node(const Parameters& parameters, Middleware& middleware)
    : impl_(std::make_unique<Impl>(parameters, middleware)) {}
Node::~Node() { finish(); }

const std::vector<Input>& Node::inputs() const { return impl_->settings.inputs; }
void Node::receive(size_t input, Message message) { impl_->inbox.add(input, std::move(message)); }
void Node::set_connection(size_t input, Connection connection) {
  impl_->inbox.set_connection(input, std::move(connection));
}

std::future<SaveResult> Node::save() {
  return impl_->ask<SaveResult>([this](auto deliver) { impl_->pipeline.save(deliver); });
}

void Node::flush() {
  const auto task = [this](auto deliver) {
    impl_->pipeline.publish_diagnostics();
    impl_->pipeline.after_background([deliver] { deliver(true); });
  };
  impl_->ask<bool>(task).wait();
}

bool Node::finish() {
  if (!impl_->thread.joinable()) return true;
  std::future<bool> saved = impl_->ask<bool>([this](auto deliver) {
    impl_->pipeline.finish(deliver);
    impl_->running = false;
  });
  impl_->thread.join();
  return saved.get();
}

}  // namespace legato::live
