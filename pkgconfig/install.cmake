# What `cmake --install` lays out. Every installed file finds the others by relative paths, so a prefix can move.

if(NOT DEFINED CMAKE_INSTALL_LIBDIR AND NOT CMAKE_INSTALL_PREFIX STREQUAL "/usr")
  set(CMAKE_INSTALL_LIBDIR lib)
endif()
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
list(APPEND CMAKE_INSTALL_RPATH "$ORIGIN" "$ORIGIN/${bin_to_lib}")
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

# Turns libraries, as CMake lists them, into flags that pkg-config can give too.
function(hybvr_link_flags result)
  set(flags)
  foreach(library IN LISTS ARGN)
    if(library MATCHES "^(.+)/lib([^/]+)\\.(so|dylib|tbd)(\\.[0-9.]+)?$")
      set(directory ${CMAKE_MATCH_1})
      set(name ${CMAKE_MATCH_2})
      if(NOT EXISTS ${directory}/lib${name}.${CMAKE_MATCH_3})
        cmake_path(GET library FILENAME file)
        set(name :${file})
      endif()
      if(NOT directory IN_LIST CMAKE_C_IMPLICIT_LINK_DIRECTORIES)
        list(APPEND flags -L${directory})
      endif()
      list(APPEND flags -l${name})
    elseif(library MATCHES "/([^/]+)\\.framework$")
      list(APPEND flags "-framework ${CMAKE_MATCH_1}")
    elseif(library MATCHES "^[-/]")
      list(APPEND flags ${library})
    else()
      list(APPEND flags -l${library})
    endif()
  endforeach()
  set(${result} ${flags} PARENT_SCOPE)
endfunction()

hybvr_install_library(hybvr runtime development)
install(FILES include/hybvr/hybvr.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/hybvr COMPONENT development)

# What libhybvr.a leaves undefined. The C++ runtime is named because its callers link as C or Fortran.
set(cxx_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(REMOVE_ITEM cxx_runtime m ${CMAKE_C_IMPLICIT_LINK_LIBRARIES})
list(REMOVE_DUPLICATES cxx_runtime)
hybvr_link_flags(private_libraries ${blas_libraries} ${highway_library} ${cxx_runtime} m pthread ${CMAKE_DL_LIBS})
if(HYBVR_STATIC)
  add_library(hybvr_static STATIC $<TARGET_OBJECTS:hybvr_objects>)
  add_library(hybvr::static ALIAS hybvr_static)
  set_target_properties(hybvr_static PROPERTIES OUTPUT_NAME hybvr EXPORT_NAME static)
  target_include_directories(hybvr_static INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_libraries(hybvr_static INTERFACE ${private_libraries})
  hybvr_install_library(hybvr_static runtime development)
endif()

list(JOIN private_libraries " " pc_private_libraries)
hybvr_install_pkgconfig(pkgconfig/hybvr.pc.in development)
write_basic_package_version_file(hybvr-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES pkgconfig/hybvr-config.cmake ${PROJECT_BINARY_DIR}/hybvr-config-version.cmake
  DESTINATION ${package_directory} COMPONENT development)
