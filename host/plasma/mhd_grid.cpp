#include "host/plasma/mhd_grid.hpp"

#include <algorithm>

namespace varclock {

MhdGrid::MhdGrid(Threads threads, int size)
    : threads_(std::move(threads)),
      size_(size),
      layout_{(size - 1) / 3},
      mixed_(Index{size} * layout_.side() * (layout_.limit + 1)) {}

void MhdGrid::to_points(std::span<const ModePair> modes, const LineVisit& visit) {
  const int limit = layout_.limit;
  threads_.for_each(layout_.side(), [&](Index row) {
    LineTransform transform(size_);
    std::vector<ComplexLanes> padded(size_);
    std::vector<ComplexLanes> lines(Index{2} * size_ * (limit + 1));  // [k_z][field][x]
    const int ky = static_cast<int>(row) - limit;
    for (int kz = 0; kz <= limit && layout_.has({0, ky, kz}); ++kz) {
      for (const int field : {0, 1}) {
        const ModePair* own = &modes[layout_.index({0, ky, kz})];
        for (int kx = -limit; kx <= limit; ++kx) padded[wrapped(kx)] = own[kx][field];
        transform.inverse(padded.data(), &lines[(2 * kz + field) * size_]);
      }
    }
    for (int x = 0; x < size_; ++x) {
      for (int kz = 0; kz <= limit; ++kz)
        plane(x)[row * (limit + 1) + kz] = {lines[2 * kz * size_ + x], lines[(2 * kz + 1) * size_ + x]};
    }
  });
  threads_.for_each(size_, [&](Index x) { visit_plane(static_cast<int>(x), visit); });
}

// Along y, then z, and back again, while the plane is in the cache.
void MhdGrid::visit_plane(int x, const LineVisit& visit) {
  const int limit = layout_.limit;
  const int stride = size_ + 1;  // a power of 2 would put all lines in one set of the cache
  LineTransform transform(size_);
  std::vector<ComplexLanes> padded(size_);
  std::vector<ComplexLanes> points(size_);
  std::vector<ComplexLanes> result(size_);
  std::vector<ComplexLanes> lines(Index{2} * stride * (limit + 1));  // [k_z][field][y]
  ModePair* own = plane(x) + limit * (limit + 1);
  for (int line = 0; line < 2 * (limit + 1); ++line) {
    for (int ky = -limit; ky <= limit; ++ky) padded[wrapped(ky)] = own[ky * (limit + 1) + line / 2][line % 2];
    transform.inverse(padded.data(), &lines[line * stride]);
  }
  // Two real lines make one complex one, u + i b.
  for (int y = 0; y < size_; ++y) {
    padded[0] = {lines[y].real(), lines[stride + y].real()};
    for (int kz = 1; kz <= limit; ++kz) {
      const ComplexLanes u = lines[2 * kz * stride + y];
      const ComplexLanes b = lines[(2 * kz + 1) * stride + y];
      padded[kz] = {u.real() - b.imag(), u.imag() + b.real()};
      padded[size_ - kz] = {u.real() + b.imag(), b.real() - u.imag()};
    }
    transform.inverse(padded.data(), points.data());
    visit(x, y, points);
    transform.forward(points.data(), result.data());
    for (int kz = 0; kz <= limit; ++kz) {
      const ComplexLanes up = result[kz];
      const ComplexLanes down = result[wrapped(-kz)];
      lines[2 * kz * stride + y] = {(up.real() + down.real()) * 0.5F, (up.imag() - down.imag()) * 0.5F};
      lines[(2 * kz + 1) * stride + y] = {(up.imag() + down.imag()) * 0.5F, (down.real() - up.real()) * 0.5F};
    }
  }
  for (int line = 0; line < 2 * (limit + 1); ++line) {
    transform.forward(&lines[line * stride], result.data());
    for (int ky = -limit; ky <= limit; ++ky) own[ky * (limit + 1) + line / 2][line % 2] = result[wrapped(ky)];
  }
}

void MhdGrid::from_points(const ModeVisit& visit) {
  const int limit = layout_.limit;
  threads_.for_each(layout_.side(), [&](Index row) {
    const int stride = size_ + 1;
    LineTransform transform(size_);
    std::vector<ComplexLanes> lines(Index{2} * stride * (limit + 1));  // [k_z][field][x]
    std::vector<ComplexLanes> result(size_);
    std::vector<ModePair> found(layout_.side());
    for (int x = 0; x < size_; ++x) {
      for (int line = 0; line < 2 * (limit + 1); ++line)
        lines[line * stride + x] = plane(x)[row * (limit + 1) + line / 2][line % 2];
    }
    const int ky = static_cast<int>(row) - limit;
    for (int kz = 0; kz <= limit && layout_.has({0, ky, kz}); ++kz) {
      for (const int field : {0, 1}) {
        transform.forward(&lines[(2 * kz + field) * stride], result.data());
        for (int kx = -limit; kx <= limit; ++kx) found[kx + limit][field] = result[wrapped(kx)];
      }
      visit(ky, kz, found);
    }
  });
}

Index MhdGrid::line_transforms() const {
  Index along_x = 0;
  layout_.each_mode([&](Wavevector k, Index) { along_x += k[0] == 0 ? 2 : 0; });
  return 2 * (along_x + Index{size_} * (2 * (layout_.limit + 1) + size_));
}

}  // namespace varclock
