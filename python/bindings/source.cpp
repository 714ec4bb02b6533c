#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "bindings.h"
#include "cli/program.h"
#include "legato/io/datasets/folder_source.h"
#include "legato/io/limits.h"
#include "legato/pipeline/config.h"

// An io::Source whose topics Python supplies, beside those of any files that the library reads itself.
namespace legato::python {
namespace {

using FilePaths = std::vector<std::filesystem::path>;
/// A Python object that any thread may copy and destroy.
using Shared = std::shared_ptr<nb::object>;

Shared share(nb::object object) {
  return {new nb::object(std::move(object)), [](nb::object* held) {
            if (!nb::is_alive()) return;
            const nb::gil_scoped_acquire gil;
            delete held;
          }};
}

/// Makes a call into Python from any thread. Whatever that raises becomes an InputError.
template <typename Call>
auto into_python(const std::string& name, Call call) {
  const nb::gil_scoped_acquire gil;
  try {
    return call();
  } catch (const nb::python_error& error) {
    const std::string message = nb::str(error.value()).c_str();
    if (error.matches(nb::module_::import_("legato._core").attr("InputError"))) throw InputError(message);
    throw InputError(name + ": reading it raised " + nb::str(error.type().attr("__name__")).c_str() + ": " + message);
  }
}

/// The files that the library reads itself. Python reads their packets.
struct Files {
  std::shared_ptr<io::Source> source;
};

struct PacketCursor {
  std::shared_ptr<io::Source> source;  ///< Outlives the cursor.
  std::shared_ptr<io::Cursor> cursor;

  /// The receive time, and then a text, or the frame and the packets. None at the end.
  nb::object next() const {
    const std::optional<io::Message> message = cursor->next();
    if (!message) return nb::none();
    if (const auto* text = std::get_if<std::string>(&message->content))
      return nb::make_tuple(message->received.count(), to_python(*text));
    const auto& raw = std::get<io::RawPackets>(message->content);
    nb::list packets;
    for (const auto& [stamp, bytes] : raw.packets)
      packets.append(nb::make_tuple(stamp.count(), nb::bytes(bytes.data(), bytes.size())));
    return nb::make_tuple(message->received.count(), to_python(raw.frame), packets);
  }
};

class SuppliedSource final : public io::Source {
 public:
  /// `description` is as legato._raw.describe gives it.
  SuppliedSource(std::shared_ptr<io::Source> files, const nb::tuple& description) : files_(std::move(files)) {
    name = nb::cast<std::string>(description[0]);
    format = nb::cast<std::string>(description[1]);
    has_receive_times = nb::cast<bool>(description[2]);
    span = {io::to_stamp(nb::cast<std::int64_t>(description[3])), io::to_stamp(nb::cast<std::int64_t>(description[4]))};
    seekable = false;
    if (files_) topics = files_->topics, notes = files_->notes;
    for (const nb::handle topic : description[5]) {
      readers_[topics.size()] = share(nb::borrow(topic[3]));
      topics.push_back({nb::cast<std::string>(topic[0]), nb::cast<std::string>(topic[1]),
                        static_cast<io::Content>(nb::cast<int>(topic[2]))});
    }
    take_damage();
  }

  std::unique_ptr<io::Cursor> read(size_t topic, Time from) override {
    if (!readers_.contains(topic)) return std::make_unique<FileCursor>(*this, files_->read(topic, from));
    return std::make_unique<SuppliedCursor>(*this, into_python(name, [&] { return share((*readers_[topic])()); }));
  }

  std::vector<std::vector<Time>> receive_times(const std::vector<size_t>& wanted) override {
    std::vector<std::vector<Time>> series;
    for (const size_t topic : wanted) {
      std::vector<Time>& times = series.emplace_back();
      if (!readers_.contains(topic)) {
        times = files_->receive_times({topic})[0];
        continue;
      }
      for (const auto cursor = read(topic, Time::min()); const auto message = cursor->next();)
        times.push_back(message->received);
      std::ranges::sort(times);
    }
    return series;
  }

 private:
  struct FileCursor final : io::Cursor {
    FileCursor(SuppliedSource& source, std::unique_ptr<io::Cursor> cursor)
        : source(source), cursor(std::move(cursor)) {}
    std::optional<io::Message> next() override {
      std::optional<io::Message> message = cursor->next();
      source.take_damage();
      return message;
    }
    double progress() const override { return cursor->progress(); }

    SuppliedSource& source;
    std::unique_ptr<io::Cursor> cursor;
  };

  class SuppliedCursor final : public io::Cursor {
   public:
    SuppliedCursor(SuppliedSource& source, Shared iterator) : source_(source), iterator_(std::move(iterator)) {}

    std::optional<io::Message> next() override {
      std::optional<io::Message> message = into_python(source_.name, [&]() -> std::optional<io::Message> {
        const nb::object next = nb::module_::import_("builtins").attr("next");
        for (nb::object item; !(item = next(*iterator_, nb::none())).is_none();) {
          try {
            return convert(item);
          } catch (const io::Malformed& error) {
            source_.damage.add(source_.name, received_.count(), error.what());
          }
        }
        return std::nullopt;
      });
      source_.take_damage();
      ended_ = !message;
      return message;
    }

    double progress() const override {
      const double length = to_seconds(source_.span.end - source_.span.begin);
      return ended_ ? 1 : length > 0 ? std::clamp(to_seconds(received_ - source_.span.begin) / length, 0., 1.) : 0;
    }

