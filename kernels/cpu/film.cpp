#include "kernels/cpu/film.hpp"

#include "kernels/math/conditioning.hpp"

namespace varclock::cpu {

void Film::forward(const float* weights, std::span<const Conditions> levels,
                   std::span<const ConditionVector> along) {
  const bool tangent = !along.empty();
  levels_.assign(levels.begin(), levels.end());
  const Index size = net_.film_size();
  embeddings_.resize(std::ssize(levels) * kEmbeddingSize);
  film_.resize(std::ssize(levels) * size);
  folded_.resize(std::ssize(levels) * size);
  threads_.for_each(std::ssize(levels), [&](Index l) {
    float* embedding = &embeddings_[l * kEmbeddingSize];
    for (int i = 0; i < kConditionFeatures; ++i)
      math::embed_hidden(net_, weights, levels[l], tangent ? &along[l] : nullptr, i, embedding);
    for (int i = 0; i < kFeatures; ++i) math::embed_feature(net_, weights, levels[l], tangent, i, embedding);
  });
  const SmallProduct product{embeddings_.data(), kEmbeddingSize, 1,         weights + net_.film_weight(),
                             film_.data(),       this->levels(), kFeatures, net_.film_size()};
  threads_.for_each(net_.blocks, [&](Index block) {
    const int first = math::gain_slot(net_, static_cast<int>(block), 0);
    for (int c = 0; c < 2 * net_.width; c += kernels_.panel) kernels_.small_product(product, first + c);
    for (Index l = 0; l < std::ssize(levels); ++l) {
      for (int c = 0; c < net_.width; ++c) {
        math::fold_forward(net_, weights, &film_[l * size], tangent, first + c, &folded_[l * size]);
      }
    }
  });
}

void Film::backward(const float* weights, float* folded_gradient, float* gradient) {
  const int size = net_.film_size();
  const SmallProduct product{
      embeddings_.data(), 1,   kEmbeddingSize, folded_gradient, gradient + net_.film_weight(), kFeatures,
      levels(),           size};
  threads_.for_each(net_.blocks, [&](Index block) {
    const int first = math::gain_slot(net_, static_cast<int>(block), 0);
    for (int c = 0; c < net_.width; ++c) {
      math::fold_backward(net_, weights, film_.data(), levels(), first + c, folded_gradient, gradient);
    }
    for (int c = 0; c < 2 * net_.width; c += kernels_.panel) kernels_.small_product(product, first + c);
  });
  feature_gradient_.resize(levels_.size() * kConditionFeatures);
  threads_.for_each(kConditionFeatures, [&](Index unit) {
    const float* row = weights + net_.film_weight() + (kTimeFeatures + unit) * size;
    for (Index l = 0; l < levels(); ++l) {
      feature_gradient_[l * kConditionFeatures + unit] = kernels_.dot(row, folded_gradient + l * size, size);
    }
  });
  threads_.for_each(kConditionFeatures, [&](Index unit) {
    math::embed_backward(net_, weights, levels_.data(), levels(), embeddings_.data(),
                         feature_gradient_.data(), static_cast<int>(unit), gradient);
  });
}

}  // namespace varclock::cpu
