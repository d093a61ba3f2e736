#pragma once

namespace varclock {

const char* version();

}  // namespace varclock
