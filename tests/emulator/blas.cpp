// cuBLAS as its manual defines it: column-major, with transposes and leading dimensions.
#include <algorithm>

#include "kernels/cuda/blas_library.hpp"
#include "tests/emulator/emulator.hpp"
#include "tests/emulator/traffic.hpp"

struct cublasContext {
  cudaStream_t stream = nullptr;
  bool tf32 = false;
};

namespace varclock::emulator {
namespace {

// Stored as rows x columns, with `leading` elements from one column to the next.
struct Operand {
  const float* data;
  int rows, columns, leading;
  bool transposed;

  Operand(const float* values, cublasOperation_t operation, int used_rows, int used_columns, int ld)
      : data(values),
        rows(operation == CUBLAS_OP_N ? used_rows : used_columns),
        columns(operation == CUBLAS_OP_N ? used_columns : used_rows),
        leading(ld),
        transposed(operation != CUBLAS_OP_N) {}

  bool is_valid() const {
    if (rows < 0 || columns < 0 || leading < std::max(1, rows)) return false;
    return rows == 0 || columns == 0 ||
           is_device_memory(data, (std::size_t{1} * leading * (columns - 1) + rows) * sizeof(float));
  }

  // op(A), without gaps. TF32 keeps 10 bits of the mantissa.
  std::vector<float> packed(bool tf32) const {
    std::vector<float> values(std::size_t{1} * rows * columns);
    for (std::int64_t j = 0; j < columns; ++j) {
      for (std::int64_t i = 0; i < rows; ++i) {
        const float value = data[i + j * leading];
        values[transposed ? j + i * columns : i + j * rows] = tf32 ? to_tf32(value) : value;
      }
    }
    return values;
  }
};

// On packed copies, so there is nothing here for the sanitizer to find.
__attribute__((no_sanitize("address", "undefined"), optimize("O3"))) void add_product(  // NOLINT
    const float* a, const float* b, int m, int k, float* __restrict sum) {
  for (int p = 0; p < k; ++p, a += m) {
    for (int i = 0; i < m; ++i) sum[i] += a[i] * b[p];
  }
}

cublasStatus_t sgemm(cublasHandle_t handle, cublasOperation_t transa, cublasOperation_t transb, int m, int n,
                     int k, const float* alpha, const float* a, int lda, const float* b, int ldb,
                     const float* beta, float* c, int ldc) {
  const Operand left(a, transa, m, k, lda);
  const Operand right(b, transb, k, n, ldb);
  const bool scalars_on_host = !is_device_memory(alpha, 1) && !is_device_memory(beta, 1);
  if (!left.is_valid() || !right.is_valid() || !Operand(c, CUBLAS_OP_N, m, n, ldc).is_valid() ||
      !scalars_on_host || c == a || c == b) {
    return CUBLAS_STATUS_INVALID_VALUE;
  }
  const cudaError_t status = submit(handle->stream, [=, scale = *alpha, keep = *beta, tf32 = handle->tf32] {
    ++counters().products;
    count_operand(a, sizeof(float) * m * k);
    count_operand(b, sizeof(float) * k * n);
    count_operand(c, sizeof(float) * m * n * (keep == 0 ? 1 : 2));
    counters().product_flops += 2.0 * m * n * k;
    const std::vector<float> packed_a = left.packed(tf32);
    const std::vector<float> packed_b = right.packed(tf32);
    for (std::int64_t j = 0; j < n; ++j) {
      std::vector<float> sum(m);
      add_product(packed_a.data(), packed_b.data() + j * k, m, k, sum.data());
      // With beta = 0, C need not be a valid input.
      for (int i = 0; i < m; ++i) c[i + j * ldc] = scale * sum[i] + (keep == 0 ? 0 : keep * c[i + j * ldc]);
    }
    return cudaSuccess;
  });
  return status == cudaSuccess ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_EXECUTION_FAILED;
}

}  // namespace
}  // namespace varclock::emulator

const varclock::cuda::BlasLibrary& varclock::cuda::blas_library() {
  if (emulator::setup().has_blas == 0) throw std::runtime_error("cuBLAS cannot be opened");
  static const BlasLibrary library{
      .create =
          [](cublasHandle_t* handle) {
            *handle = new cublasContext;
            return CUBLAS_STATUS_SUCCESS;
          },
      .destroy =
          [](cublasHandle_t handle) {
            emulator::synchronise_device();
            delete handle;
            return CUBLAS_STATUS_SUCCESS;
          },
      .set_stream =
          [](cublasHandle_t handle, cudaStream_t stream) {
            handle->stream = stream;
            return CUBLAS_STATUS_SUCCESS;
          },
      .set_workspace =
          [](cublasHandle_t, void* workspace, std::size_t bytes) {
            const bool aligned = reinterpret_cast<std::uintptr_t>(workspace) % 256 == 0;
            return aligned && emulator::is_device_memory(workspace, bytes) ? CUBLAS_STATUS_SUCCESS
                                                                           : CUBLAS_STATUS_INVALID_VALUE;
          },
      .set_math_mode =
          [](cublasHandle_t handle, cublasMath_t mode) {
            handle->tf32 = mode == CUBLAS_TF32_TENSOR_OP_MATH && emulator::setup().major >= 8;
            return CUBLAS_STATUS_SUCCESS;
          },
      .sgemm = emulator::sgemm,
      .get_property =
          [](libraryPropertyType, int* value) {
            *value = 0;
            return CUBLAS_STATUS_SUCCESS;
          },
      .status_string = [](cublasStatus_t status) -> const char* {
        return status == CUBLAS_STATUS_INVALID_VALUE ? "an invalid size, leading dimension or pointer"
                                                     : cudaGetErrorString(cudaErrorLaunchFailure);
      }};
  return library;
}
