#pragma once

namespace legato {

/// The library's version, as "major.minor.patch".
const char* version();

}  // namespace legato
