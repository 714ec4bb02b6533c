#pragma once

#include <memory>

#include "legato/io/source.h"
#include "legato/pipeline/run.h"

namespace legato::cli {

/// The whole command. Returns its exit status. The Python package runs it too, and supplies what only Python can read.
int run_program(int argc, char** argv, std::shared_ptr<const io::SourceSupplier> supplier = nullptr);
/// That of the running program, or null.
const std::shared_ptr<const io::SourceSupplier>& program_supplier();
/// Replaces this process by the Python package's, with the same arguments. It returns if that is not installed beside
/// this program, or is what runs already.
void hand_over_to_python();

/// Opens the window of `run --view`, and returns what shows each scan in it. Only the Python package sets it.
inline std::function<decltype(RunControl::result)()> open_view;

}  // namespace legato::cli
