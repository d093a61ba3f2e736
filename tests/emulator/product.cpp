// The product's CUDA source, unchanged, for the host compiler.
#include "tests/emulator/language.hpp"

// NOLINTBEGIN(bugprone-suspicious-include)
#include "kernels/cuda/backend.cpp"
#include "kernels/cuda/device.cpp"
#include "kernels/cuda/flow.cu"
#include "kernels/cuda/jobs.cu"
#include "kernels/cuda/network.cu"
#include "kernels/cuda/pass.cu"
#include "kernels/cuda/plain_network.cu"
#include "kernels/cuda/probe.cu"
#include "kernels/cuda/rollout.cu"
#include "kernels/cuda/self_check.cpp"
#include "kernels/cuda/shape_flow.cu"
#include "kernels/cuda/shape_map.cu"
#include "kernels/cuda/statistics.cu"
#include "kernels/cuda/training.cu"
// NOLINTEND(bugprone-suspicious-include)
