# A project that builds hybvr as a part of itself, for .ci/portability/subproject. It has no version and no build
# type, and it asks for fast math. With PARENT_LANGUAGE=C it uses add_subdirectory, and with CXX, FetchContent.
cmake_minimum_required(VERSION 3.22)
project(parent LANGUAGES ${PARENT_LANGUAGE})
include(FetchContent)
cmake_path(SET checkout NORMALIZE ${PROJECT_SOURCE_DIR}/../..)

set(CMAKE_CXX_STANDARD 14)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/programs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libraries)
add_compile_options(-ffast-math)
add_link_options(-Ofast)

function(list_settings result)
  set(settings "")
  foreach(name BUILD_TYPE C_STANDARD CXX_STANDARD ${PARENT_LANGUAGE}_FLAGS EXE_LINKER_FLAGS SHARED_LINKER_FLAGS
      PROJECT_VERSION PREFIX_PATH INSTALL_RPATH EXPORT_COMPILE_COMMANDS RUNTIME_OUTPUT_DIRECTORY)
    string(APPEND settings "\n${name}=${CMAKE_${name}}")
  endforeach()
  set(${result} "${settings}\nBLA_VENDOR=${BLA_VENDOR}" PARENT_SCOPE)
endfunction()

list_settings(before)
if(PARENT_LANGUAGE STREQUAL "C")
  add_subdirectory(${checkout} hybvr)
else()
  FetchContent_Declare(hybvr SOURCE_DIR ${checkout} BINARY_DIR ${PROJECT_BINARY_DIR}/hybvr)
  FetchContent_MakeAvailable(hybvr)
  set_source_files_properties(host.c PROPERTIES LANGUAGE CXX)
endif()
list_settings(after)
if(NOT after STREQUAL before)
  message(FATAL_ERROR "hybvr changed the parent's settings from${before}\nto${after}")
endif()

foreach(library hybvr static)
  add_executable(host_${library} host.c)
  target_link_libraries(host_${library} PRIVATE hybvr::${library})
endforeach()
