#include "host/model/conditional/shape_batches.hpp"

#include <algorithm>
#include <numeric>

#include "host/model/conditional/learned_flow.hpp"
#include "kernels/math/rotation.hpp"

namespace varclock {
namespace {

// Tuned on the sinh process and the colloid of docs/learning.md.
constexpr float kTailWeight = 0.05F, kMostTailVisits = 50;
constexpr double kMostAnchorStretch = 16;  // so that a few wild rows do not rule a batch
constexpr BatchShape kShape{.levels = 12, .draws = 128};

// Far rows are drawn more often and count for less, since the tails are otherwise learned from a few draws.
float tail_visits(std::span<const float> u) {
  const float square = std::inner_product(u.begin(), u.end(), u.begin(), 0.0F) / static_cast<float>(u.size());
  return std::min(kMostTailVisits, 1 + kTailWeight * square * square);
}

// An error in a score counts as much as the anchor's tail stretches it. Without this, heavy-tailed steps of
// real tracks came out with up to a fifth too much variance.
float stretch_of(const Tails& tails, float z) {
  return math::tail_stretch(z) * static_cast<float>(std::min(tails.stretch_at(z), kMostAnchorStretch));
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

ShapeBatches::ShapeBatches(const Threads& threads, const LearnedModel& model, const ConditionedRows& rows,
                           std::span<const float> scores)
    : threads_(threads),
      scales_(model.scales()),
      seed_(model.seed),
      dims_(model.dims()),
      width_(dims_ + rows.count()),
      inputs_(model.net.inputs),
      rows_(rows.rows() * width_),
      shares_(attention_of(scales_, rows)) {
  for (int j = 0; j < dims_; ++j) {
    const Margin& margin = model.anchor.margin(j);
    tails_.push_back(margin.support.is_whole_line() ? margin.tails : Tails{});
  }
  threads.for_pieces(rows.rows(), 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) {
      std::copy_n(&scores[row * dims_], dims_, &rows_[row * width_]);
      for (int c = 0; c < rows.count(); ++c)
        rows_[row * width_ + dims_ + c] = static_cast<float>(scales_[c].feature(rows.at(row)[c]));
    }
  });

  for (Index row = 0; row < rows.rows(); ++row)
    shares_[row] *=
        weight_at(rows.samples.weights, row) * tail_visits(std::span(rows_).subspan(row * width_, dims_));

  std::partial_sum(shares_.begin(), shares_.end(), shares_.begin());
  for (double& share : shares_) share /= shares_.back();
}

RowBatch ShapeBatches::operator()(Index step, bool is_shared) const {
  RowBatch batch{std::vector<Conditions>(kShape.levels), std::vector<float>(kShape.points() * inputs_),
                 std::vector<float>(kShape.points() * dims_), std::vector<float>(kShape.points())};
  threads_.for_each(kShape.levels, [&](Index slot) { draw(step, static_cast<int>(slot), is_shared, batch); });
  return batch;
}

void ShapeBatches::draw(Index step, int slot, bool is_shared, RowBatch& batch) const {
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
        batch.inputs[at * inputs_ + j] = math::tail_input(z);
        batch.targets[at * dims_ + j] =
            (turn.cosine * noise - turn.sine * row[j]) / (gain * math::tail_stretch(z));
        stretches[at - pair] += stretch_of(tails_[j], z) / static_cast<float>(dims_);
        noise = -noise;
      }
    }
    // A factor that depends on the noisy point alone leaves the optimum in place, and makes the tails count.
    for (const Index side : {0, 1})
      batch.weights[pair + side] = gain * gain * stretches[side] /
                                   (tail_visits({row, row + dims_}) * static_cast<float>(kShape.points()));
    if (is_shared) continue;
    std::array<double, kMaxRowConditions> features;
    for (int c = 0; c < width_ - dims_; ++c)
      features[c] = scales_[c].levels.empty() ? row[dims_ + c]
                                              : blended(scales_[c].levels, row[dims_ + c], stream.next());
    each_input(scales_, features, [&](int i, double value) {
      batch.inputs[pair * inputs_ + dims_ + i] = batch.inputs[(pair + 1) * inputs_ + dims_ + i] =
          feature_input(value);
    });
  }
}

}  // namespace varclock
