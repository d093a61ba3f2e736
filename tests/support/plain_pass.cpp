#include "tests/support/plain_pass.hpp"

#include <cmath>
#include <numeric>

#include "nn/parameters.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

template <class Real>
class PlainNetwork {
 public:
  using Vector = std::vector<Real>;

  explicit PlainNetwork(const PassCase& pass)
      : gradient(pass.weights.size()), net_(pass.net), weights_(pass.weights.begin(), pass.weights.end()) {}

  void start_level(const Conditions& level) {
    conditions_.assign(level.values.begin(), level.values.begin() + net_.conditions);
    features_.resize(64);
    for (int i = 0; i < 32; ++i) {
      const Real angle = level.time * 32 * std::pow(Real{1} / 64, i / Real{31});
      features_[i] = std::sin(angle);
      features_[32 + i] = std::cos(angle);
    }
    before_hidden_ = forward(first_layer(), conditions_);
    hidden_ = before_hidden_;
    for (Real& value : hidden_) value *= sigmoid(value);
    for (const Real value : forward(second_layer(), hidden_)) features_.push_back(value);
    film_ = forward(film_layer(), features_);
    dfilm_.assign(film_.size(), 0);
  }

  // Returns the row's outputs and the gradient of its inputs.
  std::pair<Vector, Vector> row(const Vector& inputs, const Vector& doutputs) {
    std::vector<Kept> tape;
    Vector h = forward(input_layer(), inputs);
    for (int block = 0; block < net_.blocks; ++block) {
      tape.push_back(activate(block, h));
      const Vector change = forward(linear(block), tape.back().activation);
      for (int c = 0; c < net_.width; ++c) h[c] += change[c];
    }
    Vector dh = backward(output_layer(), h, doutputs);
    for (int block = net_.blocks - 1; block >= 0; --block)
      activate_backward(block, tape[block], backward(linear(block), tape[block].activation, dh), dh);
    return {forward(output_layer(), h), backward(input_layer(), inputs, dh)};
  }

  void end_level() {
    const Vector dfeatures = backward(film_layer(), features_, dfilm_);
    Vector dhidden = backward(second_layer(), hidden_, {dfeatures.begin() + 64, dfeatures.end()});
    for (int i = 0; i < 32; ++i) dhidden[i] *= silu_slope(before_hidden_[i]);
    backward(first_layer(), conditions_, dhidden);
  }

  Vector gradient;

 private:
  struct Layer {
    int matrix, out_stride, in_stride, bias, outputs;
  };
  struct Kept {
    Vector normal, spread, y, activation;
  };

  Layer first_layer() const { return {net_.condition_weight1(), 1, 32, net_.condition_bias1(), 32}; }
  Layer second_layer() const { return {net_.condition_weight2(), 32, 1, net_.condition_bias2(), 32}; }
  Layer film_layer() const {
    return {net_.film_weight(), 1, net_.film_size(), net_.film_bias(), net_.film_size()};
  }
  Layer input_layer() const { return {net_.input_weight(), 1, net_.width, net_.input_bias(), net_.width}; }
  Layer output_layer() const { return {net_.output_weight(), net_.width, 1, net_.output_bias(), net_.dims}; }
  Layer linear(int b) const {
    return {net_.linear_weight(b), net_.width, 1, net_.linear_bias(b), net_.width};
  }

  static Real sigmoid(Real y) { return 1 / (1 + std::exp(-y)); }
  static Real silu_slope(Real y) { return sigmoid(y) * (1 + y * sigmoid(-y)); }

  Vector forward(const Layer& layer, const Vector& x) const {
    Vector y(layer.outputs);
    for (int o = 0; o < layer.outputs; ++o) {
      for (Index i = 0; i < std::ssize(x); ++i)
        y[o] += weights_[layer.matrix + o * layer.out_stride + i * layer.in_stride] * x[i];
      y[o] += weights_[layer.bias + o];
    }
    return y;
  }

  Vector backward(const Layer& layer, const Vector& x, const Vector& dy) {
    Vector dx(x.size());
    for (int o = 0; o < layer.outputs; ++o) {
      gradient[layer.bias + o] += dy[o];
      for (Index i = 0; i < std::ssize(x); ++i) {
        const Index at = layer.matrix + o * layer.out_stride + i * layer.in_stride;
        gradient[at] += dy[o] * x[i];
        dx[i] += dy[o] * weights_[at];
      }
    }
    return dx;
  }

  // The mean of term(c) over the group of a channel.
  template <class Term>
  Real group_mean(int channel, const Term& term) const {
    const int size = net_.width / 8;
    Real sum = 0;
    for (int c = channel / size * size; c < channel / size * size + size; ++c) sum += term(c);
    return sum / size;
  }

  Kept activate(int block, const Vector& h) const {
    Kept kept;
    for (int c = 0; c < net_.width; ++c) {
      const int at = 2 * block * net_.width + c;
      const Real mean = group_mean(c, [&](int i) { return h[i]; });
      kept.spread.push_back(
          std::sqrt(group_mean(c, [&](int i) { return (h[i] - mean) * (h[i] - mean); }) + Real(1e-5)));
      kept.normal.push_back((h[c] - mean) / kept.spread[c]);
      kept.y.push_back(affine(at, kept.normal[c]) * (1 + film_[at]) + film_[at + net_.width]);
      kept.activation.push_back(kept.y[c] * sigmoid(kept.y[c]));
    }
    return kept;
  }

