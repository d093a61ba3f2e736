#include "host/plasma/field.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"

namespace varclock {

FieldGrid MagneticField::centred_grid(std::array<int, 3> sizes, double box) {
  const double density = sizes[0] / box;
  return {{{sizes[0], Index{3} * sizes[1] * sizes[2], density, 0.5},
           {sizes[1], Index{3} * sizes[2], density, 0.5},
           {sizes[2], 3, density, 0.5}}};
}

void MagneticField::set_box(double box) {
  const double factor = side(0) / box;
  for (GridAxis& axis : grid) axis.density *= factor;
}

FieldStrength MagneticField::strength(const Threads& threads) const {
  constexpr Index kPiece = 1 << 16;
  const Index cells = std::ssize(values) / 3;
  std::vector<FieldStrength> pieces(ceil_div(cells, kPiece));
  threads.for_pieces(cells, kPiece, [&](Index begin, Index end) {
    FieldStrength sums{};
    for (Index i = begin; i < end; ++i) {
      const Vector3 b{values[3 * i], values[3 * i + 1], values[3 * i + 2]};
      const double size = std::sqrt(dot(b, b));
      sums = {sums.mean + size, sums.rms + size * size, std::max(sums.largest, size)};
    }
    pieces[begin / kPiece] = sums;
  });
  FieldStrength total{};
  for (const FieldStrength& sums : pieces)
    total = {total.mean + sums.mean, total.rms + sums.rms, std::max(total.largest, sums.largest)};
  const auto count = static_cast<double>(cells);
  return {tesla * total.mean / count, tesla * std::sqrt(total.rms / count), tesla * total.largest};
}

void MagneticField::rescale(std::optional<double> mean, std::optional<double> rms) {
  if (mean || rms) rescale(strength(), mean, rms);
}

FieldStrength MagneticField::rescale(const FieldStrength& now, std::optional<double> mean,
                                     std::optional<double> rms) {
  if (mean && rms) throw InputError("give ⟦mean-field⟧ or ⟦rms-field⟧, not both");
  if (!mean && !rms) return now;
  if (now.mean == 0) throw InputError("the field is zero everywhere, so it cannot be rescaled");
  const double factor = mean ? *mean / now.mean : rms.value_or(0) / now.rms;
  tesla *= factor;
  return {now.mean * factor, now.rms * factor, now.largest * factor};
}

}  // namespace varclock
