#include "host/tracks/periodic_box.hpp"

#include <algorithm>
#include <numeric>

#include "host/base/text.hpp"
#include "host/tracks/spot.hpp"

namespace varclock {
namespace {

// How many of each edge make up a step, by Cramer's rule.
Position in_edges(const PeriodicBox& box, const Position& step) {
  const auto volume = [](const std::array<std::array<double, 3>, 3>& e) {
    double sum = 0;
    for (int a = 0; a < 3; ++a)
      sum += e[0][a] * (e[1][(a + 1) % 3] * e[2][(a + 2) % 3] - e[1][(a + 2) % 3] * e[2][(a + 1) % 3]);
    return sum;
  };
  Position multiples{};
  for (int edge = 0; edge < 3 && volume(box.edges) != 0; ++edge) {
    auto replaced = box.edges;
    replaced[edge] = step;
    multiples[edge] = volume(replaced) / volume(box.edges);
  }
  return multiples;
}

// `doubtful` counts those that cross nearly half of the box.
Position step_in_boxes(const Position& from, const PeriodicBox& before, const Position& to,
                       const PeriodicBox& after, Index& doubtful) {
  constexpr double kDoubtful = 0.4;  // of an edge
  Position step{}, from_origin{};
  for (int a = 0; a < 3; ++a) {
    step[a] = to[a] - from[a];
    from_origin[a] = from[a] - before.origin[a];
  }
  const Position crossed = in_edges(after, step), image = in_edges(before, from_origin);
  for (int edge = 0; edge < 3; ++edge) {
    doubtful += after.wraps[edge] && std::abs(std::remainder(crossed[edge], 1)) > kDoubtful ? 1 : 0;
    for (int a = 0; a < 3; ++a) {
      if (after.wraps[edge]) step[a] -= std::round(crossed[edge]) * after.edges[edge][a];
      if (after.counts_images[edge])
        step[a] -= std::floor(image[edge]) * (after.edges[edge][a] - before.edges[edge][a]);
    }
  }
  return step;
}

}  // namespace

void unwrap_from_boxes(const Context& context, Table& table, int track, int frame) {
  const PeriodicBox& first = table.boxes.begin()->second;
  if (std::ranges::all_of(table.boxes, [&](const auto& one) {
        return one.second.wraps == std::array<bool, 3>{} && one.second.edges == first.edges;
      }))
    return;
  const std::vector<double>& tracks = table.labels(track);
  const std::vector<double>& frames = table.numbers(frame);
  std::vector<Index> order(table.rows);
  std::iota(order.begin(), order.end(), 0);
  std::erase_if(order, [&](Index row) { return std::isnan(tracks[row]); });
  std::ranges::sort(order, {}, [&](Index row) { return std::pair{tracks[row], frames[row]}; });
  std::vector<std::pair<int, std::vector<double>*>> axes;
  axes.reserve(table.coordinates.size());
  for (const int c : table.coordinates)
    axes.emplace_back(lowercase(table.columns[c].name)[0] - 'x', &table.columns[c].values);
  Position last{};
  const PeriodicBox* last_box = nullptr;
  Index doubtful = 0;
  for (std::size_t i = 0; i < order.size(); ++i) {
    const auto found = table.boxes.find(frames[order[i]]);
    const PeriodicBox* box = found == table.boxes.end() ? nullptr : &found->second;
    Position written{};
    for (const auto& [a, values] : axes) written.at(a) = (*values)[order[i]];
    if (box != nullptr && last_box != nullptr && tracks[order[i]] == tracks[order[i - 1]]) {
      const Position step = step_in_boxes(last, *last_box, written, *box, doubtful);
      for (const auto& [a, values] : axes) (*values)[order[i]] = (*values)[order[i - 1]] + step[a];
    }
    last = written;
    last_box = box;
  }
  context.note(table.name + ": the positions are unwrapped from the file's periodic box");
  if (doubtful > 0)
    context.warn(fmt::format(
        "{}: {} steps cross nearly half of the box, so they may be unwrapped wrongly; dump xu, yu and zu",
        table.name, doubtful));
}

}  // namespace varclock
