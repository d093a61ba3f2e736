// The network forward and backward in plain loops. In double it is the reference for gradients, and in float
// it shows what error plain float32 products have. It shares no formula with the kernels.
#pragma once

#include <span>
#include <vector>

#include "kernels/math/layout.hpp"

namespace varclock::test {

struct PassCase {
  NetworkShape net;
  std::vector<float> weights;
  std::vector<Conditions> levels;
  std::vector<float> inputs, doutputs;  // [level][row][count]
};

// Weights are the usual ones, or else normal with the spread `weight_size`.
struct PassSizes {
  double weight_size = 0, input_size = 1, doutput_size = 1, condition_size = 1;
};
PassCase random_pass(const NetworkShape& net, int levels, Index rows_per_level, const PassSizes& sizes = {},
                     std::uint64_t seed = 1);

struct PassResult {
  std::vector<double> outputs, gradient, dinputs;
};

template <class Real>
PassResult plain_pass(const PassCase& pass);

// |found - exact| / |exact|. It is NaN if any number is not finite.
double norm_error(std::span<const double> found, std::span<const double> exact);

// Of the outputs, each tensor's gradient that is not zero, and the inputs' gradient if `found` has one. With
// `half` the limit is 2e-3, and otherwise five times the error of plain_pass<float>.
void check_pass(const PassCase& pass, const PassResult& found, bool half = false);

}  // namespace varclock::test
