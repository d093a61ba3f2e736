#include "host/model/conditional/basis.hpp"

#include <algorithm>

namespace varclock {
namespace {

constexpr int kMostDegree = 12;

}  // namespace

Basis::Basis(std::vector<ConditionScale> scales) : scales_(std::move(scales)), products_(1) {
  std::vector<Index> levels;  // of each input; a polynomial of that degree says nothing new
  for (const ConditionScale& scale : scales_) {
    levels.insert(levels.end(), scale.inputs(), scale.labels.empty() ? std::ssize(scale.levels) : 2);
    if (scale.may_be_missing) levels.back() = 2;
  }
  // Each product of one degree comes once from the last degree's, by raising no input before its last.
  for (std::size_t first = 0, degree = 1; degree <= kMostDegree; ++degree) {
    const std::size_t end = products_.size();
    for (std::size_t lower = first; lower < end && products_.size() <= kMostPolynomials; ++lower) {
      const int last = lower == 0 ? 0 : products_[lower].back().input;
      for (auto input = static_cast<int>(levels.size()) - 1; input >= last; --input) {
        std::vector<Factor> raised = products_[lower];
        if (raised.empty() || input > last) raised.push_back({input, 0});
        if (++raised.back().power != levels[input]) products_.push_back(std::move(raised));
      }
    }
    if (products_.size() > kMostPolynomials) products_.resize(end);
    first = end;
  }
  for (int c = 0; c < std::ssize(scales_); ++c) {
    if (scales_[c].knee > 0 && scales_[c].levels.empty()) plain_.push_back(c);
  }
  const auto number_of = [&](const std::vector<Factor>& product) {
    return product.empty() || product[0].power == 0
               ? 0
               : static_cast<int>(std::ranges::find(products_, product) - products_.begin() +
                                  std::ssize(plain_));
  };
  for (std::vector<Factor> rest : std::span(products_).subspan(1 + levels.size())) {
    const auto [input, n] = rest.back();
    rest.pop_back();
    steps_.push_back(!rest.empty()
                         ? math::BasisStep{number_of(rest), number_of({{input, n}})}
                         : math::BasisStep{number_of({{input, 1}}), number_of({{input, n - 1}}),
                                           number_of({{input, n - 2}}), (2.0 * n - 1) / n, (n - 1.0) / n});
  }
}

int Basis::degree(int function) const {
  if (function < trends()) return std::min(function, 1);
  int sum = 0;
  for (const Factor& factor : products_[function - plain_.size()]) sum += factor.power;
  return sum;
}

Scratch<double> Basis::trends_of(const Context& context, std::span<const double> features, Index rows) const {
  const Index count = trends();
  Scratch<double> first(rows * count, 1.0, context.memory);
  context.threads.for_pieces(rows, 4096, [&](Index begin, Index end) {
    for (Index f = 1; const int c : plain_) {
      const double start = scales_[c].value(0), unit = scales_[c].value(1) - start;
      for (Index row = begin; row < end; ++row) {
        const double feature = features[row * scales_.size() + c];
        first[row * count + f] =
            math::ConditionForm::is_missing(feature) ? 0 : (scales_[c].value(feature) - start) / unit;
      }
      ++f;
    }
    for (Index row = begin; row < end; ++row)
      each_input(scales_, features.subspan(row * scales_.size()),
                 [&](int input, double value) { first[(row + 1) * count - 1 - input] = value; });
  });
  return first;
}

void Basis::evaluate(Backend& backend, std::span<const double> features, std::span<const double> coefficients,
                     std::span<double> values) const {
  const int functions = coefficients.empty() ? size() : static_cast<int>(coefficients.size()) / size();
  const Index rows = std::ssize(values) / functions;
  const Scratch<double> first = trends_of(backend.context(), features, rows);
  backend.jobs().run(math::Polynomials{rows, trends(), size(), functions, first.data(), steps_.data(),
                                       coefficients.empty() ? nullptr : coefficients.data(), values.data()});
}

void Basis::pull_back(Backend& backend, std::span<const double> features,
                      std::span<const double> coefficients, std::span<const double> by_values,
                      std::span<double> by_features) const {
  const int functions = static_cast<int>(coefficients.size()) / size();
  const Index rows = std::ssize(by_values) / functions, count = trends(), inputs = input_count(scales_);
  const Scratch<double> first = trends_of(backend.context(), features, rows);
  Scratch<double> by_first(first.size(), backend.context().memory);
  backend.jobs().run(math::PolynomialSlopes{
      rows,
      {rows, trends(), size(), functions, first.data(), steps_.data(), coefficients.data(), nullptr},
      by_values.data(),
      by_first.data()});
  add_feature_slopes(
      backend.context().threads, scales_, features, by_features,
      [&](Index at, double /*input*/) { return by_first[(at / inputs + 1) * count - 1 - at % inputs]; });
  for (Index f = 1; const int c : plain_) {
    const double start = scales_[c].value(0), unit = scales_[c].value(1) - start;
    for (Index row = 0; row < rows; ++row) {
      const Index at = row * std::ssize(scales_) + c;
      if (!math::ConditionForm::is_missing(features[at]))
        by_features[at] += by_first[row * count + f] /
                           (unit * scales_[c].feature_slope(start + unit * first[row * count + f]));
    }
    ++f;
  }
}

}  // namespace varclock
