#include "host/model/conditional/shape_batches.hpp"

#include <algorithm>
#include <numeric>

#include "host/model/conditional/learned_flow.hpp"
#include "kernels/math/rotation.hpp"

namespace varclock {
namespace {

// Tuned on the sinh process and the colloid of docs/learning.md.
constexpr float kTailWeight = 0.05F, kMostTailVisits = 50;
constexpr BatchShape kShape{.levels = 12, .draws = 128};

// Far rows are drawn more often and count for less, since the tails are otherwise learned from a few draws.
float tail_visits(std::span<const float> u) {
  const float square = std::inner_product(u.begin(), u.end(), u.begin(), 0.0F) / static_cast<float>(u.size());
  return std::min(kMostTailVisits, 1 + kTailWeight * square * square);
}

// Nothing makes a network interpolate between a few values. So a row stands in for its neighbourhood, less
// often the further it is, and between two values the shape is a mixture of both.
constexpr std::size_t kMostBlendedLevels = 5;

double blended(const std::vector<double>& levels, double feature, const math::Words& words) {
  if (levels.size() < 2 || levels.size() > kMostBlendedLevels) return feature;
  const std::size_t own = std::min<std::size_t>(
      std::ranges::lower_bound(levels, feature - 1e-6) - levels.begin(), levels.size() - 1);
  const std::size_t lower = std::max<std::size_t>(own, 1);
  const std::size_t upper = std::min(own + 1, levels.size() - 1);
  const double below = levels[lower] - levels[lower - 1];
  const double above = levels[upper] - levels[upper - 1];
  const double way = 1 - std::sqrt(math::uniform(words.x));
  return feature + way * (math::uniform(words.y) * (below + above) < below ? -below : above);
}

}  // namespace

ShapeBatches::ShapeBatches(const Threads& threads, const LearnedModel& model, const ConditionedRows& rows)
    : threads_(threads),
      scales_(model.scales()),
      seed_(model.seed),
      dims_(model.dims()),
      width_(dims_ + rows.count()),
      rows_(rows.rows() * width_),
      shares_(attention_of(scales_, rows)) {
  threads.for_pieces(rows.rows(), 4096, [&](Index begin, Index end) {
    Normal normal;
    std::vector<double> features;
    for (Index row = begin; row < end; ++row) {
      if (row == begin || !std::ranges::equal(rows.at(row), rows.at(row - 1)))
        model.anchor.evaluate(features = features_of(scales_, rows.at(row)), normal);
      normal.whiten(rows.point(row), &rows_[row * width_]);
      std::ranges::copy(features, rows_.begin() + row * width_ + dims_);
    }
  });

  for (Index row = 0; row < rows.rows(); ++row)
    shares_[row] *=
        weight_at(rows.samples.weights, row) * tail_visits(std::span(rows_).subspan(row * width_, dims_));

  std::partial_sum(shares_.begin(), shares_.end(), shares_.begin());
  for (double& share : shares_) share /= shares_.back();
}

RowBatch ShapeBatches::operator()(Index step) const {
  RowBatch batch{std::vector<Conditions>(kShape.levels), std::vector<float>(kShape.points() * width_),
                 std::vector<float>(kShape.points() * dims_), std::vector<float>(kShape.points())};
  threads_.for_each(kShape.levels, [&](Index slot) { draw(step, static_cast<int>(slot), batch); });
  return batch;
}

void ShapeBatches::draw(Index step, int slot, RowBatch& batch) const {
  const math::Turn turn = math::turn_at(
      (slot + 1.0 * math::uniform(math::Stream<>(seed_, math::Purpose::kLevels, step, slot).next().x)) /
      kShape.levels);
  batch.groups[slot].time = turn.time;
  const Source source{dims_, std::ssize(rows_) / width_, seed_, shares_.data()};
  const float gain = std::max(turn.gain, 1e-4F);
  const Index first = Index{slot} * kShape.draws;
  // Each row comes twice, with opposite noise, which cancels most of the gradient's.
  for (Index pair = first; pair < first + kShape.draws; pair += 2) {
    math::Stream<> stream(seed_, math::Purpose::kBatch, step, pair);
    const float* row = &rows_[math::random_row(source, stream.next()) * width_];
    std::array<float, 2> stretches{};
    for (int j = 0; j < dims_; ++j) {
      const math::Words words = stream.next();
      float noise = math::normal(words.x, words.y);
      for (const Index at : {pair, pair + 1}) {
        const float z = turn.cosine * row[j] + turn.sine * noise;
        batch.inputs[at * width_ + j] = math::tail_input(z);
        batch.targets[at * dims_ + j] =
            (turn.cosine * noise - turn.sine * row[j]) / (gain * math::tail_stretch(z));
        stretches[at - pair] += math::tail_stretch(z) / static_cast<float>(dims_);
        noise = -noise;
      }
    }
    // A factor that depends on the noisy point alone leaves the optimum in place, and makes the tails count.
    for (const Index side : {0, 1})
      batch.weights[pair + side] = gain * gain * stretches[side] /
                                   (tail_visits({row, row + dims_}) * static_cast<float>(kShape.points()));
    for (int c = dims_; c < width_; ++c)
      batch.inputs[pair * width_ + c] = batch.inputs[(pair + 1) * width_ + c] =
          feature_input(blended(scales_[c - dims_].levels, row[c], stream.next()));
  }
}

}  // namespace varclock
