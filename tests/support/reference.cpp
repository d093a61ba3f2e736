#include "tests/support/reference.hpp"

#include <algorithm>
#include <cmath>

namespace varclock::test {
namespace {

double silu(double y) { return y / (1 + std::exp(-y)); }

// bias + matrix x, where the weight from input i to output o is at matrix[o * out_stride + i * in_stride].
Doubles affine(const double* matrix, int out_stride, int in_stride, const double* bias, int outputs,
               const Doubles& x) {
  Doubles y(bias, bias + outputs);
  for (Index i = 0; i < std::ssize(x); ++i) {
    for (Index o = 0; o < outputs; ++o) y[o] += matrix[o * out_stride + i * in_stride] * x[i];
  }
  return y;
}

Doubles group_norm(Doubles h) {
  const Index size = std::ssize(h) / 8;
  for (auto first = h.begin(); first != h.end(); first += size) {
    double mean = 0;
    double variance = 0;
    std::for_each(first, first + size, [&](double v) { mean += v / size; });
    std::for_each(first, first + size, [&](double v) { variance += (v - mean) * (v - mean) / size; });
    std::for_each(first, first + size, [&](double& v) { v = (v - mean) / std::sqrt(variance + 1e-5); });
  }
  return h;
}

struct Scaling {
  const PullForm& form;
  const Level& level;
  int j;

