# One target for each room. A room links only those above it; cmake/check_includes.sh holds its includes to that.
function(varclock_room name)
  varclock_library(varclock_${name} ${name}/*.cpp ${name}/*/*.cpp)
  target_link_libraries(varclock_${name} PUBLIC ${ARGN} PRIVATE $<BUILD_INTERFACE:Boost::headers>
    $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
  # Instrumented Eigen takes minutes to optimise, and the checks are the same without.
  if(VARCLOCK_SANITIZE AND name MATCHES "model|inference|services|report")
    target_compile_options(varclock_${name} PRIVATE -O0)
  elseif(VARCLOCK_SANITIZE OR name MATCHES "services|report")
    target_compile_options(varclock_${name} PRIVATE -O1)
  else()
    target_compile_options(varclock_${name} PRIVATE -O2)
  endif()
  # No fuzzer reaches these, and counting their branches slows every command.
  if(VARCLOCK_FUZZ AND name MATCHES "inference|services|report")
    target_compile_options(varclock_${name} PRIVATE -fno-sanitize=fuzzer-no-link)
  endif()
  varclock_batch(varclock_${name})
endfunction()

varclock_room(base varclock_nn fmt::fmt)
varclock_room(formats varclock_base)
varclock_room(plot varclock_formats)
varclock_room(transport varclock_formats)
varclock_room(tracks varclock_formats)
varclock_room(plasma varclock_plot)
varclock_room(model varclock_plot varclock_transport varclock_tracks)
varclock_room(inference varclock_model)
varclock_room(services varclock_inference varclock_plasma varclock_tracks)
varclock_room(report varclock_services)

target_link_libraries(varclock_base PRIVATE ${MUPARSER_LIBRARY})
target_include_directories(varclock_base SYSTEM PRIVATE ${MUPARSER_INCLUDE_DIR})

target_link_libraries(varclock_model PRIVATE ZLIB::ZLIB)
target_link_libraries(varclock_formats PRIVATE ZLIB::ZLIB ${BOOST_FILESYSTEM_LIBRARY} ${UDUNITS_LIBRARY})
target_include_directories(varclock_formats SYSTEM PRIVATE ${UDUNITS_INCLUDE_DIR} ${DATE_INCLUDE_DIR} ${FAST_FLOAT_INCLUDE_DIR})
foreach(room IN ITEMS plasma model inference services report)
  target_link_libraries(varclock_${room} PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)
  # Its own threads would ignore the context's, and change the order of sums.
  target_compile_definitions(varclock_${room} PRIVATE EIGEN_DONT_PARALLELIZE)
endforeach()
target_link_libraries(varclock_formats PRIVATE ${VARCLOCK_READER_LIBRARIES})
target_include_directories(varclock_formats SYSTEM PRIVATE ${VARCLOCK_READER_INCLUDES})
target_compile_definitions(varclock_formats PRIVATE ${VARCLOCK_READER_DEFINITIONS})
find_package(Iconv REQUIRED)
if(NOT Iconv_IS_BUILT_IN) # as under conda
  target_link_libraries(varclock_formats PRIVATE ${Iconv_LIBRARIES})
endif()
if(VARCLOCK_HAS_HDF5)
  target_link_libraries(varclock_formats PRIVATE hdf5::hdf5)
  set_source_files_properties(formats/hdf5_absent.cpp PROPERTIES HEADER_FILE_ONLY ON)
else()
  set_source_files_properties(formats/hdf5.cpp PROPERTIES HEADER_FILE_ONLY ON)
endif()
# Complex products need no rescue of infinities here, which costs a call each.
set_source_files_properties(plasma/fourier.cpp plasma/autocorrelation.cpp
  PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
set_source_files_properties(base/version.cpp PROPERTIES COMPILE_DEFINITIONS VARCLOCK_VERSION="${PROJECT_VERSION}")
if(NOT VARCLOCK_SANITIZE)
  set_source_files_properties(plasma/line_transform.cpp plasma/mhd_grid.cpp plasma/mhd_solver.cpp
    PROPERTIES COMPILE_OPTIONS -O3)
  
  # Eigen is slow to compile, so these stay out of the batches and build beside them.
  set_source_files_properties(model/scheduled/mixture_fit.cpp model/principal_axes.cpp model/least_squares.cpp
    PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  # Nothing in these is hot, and their libraries are slow to optimise.
    set_source_files_properties(cli/command.cpp report/model_report.cpp formats/safetensors.cpp formats/process.cpp
    PROPERTIES COMPILE_OPTIONS -O0)
  # JSON is slow to compile and large, so the models' files share one batch, which is optimised for size.
  set(configs scheduled/model_config conditional/learned_config conditional/anchor_config paths/path_file)
  list(TRANSFORM configs REPLACE ".+" "model/\\0.cpp")
  set_source_files_properties(${configs} PROPERTIES HEADER_FILE_ONLY ON)
  list(TRANSFORM configs REPLACE ".+" "#include \"host/\\0\"\n")
  list(JOIN configs "" text)
  file(CONFIGURE OUTPUT model_configs.cpp CONTENT "${text}")
  target_sources(varclock_model PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/model_configs.cpp)
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/model_configs.cpp PROPERTIES COMPILE_OPTIONS -Os)
endif()

add_library(varclock_core INTERFACE)
target_link_libraries(varclock_core INTERFACE varclock_report)
target_include_directories(varclock_core INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
add_library(varclock::core ALIAS varclock_core)

# The console, which host/varclock.hpp shares with the command line.
varclock_library(varclock_text cli/console.cpp)
target_link_libraries(varclock_text PUBLIC varclock_core)
add_library(varclock::varclock ALIAS varclock_text)

# What the experiments share with the command line.
varclock_library(varclock_options cli/command.cpp)
target_link_libraries(varclock_options PUBLIC varclock_text PRIVATE CLI11::CLI11)

file(GLOB subcommands CONFIGURE_DEPENDS cli/*.cpp)
list(FILTER subcommands EXCLUDE REGEX "/(main|command|console)\\.cpp$")
add_library(varclock_subcommands OBJECT ${subcommands})
varclock_configure(varclock_subcommands)
target_link_libraries(varclock_subcommands PUBLIC varclock_options)
foreach(target IN ITEMS varclock_options varclock_subcommands)
    target_compile_options(${target} PRIVATE $<IF:$<BOOL:${VARCLOCK_SANITIZE}>,-O0,-O1>)
  varclock_batch(${target})
endforeach()
add_library(varclock_main OBJECT cli/main.cpp)
varclock_configure(varclock_main)
target_link_libraries(varclock_main PUBLIC varclock_options)
add_executable(varclock)
target_link_libraries(varclock PRIVATE varclock_main varclock_subcommands)

# Instrumented code needs the sanitizers' libraries, and a wheel has no use for it.
if(NOT VARCLOCK_SANITIZE AND NOT VARCLOCK_SANITIZE_THREADS AND NOT SKBUILD)
  add_subdirectory(runtime)
endif()
if(VARCLOCK_PYTHON)
  add_subdirectory(python)
endif()
