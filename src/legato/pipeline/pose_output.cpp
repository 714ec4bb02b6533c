#include "legato/pipeline/pose_output.h"

#include <fmt/format.h>

#include <algorithm>

#include "legato/core/error.h"
#include "legato/core/lie.h"
#include "legato/io/tables/text_table.h"
#include "legato/io/trajectory_file.h"
#include "legato/sensors/gnss/geodesy.h"

namespace legato {
namespace {

/// Spooled as its bytes: fixed-size Eigen types hold only their numbers.
struct Row {
  State state;
  Health health;
};

std::string states_header() {
  std::string header =
      "time,x,y,z,qx,qy,qz,qw,vx,vy,vz,wx,wy,wz,ax,ay,az,dwx,dwy,dwz,gyro_bias_x,gyro_bias_y,gyro_bias_z,"
      "accel_bias_x,accel_bias_y,accel_bias_z";
  for (const char* name : {"pose_cov", "velocity_cov"}) {
    for (int row = 0; row < 6; ++row) {
      for (int column = row; column < 6; ++column) header += fmt::format(",{}_{}{}", name, row, column);
    }
  }
  return header +
         ",status,segment,matched_points,matched_fraction,residual,weak_x,weak_y,weak_z,imu_samples,clipped_samples\n";
}

std::string states_line(const State& state, const Health& health) {
  std::string line = tum_line({state.time, state.world_from_body});
  line.pop_back();
  std::ranges::replace(line, ' ', ',');
  // A float's shortest form has all the digits that mean anything, and is several times as quick to print.
  const auto append = [&line](const double* values, int count) {
    for (int i = 0; i < count; ++i) fmt::format_to(std::back_inserter(line), ",{}", static_cast<float>(values[i]));
  };
  append(state.velocity.data(), 6);
  append(state.acceleration.data(), 6);
  append(state.gyro_bias.data(), 3);
  append(state.accel_bias.data(), 3);
  for (const Matrix6* covariance : {&state.pose_covariance, &state.velocity_covariance}) {
    for (int row = 0; row < 6; ++row) append(&covariance->coeffRef(row, row), 6 - row);  // By symmetry, a column.
  }
  line += fmt::format(",{},{},{}", to_string(health.status), health.segment, health.matched_points);
  append(&health.matched_fraction, 1);
  append(&health.residual, 1);
  append(health.weak_direction.data(), 3);
  return line + fmt::format(",{},{}\n", health.imu_samples, health.clipped_samples);
}

/// `table` is at its first row.
size_t time_column(const TextTable& table, const std::filesystem::path& file) {
  const std::vector<std::string>& names = table.header();
  if (names.size() < 2) {
    const std::vector<size_t> values = table.value_columns();
    return values.empty() ? 0 : values.front();
  }
  if (const std::optional<size_t> column = table.time_column({"timestamp", "stamp", "time", "t"})) return *column;
  throw InputError(fmt::format("{} has the columns {}, and none is named time. Rename one, or remove that row",
                               file.string(), fmt::join(names, ", ")));
}

}  // namespace

std::string format_time(Time time) {
  const std::int64_t count = std::abs(time.count());
  return fmt::format("{}{}.{:09}", time.count() < 0 ? "-" : "", count / 1'000'000'000, count % 1'000'000'000);
}

std::vector<Time> read_times(const std::filesystem::path& file) {
  TextTable table(file);
  if (!table.next()) throw InputError(file.string() + " lists no times. Give --times a file with one on each line");
  const size_t column = time_column(table, file);
  std::vector<Time> times;
  do {
    times.push_back(table.time(column, table.time_unit(column)));
  } while (table.next());
  std::ranges::sort(times);
  times.erase(std::unique(times.begin(), times.end()), times.end());
  return times;
}

State state_of_frame(const State& state, const Pose& body_from_frame) {
  const Matrix6 adjoint = se3::adjoint(body_from_frame.inverse());
  State moved = state;
  moved.world_from_body = state.world_from_body * body_from_frame;
  moved.velocity = adjoint * state.velocity;
  moved.acceleration = adjoint * state.acceleration;
  moved.pose_covariance = adjoint * state.pose_covariance * adjoint.transpose();
  moved.velocity_covariance = adjoint * state.velocity_covariance * adjoint.transpose();
  return moved;
}

PoseOutput::PoseOutput(const std::filesystem::path& folder, PoseTimes times)
    : spool_(folder), times_(std::move(times)) {}

std::vector<Time> PoseOutput::times_in(Interval span) {
  if (!covered_) origin_ = std::chrono::floor<std::chrono::seconds>(span.begin);
  const Time first = std::max({span.begin, span.end - kLongestGap, covered_.value_or(Time::min()) + Time(1)});
  if (span.end < first) return {};
  covered_ = span.end;
  if (!times_.rate) {
    return {std::ranges::lower_bound(times_.listed, first), std::ranges::upper_bound(times_.listed, span.end)};
  }
  std::vector<Time> times;
  for (auto tick = static_cast<std::int64_t>(to_seconds(first - origin_) * *times_.rate);; ++tick) {
    const Time time = origin_ + from_seconds(static_cast<double>(tick) / *times_.rate);
    if (time > span.end) return times;
    if (time >= first) times.push_back(time);
  }
}

void PoseOutput::add(const ScanResult& result, const Pose& body_from_frame) {
  if (result.redundant) return;
  const auto append = [&](const State& state) {
    Row row{state_of_frame(state, body_from_frame), result.health};
    if (state.time < result.observed.begin && row.health.status != Status::kLost)
      row.health = {.status = Status::kCoasting, .segment = result.health.segment};
    spool_.write(bytes_of(std::span(&row, 1)));
    ++size_;
  };
  if (!times_.rate && times_.listed.empty()) return append(result.state);
  for (const Time time : times_in(result.motion->span())) append(result.motion->state_at(time));
}

void PoseOutput::read(const OutputWorld& world, const std::function<void(const State&, const Health&)>& take) {
  spool_.rewind();
  for (Row row; spool_.read(std::span(&row, 1));) {
    const Pose turn = world(row.state.time);
    const Matrix3 rotation = turn.linear();
    row.state.world_from_body = turn * row.state.world_from_body;
    row.health.weak_direction = rotation * row.health.weak_direction;
    row.health.weak_axis = rotation * row.health.weak_axis;
    take(row.state, row.health);
  }
}

void PoseOutput::write_tum(const std::filesystem::path& file, const OutputWorld& world) {
  OutputFile out(file);
  read(world, [&](const State& state, const Health& /*health*/) {
    out.write(tum_line({state.time, state.world_from_body}));
  });
  out.commit();
}

void PoseOutput::write_kitti(const std::filesystem::path& file, const OutputWorld& world) {
  OutputFile out(file);
  read(world, [&](const State& state, const Health& /*health*/) {
    const Pose& pose = state.world_from_body;
    for (int row = 0; row < 3; ++row) {
      out.write(fmt::format("{:.9f} {:.9f} {:.9f} {:.6f}{}", pose(row, 0), pose(row, 1), pose(row, 2), pose(row, 3),
                            row < 2 ? ' ' : '\n'));
    }
  });
  out.commit();
}

void PoseOutput::write_states(const std::filesystem::path& file, const OutputWorld& world) {
  OutputFile out(file);
  out.write(states_header());
  read(world, [&](const State& state, const Health& health) { out.write(states_line(state, health)); });
  out.commit();
}

void PoseOutput::write_geojson(const std::filesystem::path& file, const OutputWorld& world, const Geodetic& origin) {
  // Web maps slow down with more points, and show no more.
  constexpr Time kLeastStep = std::chrono::milliseconds(90);
  const EarthFrame frame(origin);
  std::vector<std::string> places;
  std::optional<Time> last;
  read(world, [&](const State& state, const Health& health) {
    if (health.status == Status::kLost || (last && state.time - *last < kLeastStep)) return;
    last = state.time;
    const auto [latitude, longitude, height] = frame.place_of(state.world_from_body.translation());
    places.push_back(fmt::format("[{:.9f}, {:.9f}, {:.3f}]", longitude, latitude, height));
  });
  const std::string geometry =
      places.size() < 2
          ? "null"
          : fmt::format("{{\"type\": \"LineString\", \"coordinates\": [\n{}\n]}}", fmt::join(places, ",\n"));
  write_file(file, fmt::format("{{\"type\": \"Feature\", \"properties\": {{}}, \"geometry\": {}}}\n", geometry));
}

}  // namespace legato
