# What `cmake --install` lays out. Every installed file finds the others by relative paths, so a prefix can move.

if(NOT HYBVR_INSTALL)
  macro(hybvr_install_library)
  endmacro()
  macro(hybvr_install_pkgconfig)
  endmacro()
  macro(hybvr_set_runpath)
  endmacro()
  return()
endif()

if(PROJECT_IS_TOP_LEVEL AND NOT DEFINED CMAKE_INSTALL_LIBDIR AND NOT CMAKE_INSTALL_PREFIX STREQUAL "/usr")
  set(CMAKE_INSTALL_LIBDIR lib)
endif()
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
include(${CMAKE_CURRENT_LIST_DIR}/library_paths.cmake)
set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/hybvr)

# Installs NAME.pc from a template NAME.pc.in, which may use @pc_prefix@, @pc_libdir@ and @pc_includedir@.
function(hybvr_install_pkgconfig template component)
  file(RELATIVE_PATH up ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
  file(RELATIVE_PATH lib ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
  file(RELATIVE_PATH include ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  string(REGEX REPLACE "/$" "" pc_prefix "\${pcfiledir}/${up}")
  set(pc_libdir "\${prefix}/${lib}")
  set(pc_includedir "\${prefix}/${include}")
  cmake_path(GET template STEM LAST_ONLY name)
  configure_file(${template} ${name} @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name} DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT ${component})
endfunction()

# Installs a library, and adds it to the CMake package as hybvr::TARGET or by its EXPORT_NAME.
function(hybvr_install_library target runtime_component development_component)
  install(TARGETS ${target} EXPORT ${target}-targets
    LIBRARY COMPONENT ${runtime_component} NAMELINK_COMPONENT ${development_component}
    ARCHIVE COMPONENT ${development_component}
    INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT ${target}-targets NAMESPACE hybvr:: DESTINATION ${package_directory} COMPONENT ${development_component})
endfunction()

hybvr_set_runpath(hybvr ${blas_libraries} ${highway_library})
hybvr_install_library(hybvr runtime development)
install(FILES include/hybvr/hybvr.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/hybvr COMPONENT development)

# What libhybvr.a leaves undefined.
set(private_libraries ${blas_libraries} ${highway_library} ${cxx_runtime} m pthread ${CMAKE_DL_LIBS})
if(HYBVR_STATIC)
  hybvr_link_flags(flags "$<INSTALL_PREFIX>" ${private_libraries})
  target_link_libraries(hybvr_static INTERFACE "$<INSTALL_INTERFACE:${flags}>")
  hybvr_install_library(hybvr_static runtime development)
endif()

hybvr_link_flags(flags "\${prefix}" ${private_libraries})
list(JOIN flags " " pc_private_libraries)
# With this flag, a program finds the library without LD_LIBRARY_PATH.
if(NOT CMAKE_SKIP_INSTALL_RPATH AND NOT CMAKE_SKIP_RPATH)
  set(pc_runpath " -Wl,-rpath,\${libdir}")
endif()
hybvr_install_pkgconfig(pkgconfig/hybvr.pc.in development)
# The system's own prefixes need no such flag, and some compiler drivers refuse it. Which prefix it is, is known only
# when installing.
install(CODE "set(libdir [[${CMAKE_INSTALL_LIBDIR}]])" CODE [[
  if(CMAKE_INSTALL_PREFIX MATCHES "^/usr(/local)?$")
    cmake_path(ABSOLUTE_PATH libdir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}")
    file(READ "$ENV{DESTDIR}${libdir}/pkgconfig/hybvr.pc" text)
    string(REGEX REPLACE " -Wl,-rpath,[^ ]*" "" text "${text}")
    file(WRITE "$ENV{DESTDIR}${libdir}/pkgconfig/hybvr.pc" "${text}")
  endif()]] COMPONENT development)
write_basic_package_version_file(hybvr-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES pkgconfig/hybvr-config.cmake ${PROJECT_BINARY_DIR}/hybvr-config-version.cmake
  DESTINATION ${package_directory} COMPONENT development)
