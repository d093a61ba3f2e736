// The place that this header had in release 0.1.
#pragma once

#include "host/model/open_backend.hpp"
