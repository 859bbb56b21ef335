# Finds what the library needs: BLAS, LAPACK, Highway, Eigen and threads. The target hybvr_dependencies links them, and
# the lists blas_libraries, highway_library and cxx_runtime name what a static link needs.

include(CheckFunctionExists)

# A cluster's modules may announce a package only to pkg-config, in PREFIX/lib/pkgconfig.
cmake_path(CONVERT "$ENV{PKG_CONFIG_PATH}" TO_CMAKE_PATH_LIST pkgconfig_directories NORMALIZE)
foreach(directory IN LISTS pkgconfig_directories)
  if(directory MATCHES "^((.+)/[^/]+)/pkgconfig/?$")
    list(APPEND CMAKE_LIBRARY_PATH ${CMAKE_MATCH_1})
    list(APPEND CMAKE_PREFIX_PATH ${CMAKE_MATCH_2})
  endif()
endforeach()

function(hybvr_refuse_wide_blas reason)
  message(FATAL_ERROR "hybvr needs a BLAS and a LAPACK with 32-bit integers (LP64), but ${reason}.")
endfunction()

# Sets blas_libraries to all that LAPACK and BLAS need on a link line.
function(hybvr_find_blas)
  if(BLA_SIZEOF_INTEGER EQUAL 8)
    hybvr_refuse_wide_blas("BLA_SIZEOF_INTEGER is 8")
  elseif("${BLA_VENDOR}$ENV{BLA_VENDOR}" MATCHES "ilp64|64ilp")
    hybvr_refuse_wide_blas("BLA_VENDOR asks for 64-bit ones")
  endif()
  set(BLA_SIZEOF_INTEGER 4)

  # Left to itself, CMake would put MKL and others first. Each search forgets the last, so the first is only a trial.
  if(NOT BLA_VENDOR AND "$ENV{BLA_VENDOR}" STREQUAL "" AND NOT BLAS_LIBRARIES)
    set(BLA_VENDOR OpenBLAS)
    find_package(LAPACK QUIET)
    if(NOT LAPACK_FOUND)
      unset(BLA_VENDOR)
    endif()
  endif()
  find_package(BLAS)
  if(BLAS_FOUND)
    find_package(LAPACK)
  endif()
  if(NOT BLAS_FOUND OR NOT LAPACK_FOUND)
    message(FATAL_ERROR "hybvr needs BLAS and LAPACK. Install OpenBLAS (libopenblas-dev on Debian), or say where yours "
      "is with CMAKE_PREFIX_PATH and BLA_VENDOR, as docs/install.md describes.")
  endif()
  set(libraries ${LAPACK_LINKER_FLAGS} ${BLAS_LINKER_FLAGS} ${LAPACK_LIBRARIES})
  foreach(library IN LISTS BLAS_LIBRARIES)
    if(NOT library IN_LIST libraries)
      list(APPEND libraries ${library})
    endif()
  endforeach()
  set(blas_libraries ${libraries} PARENT_SCOPE)
endfunction()

# Refuses 64-bit integers, which a library's name need not show, and sets HYBVR_BLAS_IS_OPENBLAS.
function(hybvr_examine_blas)
  if(blas_libraries STREQUAL HYBVR_EXAMINED_BLAS)
    return()
  endif()
  set(CMAKE_REQUIRED_LIBRARIES ${blas_libraries} Threads::Threads m)
  if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
    try_run(HYBVR_BLAS_PROBE_STATUS HYBVR_BLAS_PROBE_BUILT ${PROJECT_BINARY_DIR}
      ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/blas_integers.c
      LINK_LIBRARIES ${CMAKE_REQUIRED_LIBRARIES} RUN_OUTPUT_VARIABLE integers)
    if(integers MATCHES "(^|\n)64-bit\n")
      hybvr_refuse_wide_blas("these have 64-bit ones: ${blas_libraries}")
    endif()
  endif()
  unset(HYBVR_BLAS_IS_OPENBLAS CACHE)
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_TRY_COMPILE_TARGET_TYPE EXECUTABLE)
  check_function_exists(openblas_get_config HYBVR_BLAS_IS_OPENBLAS)
  set(HYBVR_EXAMINED_BLAS "${blas_libraries}" CACHE INTERNAL "The libraries that HYBVR_BLAS_IS_OPENBLAS describes")
endfunction()

find_package(Threads REQUIRED)
# Eigen is headers only, for the sparse Cholesky factorisation. Asking for 3.4 would pass over Eigen 5, which also serves.
find_package(Eigen3 QUIET NO_MODULE)
if(NOT TARGET Eigen3::Eigen OR (Eigen3_FOUND AND Eigen3_VERSION VERSION_LESS 3.4))
  message(FATAL_ERROR "hybvr needs the headers of Eigen 3.4 or later. Install them (libeigen3-dev on Debian), or add "
    "their prefix to CMAKE_PREFIX_PATH.")
endif()
hybvr_find_blas()
hybvr_examine_blas()

add_library(hybvr_dependencies INTERFACE)
if(HYBVR_BLAS_IS_OPENBLAS)
  target_compile_definitions(hybvr_dependencies INTERFACE HYBVR_LINKS_OPENBLAS)
endif()
if(APPLE)
  # Its linker wants to be told of each weak symbol of src/linalg/blas/openblas.hpp.
  foreach(symbol openblas_get_config openblas_get_parallel openblas_get_num_threads openblas_set_num_threads
      blas_memory_alloc blas_memory_free blas_server_avail)
    list(APPEND blas_libraries -Wl,-U,_${symbol})
  endforeach()
endif()

if(NOT TARGET hwy::hwy)
  find_package(hwy 1.0 QUIET CONFIG)
endif()
if(TARGET hwy::hwy)
  set(highway hwy::hwy)
  get_target_property(highway_is_imported hwy::hwy IMPORTED)
  if(highway_is_imported)
    get_target_property(highway_library hwy::hwy LOCATION)
  else()
    set(highway_library -lhwy) # a parent project builds it
  endif()
else()
  find_path(HWY_INCLUDE_DIR hwy/highway.h)
  find_library(HWY_LIBRARY hwy)
  if(NOT HWY_INCLUDE_DIR OR NOT HWY_LIBRARY)
    message(FATAL_ERROR "hybvr needs Highway 1.0 or later. Install it (libhwy-dev on Debian), or add its prefix to "
      "CMAKE_PREFIX_PATH.")
  endif()
  set(highway ${HWY_LIBRARY})
  set(highway_library ${HWY_LIBRARY})
  target_include_directories(hybvr_dependencies SYSTEM INTERFACE ${HWY_INCLUDE_DIR})
endif()
target_link_libraries(hybvr_dependencies INTERFACE ${blas_libraries} ${highway} Threads::Threads ${CMAKE_DL_LIBS})

# The libraries that the C++ compiler links by itself. A program in C or Fortran must name them to link libhybvr.a.
set(cxx_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(REMOVE_ITEM cxx_runtime m ${CMAKE_C_IMPLICIT_LINK_LIBRARIES})
list(REMOVE_DUPLICATES cxx_runtime)
