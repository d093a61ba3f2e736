# What cmake --install and CPack deliver.
include(CMakePackageConfigHelpers)

set_target_properties(varclock_text PROPERTIES EXPORT_NAME varclock)
set_target_properties(varclock_core PROPERTIES EXPORT_NAME core)
set_target_properties(varclock_nn PROPERTIES EXPORT_NAME nn)
set(libraries text core report services inference model plasma tracks transport plot formats base nn kernels cuda)
list(TRANSFORM libraries PREPEND varclock_)
install(TARGETS varclock ${VARCLOCK_PROGRAMS})
install(TARGETS ${libraries} EXPORT varclock-targets)
set(header_dir ${CMAKE_INSTALL_INCLUDEDIR}/varclock)
install(DIRECTORY host nn kernels DESTINATION ${header_dir} FILES_MATCHING PATTERN *.hpp
  REGEX "/(kernels/cuda|simd|host/include)$" EXCLUDE)
install(DIRECTORY host/include/varclock/ DESTINATION ${header_dir})
install(FILES kernels/cuda/backend.hpp DESTINATION ${header_dir}/kernels/cuda)
install(FILES README.md LICENSE CITATION.cff TYPE DOC)
install(DIRECTORY docs examples TYPE DOC)
if(VARCLOCK_HAS_CUDA)
  # So that a program links against the library on a machine without the toolkit.
  install(FILES ${VARCLOCK_CUDART} DESTINATION ${CMAKE_INSTALL_LIBDIR}/varclock)
endif()

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/varclock)
install(EXPORT varclock-targets NAMESPACE varclock:: DESTINATION ${package_dir})
configure_package_config_file(cmake/varclock-config.cmake.in varclock-config.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(varclock-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/varclock-config.cmake ${PROJECT_BINARY_DIR}/varclock-config-version.cmake
        DESTINATION ${package_dir})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB TGZ)
  set(CPACK_PACKAGE_CONTACT "The varclock developers")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuplot-nox | gnuplot, fonts-dejavu-core")
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libboost-filesystem-dev, libfmt-dev, libhdf5-dev, libhwy-dev, libmatio-dev, libmuparser-dev, libpugixml-dev, libudunits2-dev, libzip-dev, zlib1g-dev")
  include(CPack)
endif()