  bool has_own_noise() const { return level.axes[j].variance > 0; }
  double r() const {
    return std::sqrt(double{form.entrance_variance[j]} +
                     (has_own_noise() ? level.axes[j].variance : level.variance));
  }
  double z(double x) const { return std::clamp<double>(x / r(), -level.reach, level.reach); }
  double cluster_count() const {
    return static_cast<double>(
        std::ranges::count_if(form.clusters[j], [](const Cluster& c) { return c.weight > 0; }));
  }
  // What the knots are uniform in.
  double u(double x) const {
    double sum = 0;
    for (const Cluster& c : form.clusters[j]) {
      const double distance = z(x) * r() - c.mean;
      if (c.weight > 0)
        sum += 3 * distance / std::sqrt(distance * distance + 9 * (c.variance + level.variance));
    }
    return cluster_count() > 0 ? sum / std::sqrt(cluster_count()) : std::asinh(z(x));
  }
  double input(double at_u) const { return form.preconditioned ? at_u : std::sinh(at_u) * r(); }
  double clustered_score(double x, double correction) const {
    long double density = 0;
    long double slope = 0;
    long double square = 0;
    for (const Cluster& c : form.clusters[j]) {
      const long double variance = c.variance + level.variance;
      const long double part =
          c.weight / std::sqrt(variance) * std::exp(-(x - c.mean) * (x - c.mean) / (2 * variance));
      density += part;
      slope += part * (c.mean - x) / variance;
      square += part * (x - c.mean) * (x - c.mean) / variance;
    }
    return static_cast<double>(slope / density + std::sqrt(1 + square / density) * correction);
  }
  double score(double x, double output) const {
    double s = (has_own_noise() ? level.axes[j].gain : level.gain) * output;
    if (form.preconditioned) {
      s *= std::sqrt(form.entrance_variance[j]) / r();
      s = cluster_count() > 0 ? clustered_score(z(x) * r(), s)
                              : s * std::hypot(1, z(x)) - (form.parts > 0 ? 0 : z(x) / r());
    }
    if (form.preconditioned && form.parts == 0) s *= std::clamp(std::abs(x) / r() / level.reach, 1.0, 1e3);
    return level.score_limit > 0 ? level.score_limit * std::tanh(s / level.score_limit) : s;
  }
};

Doubles scores_on_knots(const Reference& reference, const BatchLevel& picked, int knots, const Doubles& x) {
  const Scaling scaling{reference.form, picked.level, 0};
  const double half_range =
      scaling.cluster_count() > 0 ? 3 * std::sqrt(scaling.cluster_count()) : std::asinh(picked.level.reach);
  const double spacing = 2 * half_range / (knots - 4);
  const double origin = -half_range - (1 + picked.knot_shift) * spacing;
  Doubles inputs(knots);
  for (int k = 0; k < knots; ++k) inputs[k] = scaling.input(origin + k * spacing);
  const Doubles table = reference.forward(picked.level.time_feature, {picked.level.k0_feature}, inputs);
  Doubles scores;
  for (const double point : x) {
    const double position = (scaling.u(point) - origin) / spacing;
    const int first = std::clamp(static_cast<int>(position) - 1, 0, knots - 4);
    double output = 0;
    for (int a = first; a < first + 4; ++a) {
      double term = table[a];
      for (int b = first; b < first + 4; ++b) term *= a == b ? 1 : (position - b) / (a - b);
      output += term;
    }
    scores.push_back(scaling.score(point, output));
  }
  return scores;
}

}  // namespace

Doubles Reference::forward(double time_feature, const Doubles& conditions, const Doubles& rows) const {
  const double* w = weights.data();
  const int width = net.width;
  Doubles features(64);
  for (int i = 0; i < 32; ++i) {
    const double angle = time_feature * 32 * std::pow(1.0 / 64, i / 31.0);
    features[i] = std::sin(angle);
    features[32 + i] = std::cos(angle);
  }
  Doubles hidden = affine(w + net.condition_weight1(), 1, 32, w + net.condition_bias1(), 32, conditions);
  std::transform(hidden.begin(), hidden.end(), hidden.begin(), silu);
  for (const double f : affine(w + net.condition_weight2(), 32, 1, w + net.condition_bias2(), 32, hidden))
    features.push_back(f);
  const Doubles film =
      affine(w + net.film_weight(), 1, net.film_size(), w + net.film_bias(), net.film_size(), features);

  Doubles outputs;
  for (auto row = rows.begin(); row != rows.end(); row += net.inputs) {
    Doubles h =
        affine(w + net.input_weight(), 1, width, w + net.input_bias(), width, {row, row + net.inputs});
    for (int block = 0; block < net.blocks; ++block) {
      Doubles a = group_norm(h);
      for (int c = 0; c < width; ++c) {
        const int at = 2 * block * width + c;
        a[c] = silu((a[c] * w[net.norm_affine() + at] + w[net.norm_affine() + at + width]) * (1 + film[at]) +
                    film[at + width]);
      }
      const Doubles change =
          affine(w + net.linear_weight(block), width, 1, w + net.linear_bias(block), width, a);
      for (int c = 0; c < width; ++c) h[c] += change[c];
    }
    for (const double y : affine(w + net.output_weight(), width, 1, w + net.output_bias(), net.dims, h))
      outputs.push_back(y);
  }
  return outputs;
}

Doubles mixture_score(const std::vector<float>& mixture, const Doubles& noise, const Doubles& x) {
  const auto log_density = [&](double u, double v) {
    double density = 0;
    for (const float* part = mixture.data(); part < mixture.data() + mixture.size(); part += 23) {
      for (int choice = 0; choice < 16; ++choice) {  // one normal for each pair of widths
        const float* first = part + 7 + choice % 4;
        const float* second = part + 15 + choice / 4;
        const auto entry = [&](int i, int j) {
          return double{first[4]} * part[3 + i] * part[3 + j] +
                 double{second[4]} * part[5 + i] * part[5 + j] + (i == j ? noise[i] : 0);
        };
        const double determinant = entry(0, 0) * entry(1, 1) - entry(0, 1) * entry(0, 1);
        const double a = u - part[1];
        const double b = v - part[2];
        density += part[0] * first[0] * second[0] / std::sqrt(determinant) *
                   std::exp((2 * a * b * entry(0, 1) - a * a * entry(1, 1) - b * b * entry(0, 0)) /
                            (2 * determinant));
      }
    }
    return std::log(density);
  };
  Doubles score(x.size());
  for (std::size_t i = 0; i < x.size() && !mixture.empty(); i += 2) {
    score[i] = (log_density(x[i] + 1e-4, x[i + 1]) - log_density(x[i] - 1e-4, x[i + 1])) / 2e-4;
    score[i + 1] = (log_density(x[i], x[i + 1] + 1e-4) - log_density(x[i], x[i + 1] - 1e-4)) / 2e-4;
  }
  return score;
}

Doubles Reference::score(const Level& level, const Doubles& x) const {
  const auto scaling = [&](std::size_t i) { return Scaling{form, level, static_cast<int>(i % net.dims)}; };
  Doubles values(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) values[i] = scaling(i).input(scaling(i).u(x[i]));
  values = forward(level.time_feature, {level.k0_feature}, values);
  for (std::size_t i = 0; i < x.size(); ++i) values[i] = scaling(i).score(x[i], values[i]);
  return values;
}

double Reference::loss(const Batch& batch, const BatchShape& shape, double tail_power) const {
  const Index size = Index{shape.draws} * net.dims;
  double sum = 0;
  for (Index l = 0; l < shape.levels; ++l) {
    const BatchLevel& picked = batch.levels[l];
    const Doubles x(batch.x.begin() + l * size, batch.x.begin() + (l + 1) * size);
    const Doubles s =
        shape.knots > 0 ? scores_on_knots(*this, picked, shape.knots, x) : score(picked.level, x);
    for (Index i = 0; i < size; ++i) {
      const double z = Scaling{form, picked.level, static_cast<int>(i % net.dims)}.z(x[i]);
      if (std::abs(z) >= picked.level.reach) continue;
      sum += batch.weight[(l * size + i) / net.dims] * picked.level.axes[i % net.dims].loss_share *
             std::pow(1 + z * z / 4, tail_power) * std::pow(s[i] - batch.target[l * size + i], 2);
    }
  }
  return sum;
}

}  // namespace varclock::test
