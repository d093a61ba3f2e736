if(VARCLOCK_FUZZ)
  include(fuzz/targets.cmake)
  return()
endif()

find_package(doctest REQUIRED)

function(varclock_test_sources target)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  add_library(${target} OBJECT ${sources})
  varclock_configure(${target})
  varclock_batch(${target})
  target_link_libraries(${target} PUBLIC varclock_studies doctest::doctest nlohmann_json::nlohmann_json)
  target_compile_definitions(${target} PRIVATE DOCTEST_CONFIG_SUPER_FAST_ASSERTS
    VARCLOCK_SOURCE_DIR="${PROJECT_SOURCE_DIR}" VARCLOCK_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
  target_compile_options(${target} PRIVATE -O0)
endfunction()

varclock_test_sources(varclock_test_support support/*.cpp)
set_source_files_properties(support/reference.cpp PROPERTIES COMPILE_OPTIONS -O3)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# One list of cases, which each test executable runs on its own back ends.
varclock_test_sources(varclock_backend_cases backend/*.cpp)
varclock_test_sources(varclock_host_cases host/*.cpp cli/*.cpp native_backends.cpp)

target_link_libraries(varclock_host_cases PUBLIC hdf5::hdf5)
if(VARCLOCK_MPIEXEC)
  target_compile_definitions(varclock_host_cases PRIVATE VARCLOCK_MPIEXEC="${VARCLOCK_MPIEXEC}")
endif()

add_executable(varclock-tests)
target_link_libraries(varclock-tests PRIVATE varclock_host_cases varclock_backend_cases varclock_test_support)

set(suites backend transport io plasma surrogate learned answers cli)
if(VARCLOCK_EXPERIMENTS)
  list(APPEND suites figures)
endif()
foreach(suite IN LISTS suites)
  add_test(NAME ${suite} COMMAND varclock-tests --test-suite=${suite})
  endforeach()
# The tests use every core themselves. A suite that matches no case is a mistake.
set_tests_properties(${suites} PROPERTIES RUN_SERIAL ON FAIL_REGULAR_EXPRESSION "test cases: +0 ")

if(VARCLOCK_HAS_CUDA)
  include(emulator/targets.cmake)
endif()
