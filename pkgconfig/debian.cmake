# `cpack` makes libhybvr1, libhybvr-dev and hybvr from the install components `runtime`, `development` and `command`.

set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_COMPONENTS_ALL runtime development)
set(CPACK_HYBVR_BINDIR ${CMAKE_INSTALL_BINDIR})
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/debian_layout.cmake)
set(CPACK_POST_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/drop_scripts.cmake)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_MAINTAINER hybvr)
set(CPACK_DEBIAN_PACKAGE_RELEASE 1)

set(library_package libhybvr${PROJECT_VERSION_MAJOR})
set(this_library_package "${library_package} (= ${PROJECT_VERSION}-${CPACK_DEBIAN_PACKAGE_RELEASE})")
set(CPACK_DEBIAN_RUNTIME_PACKAGE_NAME ${library_package})
set(CPACK_DEBIAN_RUNTIME_PACKAGE_SECTION libs)
set(CPACK_DEBIAN_RUNTIME_DESCRIPTION "The shared library.")
set(CPACK_DEBIAN_RUNTIME_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_RUNTIME_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/triggers)

set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_NAME libhybvr-dev)
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEVELOPMENT_DESCRIPTION "The headers, the pkg-config files and the CMake package.")
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_DEPENDS ${this_library_package})
if(HYBVR_STATIC)
  set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_RECOMMENDS "libopenblas-dev, libhwy-dev")
endif()

if(HYBVR_CLI)
  list(APPEND CPACK_COMPONENTS_ALL command)
  set(CPACK_DEBIAN_COMMAND_PACKAGE_NAME hybvr)
  set(CPACK_DEBIAN_COMMAND_PACKAGE_SECTION math)
  set(CPACK_DEBIAN_COMMAND_DESCRIPTION "The hybvr command.")
  set(CPACK_DEBIAN_COMMAND_PACKAGE_DEPENDS ${this_library_package})
  set(CPACK_DEBIAN_COMMAND_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
  # Before 1.1.0 the library's package held the command. The exact dependency does the job of a Breaks field,
  # which would make `dpkg --install *.deb` depend on the order of the files.
  set(CPACK_DEBIAN_COMMAND_PACKAGE_REPLACES "libhybvr1 (<< 1.1.0)")
  set(CPACK_DEBIAN_RUNTIME_PACKAGE_RECOMMENDS hybvr) # so that an upgrade keeps the command
endif()

include(CPack)
