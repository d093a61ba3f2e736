# The licence notices of what is compiled into varclock, for the wheel, the .deb and the tarball. They are the
# files that Debian's packages and NVIDIA's bring. bundle.py adds those of the shared libraries in a wheel.

set(notices ${PROJECT_BINARY_DIR}/licences)
set(roots ${CMAKE_PREFIX_PATH} $ENV{CMAKE_PREFIX_PATH} /usr)
string(REPLACE ":" ";" roots "${roots}")
file(MAKE_DIRECTORY ${notices})

function(varclock_notice name)
  file(GLOB found ${ARGN})
  if(found)
    list(GET found 0 first)
    file(COPY_FILE ${first} ${notices}/${name}.txt ONLY_IF_DIFFERENT)
  else()
    message(NOTICE "varclock: the licence of ${name} was not found, so add it before you pass this build on")
  endif()
endfunction()

foreach(package IN ITEMS libboost1.*-dev libcli11-dev libeigen3-dev libfast-float-dev libfmt-dev
                         libhowardhinnant-date-dev libhwy-dev libnanoflann-dev nlohmann-json3-dev)
  if(package STREQUAL libnanoflann-dev AND NOT VARCLOCK_EXPERIMENTS)
    continue()
  endif()
  list(TRANSFORM roots APPEND /share/doc/${package}/copyright OUTPUT_VARIABLE places)
  string(REGEX REPLACE "^lib|[0-9.*]*-dev$" "" name ${package})
  string(REPLACE cli cli11 name ${name})
  varclock_notice(${name} ${places})
endforeach()
# Debian's notices refer to these.
foreach(name IN ITEMS Apache-2.0 BSD LGPL-2.1 MPL-2.0)
  varclock_notice(${name} /usr/share/common-licenses/${name})
endforeach()
if(VARCLOCK_HAS_CUDA)
  get_filename_component(toolkit ${CMAKE_CUDA_COMPILER}/../.. ABSOLUTE)
  varclock_notice(cuda ${toolkit}/EULA.txt ${toolkit}/*dist-info/nvidia_cuda_runtime*/licenses/* /usr/share/doc/cuda-cudart*/copyright
                  /usr/share/doc/nvidia-cuda-dev/copyright)
  varclock_notice(thrust ${toolkit}/*dist-info/nvidia_cuda_cccl*/licenses/* /usr/share/doc/cuda-cccl*/copyright
                  /usr/share/doc/libthrust-dev/copyright ${toolkit}/EULA.txt)
endif()

if(NOT SKBUILD)
  install(DIRECTORY ${notices} TYPE DOC)
  return()
endif()
varclock_notice(nanobind ${NB_DIR}/../nanobind-*.dist-info/licenses/LICENSE)
varclock_notice(robin-map ${NB_DIR}/ext/robin_map/include/tsl/robin_map.h) # whose notice is at its top
install(DIRECTORY ${notices} DESTINATION varclock COMPONENT python EXCLUDE_FROM_ALL)
