#pragma once

#include "legato/io/source.h"

// Tables of the sensors that are given beside a recording. Each function attaches the file to the source as a topic
// named `name`, or throws an InputError that says which columns it needs.
namespace legato::io {

void attach_wheel_table(const std::filesystem::path& path, const std::string& name, Source& source);
void attach_gnss_table(const std::filesystem::path& path, const std::string& name, Source& source);
void attach_control_table(const std::filesystem::path& path, const std::string& name, Source& source);

}  // namespace legato::io
