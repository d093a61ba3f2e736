#include "host/plasma/line_transform.hpp"

#include <unsupported/Eigen/FFT>

namespace varclock {

struct LineTransform::Plans : Eigen::default_fft_impl<Lanes> {};

LineTransform::LineTransform(int size) : size_(size), plans_(std::make_unique<Plans>()) {}
LineTransform::~LineTransform() = default;

void LineTransform::forward(const ComplexLanes* from, ComplexLanes* to) { plans_->fwd(to, from, size_); }
void LineTransform::inverse(const ComplexLanes* from, ComplexLanes* to) { plans_->inv(to, from, size_); }

}  // namespace varclock
