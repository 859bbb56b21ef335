# The compiled part of the Python package: the bridge, and the libhybvr that it calls.
# As a part of the whole project, this puts that library in the package. On its own, it uses one that is installed.
if(NOT TARGET hybvr)
  cmake_minimum_required(VERSION 3.22)
  project(hybvr_python LANGUAGES C)
  find_package(hybvr ${SKBUILD_PROJECT_VERSION} REQUIRED)
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
Python_add_library(_bridge MODULE activities.c blocks.c bridge.c shared_state.c trampolines.c)
# The suffix is .abi3.so, except under a free-threaded Python, where it names the one release that can load the file.
set_target_properties(_bridge PROPERTIES C_STANDARD 11 SUFFIX .${SKBUILD_SOABI}.so)
target_link_libraries(_bridge PRIVATE hybvr::hybvr)
install(TARGETS _bridge DESTINATION hybvr)

if(TARGET hybvr)
  set_target_properties(_bridge PROPERTIES INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>)
  # A wheel cannot hold links, so the file itself takes the name that the loader asks for.
  install(FILES $<TARGET_FILE:hybvr> DESTINATION hybvr RENAME $<TARGET_SONAME_FILE_NAME:hybvr>)
else()
  set_target_properties(_bridge PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
endif()
