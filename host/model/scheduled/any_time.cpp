#include "host/model/scheduled/any_time.hpp"

#include <algorithm>
#include <bit>

#include "host/base/numerics.hpp"

namespace varclock {

static_assert(RowWorker::kMostRows <= BetweenLevels::kMostRows);

AnyTimeWorker::AnyTimeWorker(const Model& model, const TimeTable* table, Backend& backend,
                             FlowOptions options)
    : model_(model), table_(table), backend_(backend), options_(std::move(options)) {}

template <class Work>
void AnyTimeWorker::each_run(std::span<const double> conditions, const Work& work) {
  const Index width = clockwork_.conditions(), rows = std::ssize(conditions) / width;
  const auto place = [&](Index row) { return conditions.subspan(row * width, width); };
  for (Index begin = 0, end = 0; begin < rows; begin = end) {
    for (++end; end < rows && std::ranges::equal(place(end), place(begin));) ++end;
    clockwork_.set(place(begin), instant_);
    work(begin, end);
  }
}

template <class KeyOf>
void AnyTimeWorker::draw_particles(std::span<const double> conditions, const KeyOf& key_of,
                                   std::span<double> values) {
  BetweenLevels& flow = of_draws_ ? *of_draws_ : of_draws_.emplace(model_, backend_, options_, true);
  each_run(conditions, [&](Index begin, Index end) {
    Scratch<float> points((end - begin) * dims_, backend_.context().memory);
    for (Index row = begin; row < end; ++row) {
      const auto [seed, number] = key_of(row);
      flow.draw_at_end(seed, number, std::span(points).subspan((row - begin) * dims_, dims_));
    }
    flow.carry_back(instant_, points);
    for (Index row = begin; row < end; ++row) {
      std::array<double, kMaxDims> point{};
      std::copy_n(&points[(row - begin) * dims_], dims_, point.begin());
      clockwork_.to_user(instant_, point.data(), &values[row * dims_]);
    }
  });
}

// In several coordinates a kick may take any count of random numbers, so a row's own are the key to a stream.
void AnyTimeWorker::draw(std::span<const double> conditions, std::span<const double> uniforms,
                         std::span<double> values) {
  if (dims_ == 1) {
    for (std::size_t row = 0; row < values.size(); ++row) values[row] = normal_quantile(uniforms[2 * row]);
    return from_noise(conditions, values);
  }
  const auto key_of = [&](Index row) {
    std::uint64_t key = 0;
    for (const double own : uniforms.subspan(row * (dims_ + 1), dims_ + 1))
      key = std::rotl(key, 23) * 0x9E3779B97F4A7C15U + std::bit_cast<std::uint64_t>(own);
    return std::pair{key, Index{0}};
  };
  draw_particles(conditions, key_of, values);
}

void AnyTimeWorker::draw(std::span<const double> conditions, std::uint64_t seed, Index first,
                         std::span<double> values) {
  if (dims_ > 1)
    return draw_particles(
        conditions,
        [&](Index row) {
          return std::pair{seed, first + row};
        },
        values);
  for (double& value : values) {
    const math::Words words = math::Stream<>(seed, math::Purpose::kTerminal, 0, first++).next();
    value = math::normal(words.x, words.y);
  }
  from_noise(conditions, values);
}

void AnyTimeWorker::densities(std::span<const double> conditions, std::span<const double> values,
                              const RowDensities& found) {
  if (!has_density_) require_density(model_.problem);
  std::pmr::memory_resource* memory = backend_.context().memory;
  each_run(conditions, [&](Index begin, Index end) {
    Scratch<float> points((end - begin) * dims_, memory);
    Scratch<Clockwork::Density> own(end - begin, memory);
    for (Index row = begin; row < end; ++row)
      clockwork_.to_model(instant_, &values[row * dims_], &points[(row - begin) * dims_]);
    if (dims_ > 1) {
      (of_densities_ ? *of_densities_ : of_densities_.emplace(model_, backend_, options_, false))
          .densities(instant_, points, found.has_gradient(), own);
    } else {
      std::ranges::transform(points, own.begin(), [&, place = table_->among(instant_)](float x) {
        return TimeTable::reaches(place, x) ? table_->density_of(place, x)
                                            : Clockwork::Density{NAN, {NAN}, NAN, NAN};
      });
    }
    for (Index row = begin; row < end; ++row) {
      const RowDensities one = found.part(row, row + 1);
      clockwork_.finish(instant_, &values[row * dims_], own[row - begin], one.logs[0],
                        one.has_gradient() ? one.by_values.data() : nullptr, one.by_conditions.data());
    }
  });
}

void AnyTimeWorker::to_noise(std::span<const double> conditions, std::span<double> values) {
  each_run(conditions, [&](Index begin, Index end) {
    const TimeTable::Among place = table_->among(instant_);
    for (double& value : values.subspan(begin, end - begin)) {
      float x = 0;
      clockwork_.to_model(instant_, &value, &x);
      value = TimeTable::reaches(place, x) ? table_->score_of(place, x) : NAN;
    }
  });
}

void AnyTimeWorker::from_noise(std::span<const double> conditions, std::span<double> values) {
  each_run(conditions, [&](Index begin, Index end) {
    const TimeTable::Among place = table_->among(instant_);
    for (double& value : values.subspan(begin, end - begin)) {
      const double x = table_->value_of(place, value);
      clockwork_.to_user(instant_, &x, &value);
    }
  });
}

}  // namespace varclock
