#pragma once

#include "legato/recording/inspection.h"

namespace legato::cli {

/// One screen, safe to print whatever the recording's names hold.
std::string inspection_text(const recording::Inspection& inspection);
std::string inspection_json(const recording::Inspection& inspection);

}  // namespace legato::cli
