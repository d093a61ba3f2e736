# The libraries that read other tools' files. Each is optional: without it, such a file gets a message.

option(VARCLOCK_HDF5 "Read HDF5 files, if the library is found" ON)
set(VARCLOCK_HAS_HDF5 OFF)
if(VARCLOCK_HDF5)
  find_package(HDF5 COMPONENTS C)
  set(VARCLOCK_HAS_HDF5 ${HDF5_FOUND})
endif()

set(VARCLOCK_READER_LIBRARIES "")
set(VARCLOCK_READER_INCLUDES "")
set(VARCLOCK_READER_DEFINITIONS "")
# By their files, since Debian's CMake package of libzip needs programs that its library does not bring.
macro(varclock_reader name library header files)
  option(VARCLOCK_${name} "Read ${files}, if the library is found" ON)
  find_library(${name}_LIBRARY ${library})
  find_path(${name}_INCLUDE_DIR ${header})
  if(VARCLOCK_${name} AND ${name}_LIBRARY AND ${name}_INCLUDE_DIR)
    list(APPEND VARCLOCK_READER_LIBRARIES ${${name}_LIBRARY})
    list(APPEND VARCLOCK_READER_INCLUDES ${${name}_INCLUDE_DIR})
    list(APPEND VARCLOCK_READER_DEFINITIONS VARCLOCK_${name})
  elseif(VARCLOCK_${name})
    message(NOTICE "varclock: there is no lib${library}, so this build cannot read ${files}")
  endif()
endmacro()

varclock_reader(MATIO matio matio.h "MATLAB's files")
varclock_reader(PUGIXML pugixml pugixml.hpp "tracks in XML")
varclock_reader(LIBZIP zip zip.h ".npz files")
