#include "legato/core/version.h"

namespace legato {

const char* version() { return LEGATO_VERSION; }

}  // namespace legato
