#include "host/model/conditional/law_variances.hpp"

#include <algorithm>

#include "kernels/math/anchor_slopes.hpp"
#include "kernels/math/dual.hpp"

namespace varclock {
namespace {

using Sloped = math::Dual<double>;

Sloped excess_at(const std::vector<double>& nodes, Sloped feature) {
  const Sloped place =
      math::clamp((feature / kFeatureMargin + 1.0) / 2.0, 0, 1) * static_cast<double>(nodes.size() - 1);
  const std::size_t below = std::min(static_cast<std::size_t>(std::fmax(0, place.primal)), nodes.size() - 2);
  return (place - static_cast<double>(below)) * (nodes[below + 1] - nodes[below]) + nodes[below];
}

class LawVariances final : public VarianceRule {
 public:
  LawVariances(const LearnedModel& model, const AnchorLaw& law, Backend& backend, bool allows_for_excess)
      : model_(model),
        law_(law),
        context_(backend.context()),
        plain_(model.anchor, backend),
        has_excess_(allows_for_excess && !law.excess.empty()) {}

  void variances(std::span<const double> places, std::span<double> found) override {
    each_variance(places, earliest(places), false,
                  [&](Index row, int j, const auto& variance_from, double start) {
                    found[row * dims_ + j] = variance_from(start, false).primal;
                  });
  }

  void pull_back(std::span<const double> places, std::span<const double> by_variances,
                 std::span<double> by_features) override {
    const Scratch<double> first = earliest(places);
    const Index size = plain_.slopes_size(), rows = std::ssize(places) / count_;
    Scratch<double> slopes(rows * size, context_.memory), by_first(first.size(), context_.memory);
    each_variance(places, first, true, [&](Index row, int j, const auto& variance_from, double start) {
      const double by = by_variances[row * dims_ + j];
      math::PlaceSlopes{&slopes[row * size], dims_}.variance(j) =
          by * variance_from({start, 1}, false).tangent;
      by_features[row * count_ + law_.condition] += by * variance_from(start, true).tangent;
    });
    if (count_ > 1) plain_.pull_back_places(first, slopes, by_first);
    for (Index at = 0; at < std::ssize(first); ++at)
      by_features[at] += at % count_ == law_.condition ? 0 : by_first[at];
  }

 private:
  Scratch<double> earliest(std::span<const double> places) const {
    Scratch<double> moved(places.begin(), places.end(), context_.memory);
    for (std::size_t at = law_.condition; at < moved.size(); at += count_)
      moved[at] = time_.feature(time_.low);
    return moved;
  }

  // visit(row, coordinate, variance_from(the anchor's earliest variance, is along the time's feature), that
  // one)
  template <class Visit>
  void each_variance(std::span<const double> places, std::span<const double> first, bool with_rate,
                     const Visit& visit) {
    const Index rows = std::ssize(places) / count_;
    const Scratch<math::Placement> placed = plain_.placements(first, rows);
    const Clock& clock = law_.clock;
    context_.threads.for_pieces(rows, 1024, [&](Index begin, Index end) {
      for (Index row = begin; row < end; ++row) {
        const double feature = places[row * count_ + law_.condition], time = time_.value(feature);
        const double added = model_.added_by_law(time);
        const double rate = with_rate
                                ? clock.added_variance *
                                      clock.law->rate(clock.tau(std::clamp(time, clock.start, clock.end))) /
                                      ((clock.end - clock.start) * time_.feature_slope(time))
                                : 0;
        for (int j = 0; j < dims_; ++j) {
          const auto variance_from = [&](Sloped start, bool is_along_time) {
            start = start * (law_.start.empty() ? 1 : law_.start[j]);
            const Sloped grown = start + Sloped(added, is_along_time ? rate : 0), least = start * 1e-6;
            return (grown.primal > least.primal ? grown : least) /
                   (has_excess_ ? excess_at(law_.excess[j], {feature, is_along_time ? 1.0 : 0.0})
                                : Sloped(1.0));
          };
          visit(row, j, variance_from, placed[row * dims_ + j].variance);
        }
      }
    });
  }

  const LearnedModel& model_;
  const AnchorLaw& law_;
  const Context& context_;
  AnchorRunner plain_;
  bool has_excess_;
  const ConditionScale& time_ = model_.scales()[law_.condition];
  int dims_ = model_.dims();
  Index count_ = std::ssize(model_.scales());
};

}  // namespace

std::unique_ptr<VarianceRule> law_variances(const LearnedModel& model, Backend& backend,
                                            bool allows_for_excess) {
  return model.law ? std::make_unique<LawVariances>(model, *model.law, backend, allows_for_excess) : nullptr;
}

}  // namespace varclock