   private:
    /// From the name of its kind, its receive time, and its fields.
    io::Message convert(const nb::object& item) {
      using Triple = std::array<double, 3>;
      const auto kind = nb::cast<std::string>(item[0]);
      const auto text = [&](int index) { return nb::cast<std::string>(item[index]); };
      received_ = io::to_stamp(nb::cast<std::int64_t>(item[1]));
      if (kind == "damage") throw io::Malformed(text(2));
      if (kind == "transform")
        return {received_, std::vector{transform_from(text(2), text(3), nb::cast<Poses>(item[4]))}};
      const Time stamp = io::to_stamp(nb::cast<std::int64_t>(item[2]));
      if (kind == "imu")
        return {received_, io::RawImu{stamp, text(3), nb::cast<Triple>(item[4]), nb::cast<Triple>(item[5])}};
      const auto bytes = nb::cast<CloudBytes>(item[4]);
      io::RawCloud cloud = cloud_from(stamp.count(), text(3), bytes, nb::cast<FieldTuples>(item[5]));
      io::check_layout(cloud);
      cloud.data = bytes_ = cloud.data;
      return {received_, std::move(cloud)};
    }

    SuppliedSource& source_;
    Shared iterator_;
    std::string bytes_;
    Time received_{};
    bool ended_ = false;
  };

  void take_damage() {
    if (!files_ || (files_->damage.size() == damage_taken_ && files_->damage.rows().empty())) return;
    damage.merge(files_->damage);
    damage_taken_ = files_->damage.size();
  }

  std::shared_ptr<io::Source> files_;
  std::map<size_t, Shared> readers_;
  size_t damage_taken_ = 0;
};

/// IMU tables or bags that are given beside a capture. Null if there are none.
std::unique_ptr<io::Source> open_beside_captures(FilePaths paths, const io::SourceOptions& options) {
  std::erase_if(paths, [](const auto& path) { return !io::decoder_for(path).empty() || path.extension() == ".json"; });
  if (paths.empty()) return nullptr;
  const auto is_table = [](const auto& path) { return path.extension() == ".csv" || path.extension() == ".txt"; };
  if (!std::ranges::all_of(paths, is_table)) return io::open_source(paths, options);
  auto tables = std::make_unique<io::FolderSource>("IMU tables");
  for (const auto& path : paths)
    tables->add_imu_table(path.string(), path, io::find_imu_columns(path), paths.size() == 1 ? "imu" : path.string());
  return tables;
}

bool has_only_packets(const io::Source& source) {
  const auto is_clouds = [](const io::Topic& topic) {
    return topic.content == io::Content::kClouds && topic.count != 0;
  };
  const auto is_packets = [](const io::Topic& topic) { return !io::decoder_for(topic).empty() && topic.count != 0; };
  return std::ranges::none_of(source.topics, is_clouds) && std::ranges::any_of(source.topics, is_packets);
}

/// `describe(paths, files)` is called for raw packets, or for any recording if it `replaces` the files.
std::shared_ptr<const io::SourceSupplier> make_supplier(nb::object describe, bool replaces) {
  const auto open = [describe = share(std::move(describe)), replaces](
                        const FilePaths& paths, const io::SourceOptions& options) -> std::unique_ptr<io::Source> {
    std::unique_ptr<io::Source> files;
    try {
      if (!replaces) files = io::open_source(paths, options);
      if (files && !has_only_packets(*files)) return files;
    } catch (const io::NeedsDecoder&) {
      files = open_beside_captures(paths, options);
    }
    const std::shared_ptr<io::Source> shared = std::move(files);
    return into_python(paths.at(0).string(), [&] {
      const nb::object description = (*describe)(paths, shared ? nb::cast(Files{shared}) : nb::none());
      return std::make_unique<SuppliedSource>(shared, nb::cast<nb::tuple>(description));
    });
  };
  return std::make_shared<io::SourceSupplier>(io::SourceSupplier{open});
}

int run_command(const nb::list& arguments, nb::object describe) {
  std::vector<std::string> words;
  for (const nb::handle argument : arguments) words.emplace_back(nb::cast<nb::bytes>(argument).c_str());
  std::vector<char*> pointers;
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  const auto supplier = make_supplier(std::move(describe), false);
  return without_gil([&] { return cli::run_program(static_cast<int>(words.size()), pointers.data(), supplier); });
}

}  // namespace

void bind_source(nb::module_& module) {
  nb::class_<PacketCursor>(module, "PacketCursor").def("next", &PacketCursor::next);
  nb::class_<Files>(module, "Files")
      .def("format", [](const Files& files) { return to_python(files.source->format); })
      .def("span",
           [](const Files& files) {
             return nb::make_tuple(files.source->span.begin.count(), files.source->span.end.count());
           })
      .def("topics",
           [](const Files& files) {
             nb::list topics;
             for (const io::Topic& topic : files.source->topics) {
               const std::string kind = topic.content == io::Content::kText ? "text" : io::decoder_for(topic);
               topics.append(nb::make_tuple(to_python(topic.name), topic.count == 0 ? "" : kind));
             }
             return topics;
           })
      .def("read", [](const Files& files, size_t topic) {
        if (topic >= files.source->topics.size()) throw nb::index_error();
        return PacketCursor{files.source, files.source->read(topic)};
      });
  module.def("capture_decoder", [](const std::filesystem::path& path) { return io::decoder_for(path); });
  module.def("supply", [](Config& config, nb::object describe, bool replaces) {
    config.input.supplier = make_supplier(std::move(describe), replaces);
  });
  module.def("run_command", run_command);
}

}  // namespace legato::python
