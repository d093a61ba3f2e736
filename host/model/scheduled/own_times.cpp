#include "host/model/scheduled/own_times.hpp"

#include <algorithm>

#include "host/model/line_mesh.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {

OwnTimes::OwnTimes(const Model& model, Backend& backend, const FlowOptions& options)
    : model_(model),
      context_(backend.context()),
      clockwork_(model.problem),
      cpu_(cpu::make_backend({Threads(1)}, backend.simd())) {
  if (model.settings.net.dims == 1) table_.emplace(model, backend, options);
  for (int thread = 0; thread < context_.threads.count(); ++thread)
    workers_.emplace_back(model, table_ ? &*table_ : nullptr, *cpu_, options);
}

void OwnTimes::share(std::span<const double> conditions, const Work& work) {
  const Index width = clockwork_.conditions(), rows = std::ssize(conditions) / width;
  const auto places = [&](Index begin, Index end) {
    return conditions.subspan(begin * width, (end - begin) * width);
  };
  Instant instant{};
  for (Index row = 0; table_ && !table_->is_full() && row < rows; ++row) {
    if (row > 0 && std::ranges::equal(places(row, row + 1), places(row - 1, row))) continue;
    clockwork_.set(places(row, row + 1), instant);
    table_->fill(table_->among(instant));
  }
  const Index turn = RowWorker::kMostRows * context_.threads.count() * (table_ ? 256 : 4);
  for (Index first = 0; first < rows; first += turn) {
    context_.throw_if_stopping();
    context_.threads.for_pieces(
        std::min(turn, rows - first), RowWorker::kMostRows, [&](Index begin, Index end) {
          work(workers_[Threads::number()], places(first + begin, first + end), first + begin, first + end);
        });
  }
}

std::vector<double> OwnTimes::draws(const ConditionedRows& rows, std::uint64_t seed, Index first) {
  const Index dims = rows.samples.dims();
  std::vector<double> drawn(rows.rows() * dims);
  share(rows.conditions, [&](AnyTimeWorker& worker, std::span<const double> places, Index begin, Index end) {
    worker.draw(places, seed, first + begin, std::span(drawn).subspan(begin * dims, (end - begin) * dims));
  });
  return drawn;
}

void OwnTimes::densities(std::span<const double> conditions, std::span<const double> values,
                         const RowDensities& found) {
  const Index dims = model_.settings.net.dims;
  share(conditions, [&](AnyTimeWorker& worker, std::span<const double> places, Index begin, Index end) {
    worker.densities(places, values.subspan(begin * dims, (end - begin) * dims), found.part(begin, end));
  });
}

void OwnTimes::densities(const ConditionedRows& rows, const RowDensities& found) {
  constexpr Index kFewestToInterpolate = 2000;
  if (table_ && found.has_gradient() && rows.rows() >= kFewestToInterpolate && !rows.cells(1).empty())
    return densities_on_mesh(rows.at(0), rows.samples.values, found);
  densities(rows.conditions, rows.samples.values, found);
}

// The slope along the row is kept in the model's units, and the others times their conditions' scales, so
// that one tolerance suits them all.
void OwnTimes::densities_on_mesh(std::span<const double> place, std::span<const double> values,
                                 const RowDensities& found) {
  const Index count = std::ssize(place), width = 2 + count;
  Instant instant{};
  clockwork_.set(place, instant);
  const double scale = instant.scales[0].primal, origin = instant.origins[0];
  std::vector<double> units(place.begin(), place.end());
  units[0] = model_.problem.clock().end - model_.problem.clock().start;
  const auto of_nodes = [&](std::span<float> nodes, std::span<float> figures) {
    std::vector<double> x(nodes.size()), conditions, logs(x), by_values(x), by_conditions(x.size() * count);
    std::ranges::transform(nodes, x.begin(), [&](float node) { return origin + scale * node; });
    for (std::size_t i = 0; i < x.size(); ++i)
      conditions.insert(conditions.end(), place.begin(), place.end());
    densities(conditions, x, {logs, by_values, by_conditions});
    for (Index i = 0; i < std::ssize(x); ++i) {
      figures[i * width] = static_cast<float>(logs[i]);
      figures[i * width + 1] = static_cast<float>(by_values[i] * scale);
      for (Index c = 0; c < count; ++c)
        figures[i * width + 2 + c] = static_cast<float>(by_conditions[i * count + c] * units[c]);
    }
  };
  std::vector<float> points(values.size()), figures(values.size() * width);
  std::ranges::transform(values, points.begin(),
                         [&](double x) { return static_cast<float>((x - origin) / scale); });
  carry_on_mesh(context_.threads, of_nodes, deviation_at(model_, instant.variance), points, figures);
  for (Index row = 0; row < std::ssize(values); ++row) {
    found.logs[row] = figures[row * width];
    found.by_values[row] = figures[row * width + 1] / scale;
    for (Index c = 0; c < count; ++c)
      found.by_conditions[row * count + c] = figures[row * width + 2 + c] / units[c];
  }
}

std::vector<double> OwnTimes::to_noise(const ConditionedRows& rows) {
  std::vector<double> values = rows.samples.values;
  share(rows.conditions, [&](AnyTimeWorker& worker, std::span<const double> places, Index begin, Index end) {
    worker.to_noise(places, std::span(values).subspan(begin, end - begin));
  });
  return values;
}

std::vector<double> OwnTimes::from_noise(const ConditionedRows& noise) {
  std::vector<double> values = noise.samples.values;
  share(noise.conditions, [&](AnyTimeWorker& worker, std::span<const double> places, Index begin, Index end) {
    worker.from_noise(places, std::span(values).subspan(begin, end - begin));
  });
  return values;
}

}  // namespace varclock
