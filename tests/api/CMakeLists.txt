pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
cmake_path(GET PROJECT_SOURCE_DIR PARENT_PATH beside_checkout)

add_library(api_support STATIC support.c host.c known_sums.c model.c problems.c ranks.c structures.c)
target_include_directories(api_support PUBLIC .)
target_compile_definitions(api_support PUBLIC
  PROJECT_VERSION="${PROJECT_VERSION}" SHARED_DIRECTORY="${beside_checkout}/shared")
target_link_libraries(api_support PUBLIC hybvr::hybvr PkgConfig::CMOCKA Threads::Threads m ${CMAKE_DL_LIBS})

file(GLOB sources CONFIGURE_DEPENDS test_*.c test_*.cpp)
foreach(source IN LISTS sources)
  string(REGEX REPLACE ".*/test_([^.]+)\\.[cp]+$" "\\1" name ${source})
  add_executable(test_${name} ${source})
  target_link_libraries(test_${name} PRIVATE api_support)
  target_compile_options(test_${name} PRIVATE -O0)
  if(NOT name STREQUAL "large")
    hybvr_test(api.${name} COMMAND test_${name})
  endif()
endforeach()

add_subdirectory(hosts)
if(TARGET hybvr_mpi)
  add_subdirectory(mpi)
endif()
