varclock_library(varclock_kernels cpu/*.cpp)
target_link_libraries(varclock_kernels PRIVATE hwy::hwy Threads::Threads)
# The kernels are optimised in any build type. They keep vectors in arrays, which SVE and RVV do not allow.
target_compile_options(varclock_kernels PRIVATE $<IF:$<BOOL:${VARCLOCK_SANITIZE_SIMD}>,-O1,-O3> -fopenmp-simd)
set(unused_targets "HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV|HWY_SSSE3")
# GCC would otherwise undo the interleaving of independent chains in the source.
set_source_files_properties(cpu/network_kernels.cpp PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)

varclock_batch(varclock_kernels)
# Each of these includes itself again for each instruction set.
set_source_files_properties(cpu/network_kernels.cpp cpu/point_kernels.cpp cpu/row_kernels.cpp
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

if(VARCLOCK_SANITIZE AND NOT VARCLOCK_SANITIZE_SIMD)
  set_property(SOURCE cpu/network_kernels.cpp cpu/point_kernels.cpp cpu/row_kernels.cpp
               APPEND PROPERTY COMPILE_OPTIONS -fno-sanitize=all)
  string(APPEND unused_targets "|HWY_AVX3|HWY_SSE4") # unchecked copies, which only take time to compile
endif()
target_compile_definitions(varclock_kernels PRIVATE "HWY_DISABLED_TARGETS=(${unused_targets})")

if(VARCLOCK_FUZZ) # no fuzzer reaches them
  target_compile_options(varclock_kernels PRIVATE -fno-sanitize=fuzzer-no-link)
endif()

if(NOT VARCLOCK_HAS_CUDA)
  varclock_library(varclock_cuda cuda/absent.cpp)
else()
  varclock_library(varclock_cuda cuda/*.cu cuda/backend.cpp cuda/blas_library.cpp cuda/device.cpp cuda/driver.cpp
                   cuda/self_check.cpp)
  set_target_properties(varclock_cuda PROPERTIES CUDA_RUNTIME_LIBRARY None)
  target_include_directories(varclock_cuda SYSTEM PRIVATE ${VARCLOCK_CUDA_INCLUDES})
  target_compile_definitions(varclock_cuda PRIVATE VARCLOCK_CUDA_LIBRARY_DIR="${VARCLOCK_CUDA_LIBRARY_DIR}")
  set(nvcc_options --expt-relaxed-constexpr -lineinfo -Xcompiler=-Wall,-Wextra)
  if(VARCLOCK_WERROR)
    list(APPEND nvcc_options --Werror=all-warnings -Xcompiler=-Werror)
  endif()
  target_compile_options(varclock_cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${nvcc_options}>")
  # Not for Thrust's sort or the jobs, nor for the fused network, which takes every register and spills a few by design.
  # ./run kernels counts those.
  file(GLOB own_kernels cuda/*.cu)
  list(FILTER own_kernels EXCLUDE REGEX "/(statistics|jobs|network|pass|flow|shape_flow|shape_map|rollout|training)[.]cu$")
  set_source_files_properties(${own_kernels} PROPERTIES COMPILE_OPTIONS -Xptxas=-warn-spills)
  # The runtime is static and finds the driver itself, so the program starts on a machine without one.
  target_link_libraries(varclock_cuda PRIVATE $<BUILD_INTERFACE:${VARCLOCK_CUDART}>
                        $<INSTALL_INTERFACE:varclock::cudart> ${CMAKE_DL_LIBS} rt pthread)
endif()
target_link_libraries(varclock_kernels PUBLIC varclock_cuda)
