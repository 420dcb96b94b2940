# Both descriptions find the library from their own place, so an installed tree can be moved.
include(CMakePackageConfigHelpers)

file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(lsqkit.pc.in lsqkit.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/lsqkit.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/lsqkit)
write_basic_package_version_file(lsqkit-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT lsqkit NAMESPACE lsqkit:: FILE lsqkit-config.cmake DESTINATION ${package_dir})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/lsqkit-config-version.cmake DESTINATION ${package_dir})
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE TYPE DOC)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The lsqkit authors")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libs)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libopenblas0, liblapacke") # which are loaded, and not linked
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "ocl-icd-libopencl1")
  include(CPack)
endif()
