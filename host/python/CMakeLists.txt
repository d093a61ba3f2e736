find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)
set(VARCLOCK_PYTHON_INCLUDES ${Python_INCLUDE_DIRS} ${NB_DIR}/include CACHE INTERNAL "")

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
nanobind_add_module(_native NB_SUPPRESS_WARNINGS NOMINSIZE ${sources})
varclock_configure(_native)
varclock_batch(_native)
target_compile_options(_native PRIVATE -O1)
target_link_libraries(_native PRIVATE varclock_subcommands)
# An RPATH, unlike a RUNPATH, also serves the libraries that unpacked ones need.
target_link_options(_native PRIVATE LINKER:--disable-new-dtags,--exclude-libs,ALL)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python/varclock
                                         INSTALL_RPATH "$ORIGIN/libraries")

# The tests import the package from the build folder.
file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} varclock/*.py)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/python/varclock)
foreach(script IN LISTS scripts)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${PROJECT_BINARY_DIR}/python/${script} SYMBOLIC)
endforeach()

install(TARGETS _native LIBRARY DESTINATION varclock COMPONENT python EXCLUDE_FROM_ALL)
install(CODE "
  set(ENV{PATH} \"\$ENV{PATH}:${PROJECT_BINARY_DIR}/unpacked/usr/bin\")
  set(ENV{LD_LIBRARY_PATH} \"${VARCLOCK_UNPACKED_LIBRARIES}:\$ENV{LD_LIBRARY_PATH}\")
  execute_process(COMMAND \"${Python_EXECUTABLE}\" \"${PROJECT_SOURCE_DIR}/cmake/bundle.py\" \"$<TARGET_FILE:_native>\"
    \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/varclock/$<TARGET_FILE_NAME:_native>\" \"${CMAKE_C_COMPILER}\"
    COMMAND_ERROR_IS_FATAL ANY)" COMPONENT python EXCLUDE_FROM_ALL)
