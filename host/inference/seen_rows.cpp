#include "host/inference/seen_rows.hpp"

#include <algorithm>

#include "host/base/error.hpp"
#include "kernels/math/draw.hpp"

namespace varclock {

Samples seen_by(const Response& response, Samples drawn, std::uint64_t seed) {
  constexpr Index kFewestSeen = 100;
  const Index count = drawn.rows();
  drawn = response.observe(std::move(drawn), seed);
  if (drawn.rows() < std::min(count, kFewestSeen))
    throw InputError("only {} of {} samples of the model lie inside the window; check its units",
                     drawn.rows(), count);
  return drawn;
}

std::vector<double> baseline_seen_by(const Response& response, int column, std::vector<double> values) {
  Samples seen = response.of_column(column).observe({{""}, values}, 0);
  return seen.values.empty() ? std::move(values) : std::move(seen.values);
}

EntranceImages entrance_images(const Problem& problem, const Readout& at, const Response& response,
                               std::uint64_t seed) {
  const Entrance& entrance = problem.entrance();
  const int dims = entrance.dims();
  const Index repeats = std::clamp<Index>(1'000'000 / entrance.rows(), 4, 256);
  const Level level = problem.exact_level(at.variance, 0);
  std::vector<float> x(entrance.samples().size() * repeats);
  for (Index i = 0; i < entrance.rows() * repeats; ++i) {
    math::draw_point({dims, 1}, &entrance.samples()[i / repeats * dims], level,
                     math::Stream<>(seed, math::Purpose::kDetector, 1, i),
                     [&](int j, float x0, math::Kick kick) { x[i * dims + j] = x0 + kick.displacement; });
  }
  EntranceImages images{{}, {}, 0};
  images.seen = response.observe({entrance.columns(), at.frame.to_user(x)}, seed, 0, &images.sources);
  if (images.sources.empty())
    throw InputError("none of the model's mass lies inside the window; check its units");
  for (Index& source : images.sources) {
    source /= repeats;
    images.each_row += weight_at(entrance.weights(), source) / static_cast<double>(entrance.rows());
  }
  return images;
}

}  // namespace varclock