  Real affine(int at, Real normal) const {
    return normal * weights_[net_.norm_affine() + at] + weights_[net_.norm_affine() + at + net_.width];
  }

  void activate_backward(int block, const Kept& kept, Vector d, Vector& dh) {
    for (int c = 0; c < net_.width; ++c) {
      const int at = 2 * block * net_.width + c;
      d[c] *= silu_slope(kept.y[c]);
      dfilm_[at] += d[c] * affine(at, kept.normal[c]);
      dfilm_[at + net_.width] += d[c];
      d[c] *= 1 + film_[at];
      gradient[net_.norm_affine() + at] += d[c] * kept.normal[c];
      gradient[net_.norm_affine() + at + net_.width] += d[c];
      d[c] *= weights_[net_.norm_affine() + at];
    }
    for (int c = 0; c < net_.width; ++c)
      dh[c] += (d[c] - group_mean(c, [&](int i) { return d[i]; }) -
                kept.normal[c] * group_mean(c, [&](int i) { return d[i] * kept.normal[i]; })) /
               kept.spread[c];
  }

  NetworkShape net_;
  Vector weights_, conditions_, before_hidden_, hidden_, features_, film_, dfilm_;
};

}  // namespace

PassCase random_pass(const NetworkShape& net, int levels, Index rows_per_level, const PassSizes& sizes,
                     std::uint64_t seed) {
  PassCase pass{net,
                sizes.weight_size > 0 ? normal_floats(net.parameters(), seed, sizes.weight_size)
                                      : initial_weights(net, seed, false),
                {},
                normal_floats(levels * rows_per_level * net.inputs, seed + 100, sizes.input_size),
                normal_floats(levels * rows_per_level * net.dims, seed + 200, sizes.doutput_size)};
  for (const float value : normal_floats(levels, seed + 300))
    pass.levels.push_back(
        {std::fmod(std::abs(value), 1.0F), {static_cast<float>(value * sizes.condition_size), 0.5F}});
  return pass;
}

template <class Real>
PassResult plain_pass(const PassCase& pass) {
  const NetworkShape& net = pass.net;
  const Index rows = std::ssize(pass.inputs) / net.inputs / std::ssize(pass.levels);
  PlainNetwork<Real> network(pass);
  PassResult result;
  const float *x = pass.inputs.data(), *dy = pass.doutputs.data();
  for (const Conditions& level : pass.levels) {
    network.start_level(level);
    for (Index row = 0; row < rows; ++row, x += net.inputs, dy += net.dims) {
      const auto [outputs, dinputs] = network.row({x, x + net.inputs}, {dy, dy + net.dims});
      result.outputs.insert(result.outputs.end(), outputs.begin(), outputs.end());
      result.dinputs.insert(result.dinputs.end(), dinputs.begin(), dinputs.end());
    }
    network.end_level();
  }
  result.gradient.assign(network.gradient.begin(), network.gradient.end());
  return result;
}

template PassResult plain_pass<float>(const PassCase&);
template PassResult plain_pass<double>(const PassCase&);

double norm_error(std::span<const double> found, std::span<const double> exact) {
  double difference = found.size() == exact.size() ? 0 : NAN;
  for (std::size_t i = 0; i < exact.size() && std::isfinite(difference); ++i)
    difference += std::pow(found[i] - exact[i], 2);
  return std::isfinite(difference)
             ? std::sqrt(difference / std::inner_product(exact.begin(), exact.end(), exact.begin(), 0.0))
             : NAN;
}

void check_pass(const PassCase& pass, const PassResult& found, bool half) {
  const PassResult exact = plain_pass<double>(pass), single = plain_pass<float>(pass);
  const auto check = [&](const std::string& name, std::vector<double> PassResult::*array, Index first,
                         Index count) {
    const auto error_of = [&](const PassResult& result) {
      return norm_error(std::span(result.*array).subspan(first, count),
                        std::span(exact.*array).subspan(first, count));
    };
    INFO(name);
    CHECK_LE(error_of(found), half ? 2e-3 : 5 * error_of(single));
  };
  REQUIRE_EQ(found.outputs.size(), exact.outputs.size());
  REQUIRE_EQ(found.gradient.size(), exact.gradient.size());
  check("outputs", &PassResult::outputs, 0, std::ssize(exact.outputs));
  if (!found.dinputs.empty()) check("inputs", &PassResult::dinputs, 0, std::ssize(exact.dinputs));
  // A bias of the outputs is too few numbers for a ratio of errors, so it goes with the whole.
  check("the whole gradient", &PassResult::gradient, 0, pass.net.parameters());
  for (const Parameter& tensor : parameters_of(pass.net)) {
    if (tensor.size() >= 32)
      check(std::string(tensor.name), &PassResult::gradient, tensor.offset, tensor.size());
  }
}

}  // namespace varclock::test
