varclock_library(varclock_kernels cpu/*.cpp)
target_link_libraries(varclock_kernels PRIVATE hwy::hwy OpenMP::OpenMP_CXX)
# The kernels are optimised in any build type. They keep vectors in arrays, which SVE and RVV do not allow.
target_compile_options(varclock_kernels PRIVATE $<IF:$<BOOL:${VARCLOCK_SANITIZE}>,-O1,-O3>)
target_compile_definitions(varclock_kernels PRIVATE
  "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV|HWY_SSSE3)")
# GCC would otherwise undo the interleaving of independent chains in the source.
set_source_files_properties(cpu/network_kernels.cpp PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
