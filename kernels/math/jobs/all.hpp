// Every job that a back end can run. A new one is a header in this folder, and an entry here.
#pragma once

#include <variant>

#include "kernels/math/jobs/anchor_rows.hpp"
#include "kernels/math/jobs/convolution.hpp"
#include "kernels/math/jobs/job.hpp"
#include "kernels/math/jobs/mixture_sums.hpp"
#include "kernels/math/jobs/polynomials.hpp"
#include "kernels/math/jobs/tracing.hpp"

namespace varclock::math {

using AnyJob = std::variant<AnchorRows, Convolution, MixtureSums, Polynomials, PolynomialSlopes, Tracing>;

}  // namespace varclock::math
