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
  target_link_libraries(${target} PUBLIC varclock_studies doctest::doctest nlohmann_json::nlohmann_json Eigen3::Eigen)
  target_compile_definitions(${target} PRIVATE DOCTEST_CONFIG_SUPER_FAST_ASSERTS
    VARCLOCK_SOURCE_DIR="${PROJECT_SOURCE_DIR}" VARCLOCK_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
  target_compile_options(${target} PRIVATE -O0)
endfunction()

varclock_test_sources(varclock_test_support support/*.cpp)
set_source_files_properties(support/reference.cpp support/plain_pass.cpp PROPERTIES COMPILE_OPTIONS -O3)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# One list of cases, which each test executable runs on its own back ends.
if(VARCLOCK_HAS_CUDA)
  varclock_test_sources(varclock_backend_cases backend/*.cpp device/*.cpp)
  target_include_directories(varclock_backend_cases SYSTEM PRIVATE ${VARCLOCK_CUDA_INCLUDES})
else()
  varclock_test_sources(varclock_backend_cases backend/*.cpp)
endif()
varclock_test_sources(varclock_host_cases host/*.cpp cli/*.cpp native_backends.cpp)

target_compile_definitions(varclock_host_cases PRIVATE ${VARCLOCK_READER_DEFINITIONS})
target_include_directories(varclock_host_cases SYSTEM PRIVATE ${VARCLOCK_READER_INCLUDES})
if(VARCLOCK_HAS_HDF5)
  target_link_libraries(varclock_host_cases PUBLIC hdf5::hdf5)
  target_compile_definitions(varclock_host_cases PRIVATE VARCLOCK_HDF5)
endif()
if(VARCLOCK_MPIEXEC)
  target_compile_definitions(varclock_host_cases PRIVATE VARCLOCK_MPIEXEC="${VARCLOCK_MPIEXEC}")
endif()

add_executable(varclock-tests)
target_link_libraries(varclock-tests PRIVATE varclock_host_cases varclock_backend_cases varclock_test_support)

set(suites backend transport io files plasma surrogate trained learned anchor posterior paths answers cli)
if(VARCLOCK_EXPERIMENTS)
  list(APPEND suites figures)
endif()
foreach(suite IN LISTS suites)
  add_test(NAME ${suite} COMMAND varclock-tests --test-suite=${suite})
endforeach()
# A suite that matches no case is a mistake.
set_tests_properties(${suites} PROPERTIES FAIL_REGULAR_EXPRESSION "test cases: +0 ")
# The longest start first.
set_tests_properties(trained learned answers cli PROPERTIES COST 100)
set_tests_properties(anchor surrogate PROPERTIES COST 50)
if(VARCLOCK_EXPERIMENTS)
  set_tests_properties(figures PROPERTIES COST 60)
endif()

# The command line takes a GPU if it sees one. These runs hide it, and where there is one, a further run does not.
set_tests_properties(${suites} PROPERTIES ENVIRONMENT CUDA_VISIBLE_DEVICES=-1)
set_tests_properties(backend PROPERTIES ENVIRONMENT "")
if(EXISTS /dev/nvidiactl)
  add_test(NAME cli-on-gpu COMMAND varclock-tests --test-suite=cli "--test-case-exclude=no option of any*")
endif()

if(VARCLOCK_PYTHON)
  add_test(NAME python COMMAND ${Python_EXECUTABLE} -B -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/python)
  set_tests_properties(python PROPERTIES COST 200 ENVIRONMENT
    "PYTHONPATH=${PROJECT_BINARY_DIR}/python;VARCLOCK_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};CUDA_VISIBLE_DEVICES=-1;MPLBACKEND=agg")
endif()

# Programs that use the library from outside.
add_executable(library-program ../examples/library/trapped.cpp)
add_executable(embedded-program embedded/program.cpp)
target_link_libraries(library-program PRIVATE varclock::varclock)
target_link_libraries(embedded-program PRIVATE varclock::core)
foreach(program IN ITEMS library embedded)
  target_compile_options(${program}-program PRIVATE -O0 ${VARCLOCK_WARNINGS})
  add_test(NAME ${program} COMMAND ${program}-program)
endforeach()
set_tests_properties(library PROPERTIES PASS_REGULAR_EXPRESSION "time 10.0: variance 2.(49|50)")
add_subdirectory(../examples/nn oscillator)

add_test(NAME rooms COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/rooms_test.sh ${PROJECT_SOURCE_DIR})
if(NOT VARCLOCK_SANITIZE AND NOT VARCLOCK_SANITIZE_THREADS)
  set(archives kernels cuda nn base formats plot transport tracks plasma model inference services report)
  list(TRANSFORM archives REPLACE ".+" "$<TARGET_FILE:varclock_\\0>")
  add_test(NAME no-globals COMMAND ${PROJECT_SOURCE_DIR}/cmake/check_symbols.sh ${archives})
  # The console has both, so the check must find them there.
  add_test(NAME no-globals-can-fail COMMAND ${PROJECT_SOURCE_DIR}/cmake/check_symbols.sh $<TARGET_FILE:varclock_text>)
  set_tests_properties(no-globals-can-fail PROPERTIES PASS_REGULAR_EXPRESSION "is_quiet.*stderr")
endif()

if(VARCLOCK_HAS_CUDA)
  include(emulator/targets.cmake)
endif()
