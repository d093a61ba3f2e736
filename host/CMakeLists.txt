varclock_library(varclock_host version.cpp io/*.cpp transport/*.cpp transport/*/*.cpp surrogate/*.cpp
                 studies/*.cpp plasma/*.cpp
                 cli/command.cpp cli/shared_options.cpp cli/plasma_options.cpp cli/experiment.cpp)
target_link_libraries(varclock_host PUBLIC varclock_nn fmt::fmt PRIVATE ZLIB::ZLIB hdf5::hdf5
  $<BUILD_INTERFACE:Boost::headers> $<BUILD_INTERFACE:CLI11::CLI11> $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
target_include_directories(varclock_host SYSTEM PRIVATE ${NANOFLANN_INCLUDE_DIR} ${KISSFFT_INCLUDE_DIR})
target_compile_options(varclock_host PRIVATE -O2)
# Complex products need no rescue of infinities here, which costs a call each.
set_source_files_properties(plasma/fourier.cpp plasma/autocorrelation.cpp
  PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
set_source_files_properties(version.cpp PROPERTIES COMPILE_DEFINITIONS VARCLOCK_VERSION="${PROJECT_VERSION}")
# Nothing in these is hot, and their libraries are slow to optimise.
set_source_files_properties(cli/command.cpp cli/experiment.cpp io/model_config.cpp io/safetensors.cpp
  surrogate/verdict.cpp
                            PROPERTIES COMPILE_OPTIONS -O0)

file(GLOB subcommands CONFIGURE_DEPENDS cli/*.cpp)
list(FILTER subcommands EXCLUDE REGEX "/(command|shared_options|plasma_options|experiment)\\.cpp$")
add_library(varclock_subcommands OBJECT ${subcommands})
varclock_configure(varclock_subcommands)
target_compile_options(varclock_subcommands PRIVATE -O1)
target_link_libraries(varclock_subcommands PUBLIC varclock_host)

add_library(varclock::varclock ALIAS varclock_host)
add_executable(varclock)
target_link_libraries(varclock PRIVATE varclock_subcommands)
varclock_batch(varclock_host)
varclock_batch(varclock_subcommands)
