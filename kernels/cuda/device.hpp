// One device, with the one stream on which all work is ordered, and cuBLAS bound to that stream once it is
// needed.
#pragma once

#include <functional>
#include <memory>
#include <set>

#include "kernels/cuda/backend.hpp"
#include "kernels/cuda/status.hpp"
#include "kernels/math/portable.hpp"

struct cublasContext;

namespace varclock::cuda {

// A row-major matrix on the device.
struct Matrix {
  const float* data;
  int stride;
  bool transposed = false;
};

class Device {
 public:
  explicit Device(int device, Precision precision = Precision::kFp32, bool fuses = true,
                  Context context = {});

  int device() const { return device_; }
  const cudaDeviceProp& properties() const { return properties_; }
  cudaStream_t stream() const { return stream_.get(); }
  // What was asked for, if the GPU has it.
  Precision precision() const { return precision_; }
  bool fuses() const { return fuses_; }
  // The same, but each kind of fused network must first show a small `error`. If one does not, none is used.
  bool fuses(int width, bool is_split, const std::function<double()>& error) const;
  void synchronise() const;

  // The first product does this too.
  void open_blas() const;
  // c[rows][columns] = a b, or c += a b. a is rows x depth and b is depth x columns, after any transposing.
  void multiply(Matrix a, Matrix b, Index rows, Index columns, Index depth, float* c, bool add = false,
                bool tf32 = false) const;

 private:
  struct SpareBlas {
    int device;
    void operator()(cublasContext* handle) const;
  };

  int device_;
  Precision precision_;
  Context context_;
  mutable bool fuses_;
  mutable std::set<std::pair<int, bool>> checked_;
  cudaDeviceProp properties_{};
  Owned<CUstream_st, cudaStreamDestroy> stream_{nullptr, {device_}};
  mutable Owned<void, cudaFree> workspace_{nullptr, {device_}};
  mutable std::unique_ptr<cublasContext, SpareBlas> blas_{nullptr, {device_}};
};

// Opens every call into the back end: selects its device until the call ends, and names a range for Nsight.
class Scope {
 public:
  Scope(const Device& gpu, const char* name);
  ~Scope();
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;

 private:
  KeptContext kept_;
};

// Work recorded once and replayed with one call. The work may not allocate, copy to the host or synchronise.
class Graph {
 public:
  Graph(const Device& gpu, const std::function<void()>& work);
  void replay() const;

 private:
  cudaStream_t stream_;
  Owned<CUgraphExec_st, cudaGraphExecDestroy> executable_;
};

// The end of the work that is on the stream now.
class Event {
 public:
  explicit Event(const Device& gpu);
  // It does not wait.
  bool has_happened() const;

 private:
  Owned<CUevent_st, cudaEventDestroy> event_;
};

}  // namespace varclock::cuda
