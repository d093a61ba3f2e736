# The emulator's objects define all that varclock_cuda and the CUDA runtime do, so the linker takes nothing
# from those archives.
find_package(Boost 1.74 REQUIRED COMPONENTS context)

function(varclock_emulator target)
  add_library(${target} OBJECT emulator/product.cpp emulator/threads.cpp emulator/runtime.cpp emulator/blas.cpp
              emulator/traffic.cpp emulator/ptx.cpp)
  varclock_configure(${target})
  target_include_directories(${target} SYSTEM PUBLIC ${VARCLOCK_CUDA_INCLUDES})
  # Device code reads floats as float4, as CUDA allows.
  target_compile_options(${target} PRIVATE -fno-strict-aliasing ${ARGN})
  target_link_libraries(${target} PUBLIC Boost::context ${CMAKE_DL_LIBS})
endfunction()

# Most of the emulator's time is here, in arithmetic on its own buffers.
set_source_files_properties(emulator/ptx.cpp PROPERTIES COMPILE_OPTIONS "-O3;-fopenmp-simd;-fno-trapping-math;-fno-sanitize=all")

varclock_emulator(varclock_emulator -O2)
# GCC reports each access to the hooks in traffic.cpp. Real sanitizers would want those names.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND NOT VARCLOCK_SANITIZE AND NOT VARCLOCK_SANITIZE_THREADS)
  set(counted -fsanitize=kernel-address --param=asan-instrumentation-with-call-threshold=0 --param=asan-stack=0
              --param=asan-globals=0)
  target_compile_definitions(varclock_emulator PRIVATE VARCLOCK_COUNTS_TRAFFIC)
  set_source_files_properties(emulator/product.cpp PROPERTIES
    COMPILE_OPTIONS "$<$<STREQUAL:$<TARGET_PROPERTY:NAME>,varclock_emulator>:${counted}>")
  varclock_test_sources(varclock_traffic_cases traffic/*.cpp)
  target_compile_options(varclock_traffic_cases PRIVATE ${counted})
  target_link_libraries(varclock_traffic_cases PUBLIC varclock_emulator)
  add_executable(varclock-traffic)
  target_link_libraries(varclock-traffic PRIVATE varclock_emulator varclock_traffic_cases varclock_test_support)
  set_target_properties(varclock-traffic PROPERTIES ENABLE_EXPORTS ON)
  add_test(NAME traffic COMMAND varclock-traffic)
endif()
add_executable(varclock-emulated)
target_link_libraries(varclock-emulated PRIVATE varclock_emulator varclock_main varclock_subcommands)

# UBSan's alignment check stands for the GPU's fault on a misaligned vector load.
set(checks -fsanitize=address,alignment -fno-sanitize-recover=all)
varclock_emulator(varclock_checked_emulator -O1 ${checks})
varclock_test_sources(varclock_emulated_cases emulated/*.cpp)
set_target_properties(varclock_emulated_cases PROPERTIES UNITY_BUILD OFF)
target_link_libraries(varclock_emulated_cases PUBLIC varclock_checked_emulator)
set_source_files_properties(emulated/faults_test.cpp PROPERTIES COMPILE_OPTIONS -fsanitize=address)
add_executable(varclock-emulator-tests)
target_link_libraries(varclock-emulator-tests PRIVATE varclock_checked_emulator varclock_emulated_cases
                      varclock_backend_cases varclock_test_support)
target_link_options(varclock-emulator-tests PRIVATE ${checks})
# So that a kernel's address leads to its name.
set_target_properties(varclock-emulated varclock-emulator-tests PROPERTIES ENABLE_EXPORTS ON)

add_test(NAME emulator COMMAND varclock-emulator-tests --order-by=suite --test-suite-exclude=fatal)
set_tests_properties(emulator PROPERTIES COST 40)
