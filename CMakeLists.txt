cmake_minimum_required(VERSION 3.22)
project(hybvr VERSION 1.0.0 LANGUAGES C CXX DESCRIPTION "Safeguarded acceleration for convex finite sums")

option(HYBVR_CLI "Build the hybvr command" ON)
option(HYBVR_STATIC "Also build libhybvr.a" OFF)
option(HYBVR_TESTS "Build the tests" OFF)
option(HYBVR_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra>" $<$<BOOL:${HYBVR_WERROR}>:-Werror>)

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(HYBVR_DEPENDENCIES REQUIRED IMPORTED_TARGET openblas lapacke libhwy)

# The objects are a target of their own so that unit tests can reach what the library hides.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS
  src/api/*.cpp src/scheme/*.cpp src/basic/*.cpp src/accel/*.cpp src/problem/*.cpp src/penalty/*.cpp src/linalg/*.cpp)
add_library(hybvr_objects OBJECT ${core_sources})
set_target_properties(hybvr_objects PROPERTIES
  POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(hybvr_objects PUBLIC include src)
# Traps are masked and errno is never read, so the compiler may vectorise selects and square roots.
target_compile_options(hybvr_objects PRIVATE -fno-math-errno -fno-trapping-math)
target_link_libraries(hybvr_objects PUBLIC PkgConfig::HYBVR_DEPENDENCIES Threads::Threads)

add_library(hybvr SHARED)
add_library(hybvr::hybvr ALIAS hybvr)
set_target_properties(hybvr PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_link_libraries(hybvr PRIVATE hybvr_objects)
target_include_directories(hybvr INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)

if(HYBVR_TESTS)
  enable_testing()
endif()
if(HYBVR_CLI AND EXISTS ${PROJECT_SOURCE_DIR}/src/cli/CMakeLists.txt)
  add_subdirectory(src/cli)
endif()
if(HYBVR_TESTS)
  add_subdirectory(tests)
endif()
