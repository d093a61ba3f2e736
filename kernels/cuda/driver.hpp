// The two calls of the driver that the runtime has no equal of. cudaGetDevice cannot tell a thread that has
// no context from one on GPU 0, and going back with cudaSetDevice would take memory on that GPU.
#pragma once

struct CUctx_st;

namespace varclock::cuda {

// Null if the thread has none, or there is no driver.
CUctx_st* current_context() noexcept;
void make_current(CUctx_st* context) noexcept;

}  // namespace varclock::cuda
