// An array in device memory. Copies are ordered on the device's stream. All but send() and fetch() end before
// they return.
#pragma once

#include <span>
#include <vector>

#include "kernels/cuda/device.hpp"

namespace varclock::cuda {

template <class T>
class DeviceArray {
 public:
  explicit DeviceArray(const Device& gpu, Index size = 0) : gpu_(gpu) { resize(size); }
  DeviceArray(const Device& gpu, std::span<const T> values) : gpu_(gpu) { upload(values); }

  // The contents are lost. Memory is kept when the array shrinks.
  void resize(Index size) {
    if (size > capacity_) {
      memory_.reset();
      size_ = capacity_ = 0;
      void* memory = nullptr;
      check(cudaMalloc(&memory, size * sizeof(T)), "allocating device memory");
      memory_.reset(static_cast<T*>(memory));
      capacity_ = size;
    }
    size_ = size;
  }

  // The values must stay as they are until the next wait.
  void send(std::span<const T> values) {
    resize(std::ssize(values));
    copy(data(), values.data(), cudaMemcpyHostToDevice);
  }
  void upload(std::span<const T> values) {
    send(values);
    if (size_ > 0) gpu_.synchronise();
  }
  // The values are there after the next wait.
  void fetch(T* values) const { copy(values, data(), cudaMemcpyDeviceToHost); }
  void download(T* values) const {
    fetch(values);
    if (size_ > 0) gpu_.synchronise();
  }
  std::vector<T> download() const {
    std::vector<T> values(size_);
    download(values.data());
    return values;
  }
  void copy_of(const DeviceArray& other) {
    resize(other.size());
    copy(data(), other.data(), cudaMemcpyDeviceToDevice);
  }
  void zero() {
    if (size_ > 0) check(cudaMemsetAsync(data(), 0, size_ * sizeof(T), gpu_.stream()), "clearing memory");
  }

  T* data() const { return memory_.get(); }
  Index size() const { return size_; }

 private:
  void copy(T* to, const T* from, cudaMemcpyKind kind) const {
    if (size_ == 0) return;
    check(cudaMemcpyAsync(to, from, size_ * sizeof(T), kind, gpu_.stream()), "copying");
  }

  const Device& gpu_;
  Owned<T, cudaFree> memory_{nullptr, {gpu_.device()}};
  Index size_ = 0, capacity_ = 0;
};

using DeviceFloats = DeviceArray<float>;

}  // namespace varclock::cuda
