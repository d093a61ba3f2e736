#include "host/base/version.hpp"

namespace varclock {

const char* version() { return VARCLOCK_VERSION; }

}  // namespace varclock
