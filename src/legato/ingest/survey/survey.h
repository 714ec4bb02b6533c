#pragma once

#include "legato/ingest/survey/plan.h"

// The survey reads the first messages of a source, and infers everything that is not configured.
namespace legato::ingest {

/// Throws InputError if the recording cannot be used.
Plan survey(io::Source& source, const RecordingOptions& options);

// The steps of `survey`. Each adds to the plan.
/// If no lidar is named and static transforms join several, names them all.
void choose_lidars(io::Source& source, Plan& plan);
/// Returns one of the first clouds.
SampleCloud survey_lidar(io::Source& source, Plan& plan);
void survey_imus(io::Source& source, const io::RawCloud& cloud, Plan& plan);
void survey_other_lidars(io::Source& source, const RecordingOptions& given, Plan& plan);
/// The wheels, the GNSS receiver and the control inputs.
void survey_aiding(io::Source& source, Plan& plan);
/// Finds the transforms on /tf that can move a lidar against the primary IMU.
void survey_mount(const io::Source& source, Plan& plan);
/// Of the primary lidar and the IMUs.
void find_clock_rates(io::Source& source, Plan& plan);
/// Another stream takes the rate of one of those, if it runs alike.
void find_further_clock_rate(io::Source& source, const Plan& plan, Stream& stream);
/// Finds whether the stamps of a lidar jitter. Its clock's rate must be known.
void find_scan_jitter(io::Source& source, Plan& plan, LidarStream& lidar);
void align_clocks(io::Source& source, Plan& plan);

/// The warning `clock-step` that a run would give, from the parts of the recording where the survey suspects a step.
std::vector<Warning> find_clock_steps(io::Source& source, const Stream& stream);
/// The unit warnings that `survey` would give for every IMU, for a recording that it rejects.
std::vector<Warning> imu_unit_warnings(io::Source& source);

/// Whether what the user typed names this stream or its topic. The leading slash may be left out.
bool is_named(const std::string& typed, const std::string& name);
/// The same for a topic, when the user may also have typed TOPIC@FRAME.
bool names_topic(const std::string& typed, const std::string& topic);
/// Whether a setting is that word, in any letter case.
bool is_word(const std::string& typed, std::string_view word);
/// A line for each topic of one kind, or of any.
std::string list_topics(const io::Source& source, std::optional<io::Content> content = {});
/// Whether a sample can be used at all.
bool is_valid(const io::RawImu& sample);

}  // namespace legato::ingest
