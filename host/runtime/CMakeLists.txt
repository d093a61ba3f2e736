# The runtime is the rooms' own compiled code. It names their archives alone, and not the libraries that they
# link, and the linker drops all that its calls do not reach.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(varclock_runtime SHARED ${sources})
add_library(varclock::runtime ALIAS varclock_runtime)
varclock_batch(varclock_runtime)
target_compile_options(varclock_runtime PRIVATE ${VARCLOCK_WARNINGS} -O2)
target_include_directories(varclock_runtime
  PRIVATE ${PROJECT_SOURCE_DIR} $<TARGET_PROPERTY:hwy::hwy,INTERFACE_INCLUDE_DIRECTORIES>
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/host/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(varclock_runtime SYSTEM PRIVATE $<TARGET_PROPERTY:fmt::fmt,INTERFACE_INCLUDE_DIRECTORIES>)
set_source_files_properties(standalone.cpp PROPERTIES COMPILE_OPTIONS "-Os;-fno-inline;-ffunction-sections")
foreach(room IN ITEMS model transport formats base nn kernels)
  add_dependencies(varclock_runtime varclock_${room})
  list(APPEND archives $<TARGET_FILE:varclock_${room}>)
endforeach()
target_link_libraries(varclock_runtime PRIVATE ${archives} Threads::Threads)
target_link_options(varclock_runtime PRIVATE
  LINKER:--gc-sections,--no-undefined,--strip-all,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(varclock_runtime PROPERTIES OUTPUT_NAME varclock-runtime EXPORT_NAME runtime SOVERSION 1
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

file(RELATIVE_PATH include_from_lib ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(varclock-runtime.pc.in ${PROJECT_BINARY_DIR}/varclock-runtime.pc @ONLY)
