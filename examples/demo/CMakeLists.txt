# The demo alone, as quickly as it can be built: for this processor only, with no CUDA and no file readers.
cmake_minimum_required(VERSION 3.22)
project(varclock-demo LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
find_package(hwy 1.0 REQUIRED)
find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_path(BOOST_INCLUDE_DIR boost/math/tools/roots.hpp REQUIRED)
find_library(BOOST_FILESYSTEM_LIBRARY boost_filesystem REQUIRED)
find_path(JSON_INCLUDE_DIR nlohmann/json.hpp REQUIRED)

get_filename_component(root ../.. ABSOLUTE)
add_executable(varclock-demo)
target_include_directories(varclock-demo PRIVATE ${root} ${BOOST_INCLUDE_DIR} ${JSON_INCLUDE_DIR})
target_compile_definitions(varclock-demo PRIVATE HWY_COMPILE_ONLY_STATIC NDEBUG)
target_compile_options(varclock-demo PRIVATE -pthread -fno-math-errno -fno-trapping-math -ffunction-sections -fdata-sections)
# What the demo never calls is dropped, and with it the need for the rest of the library.
target_link_options(varclock-demo PRIVATE -pthread LINKER:--gc-sections)
target_link_libraries(varclock-demo PRIVATE hwy::hwy fmt::fmt ZLIB::ZLIB Eigen3::Eigen ${BOOST_FILESYSTEM_LIBRARY})

# Each group is compiled as one file, and optimised only as far as the demo's run repays.
function(add_group name options)
  list(TRANSFORM ARGN PREPEND ${root}/)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  list(FILTER sources EXCLUDE REGEX "${taken}")
  list(JOIN sources "|" more)
  set(taken "${taken}|${more}" PARENT_SCOPE)
  list(TRANSFORM sources REPLACE ".+" "#include \"\\0\"")
  list(JOIN sources "\n" text)
  file(CONFIGURE OUTPUT ${name}.cpp CONTENT "${text}\n")
  set(groups ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp ${groups} PARENT_SCOPE) # the last, and longest, starts first
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp PROPERTIES COMPILE_OPTIONS "${options}")
endfunction()

set(taken "/(law_columns|binned_rows|response|advice|any_time|between_levels|instant|own_times|time_table|entrance_error|parameter_likelihood|scheduled_.*|score_match|setting|snapshot_likelihood)\\.cpp")
add_group(points "-O3;-march=native;-fopenmp-simd" kernels/cpu/point_kernels.cpp)
add_group(network "-O2;-march=native" kernels/cpu/network_kernels.cpp)
add_group(rows "-O2;-march=native" kernels/cpu/row_kernels.cpp)
add_group(hot "-O2;-march=native" kernels/cpu/*.cpp host/base/samples.cpp host/transport/mixture.cpp)
# Apart only so that two cores finish together.
add_group(axes "-O0" host/model/principal_axes.cpp host/formats/process.cpp)
add_group(all_else "-O0" examples/demo/demo.cpp nn/*.cpp host/base/[cntu]*.cpp host/formats/files.cpp host/formats/partial.cpp
          host/formats/safetensors.cpp host/plot/*.cpp host/transport/*.cpp host/transport/*/*.cpp
          host/model/open_backend.cpp host/model/envelope.cpp host/model/scheduled/*.cpp host/cli/console.cpp kernels/cuda/absent.cpp)
target_sources(varclock-demo PRIVATE ${groups})
