# For pip, which may not install Debian's packages: those that are missing are unpacked into the build folder.
set(unpacked ${PROJECT_BINARY_DIR}/unpacked)
execute_process(COMMAND bash -c "source cmake/packages.sh && unpack_missing \"$0\" \"\${library_packages[@]}\" patchelf" ${unpacked}
                WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
if(EXISTS ${unpacked}/usr)
  list(APPEND CMAKE_PREFIX_PATH ${unpacked}/usr)
  list(APPEND CMAKE_INCLUDE_PATH ${unpacked}/usr/include/hdf5/serial)
  set(VARCLOCK_UNPACKED_LIBRARIES ${unpacked}/usr/lib/${CMAKE_LIBRARY_ARCHITECTURE})
  list(APPEND CMAKE_LIBRARY_PATH ${VARCLOCK_UNPACKED_LIBRARIES}/hdf5/serial)
endif()
# patchelf alone brings no headers, and a new flag would compile an existing build again.
if(EXISTS ${unpacked}/usr/include)
  include_directories(SYSTEM ${unpacked}/usr/include)
endif()
