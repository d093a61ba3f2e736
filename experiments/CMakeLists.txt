file(GLOB figures CONFIGURE_DEPENDS fig*.cpp study*.cpp)
file(GLOB benchmarks CONFIGURE_DEPENDS bench/*.cpp)

function(varclock_experiment name)
  add_executable(${name} ${ARGN})
  varclock_configure(${name})
  target_compile_options(${name} PRIVATE -O1)
  target_link_libraries(${name} PRIVATE varclock_studies)
endfunction()

set(programs bench)
foreach(source IN LISTS figures)
  get_filename_component(name ${source} NAME_WE)
  varclock_experiment(${name} ${source})
  list(APPEND programs ${name})
endforeach()
varclock_experiment(bench ${benchmarks})
varclock_batch(bench)

target_sources(fig2-ablation PRIVATE ranks/ranks.cpp)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS CXX)
if(MPI_CXX_FOUND)
  set(VARCLOCK_MPIEXEC ${MPIEXEC_EXECUTABLE} PARENT_SCOPE)
  set(VARCLOCK_MPI_INCLUDES ${MPI_CXX_INCLUDE_DIRS} PARENT_SCOPE)
  target_compile_definitions(fig2-ablation PRIVATE VARCLOCK_MPI)
  target_link_libraries(fig2-ablation PRIVATE MPI::MPI_CXX)
endif()

varclock_experiment(peers-worker peers/worker.cpp bench/bench.cpp)
set_target_properties(peers-worker PROPERTIES EXCLUDE_FROM_ALL ON)
if(TARGET varclock_runtime)
  add_executable(runtime-times EXCLUDE_FROM_ALL peers/runtime_times.c)
  target_link_libraries(runtime-times PRIVATE varclock::runtime)
endif()
set(VARCLOCK_PROGRAMS ${programs} PARENT_SCOPE)

# This study is in Python, for scikit-learn's classifier, so its program only starts it.
file(GENERATE OUTPUT ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/study-benchmarks
  CONTENT "#!/bin/sh\nVARCLOCK_BUILD_DIR='${PROJECT_BINARY_DIR}' exec '${PROJECT_SOURCE_DIR}/run' study-benchmarks \"$@\"\n"
  FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
