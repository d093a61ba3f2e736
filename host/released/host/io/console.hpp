// A released name.
#pragma once

#include "host/released/forwards.hpp"
