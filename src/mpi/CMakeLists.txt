# Everything here is in the install component `mpi`, so that the other components do not need MPI.
set(MPI_CXX_SKIP_MPICXX ON CACHE BOOL "Leave out MPI's old C++ interface" FORCE)
find_package(MPI REQUIRED COMPONENTS C CXX)

set(symbol_map ${CMAKE_CURRENT_SOURCE_DIR}/hybvr-mpi.map)
add_library(hybvr_mpi SHARED attach.cpp)
add_library(hybvr::mpi ALIAS hybvr_mpi)
set_target_properties(hybvr_mpi PROPERTIES EXPORT_NAME mpi
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR} LINK_DEPENDS ${symbol_map})
target_link_options(hybvr_mpi PRIVATE "-Wl,--version-script=${symbol_map}")
# An installed hybvr::mpi leaves finding MPI to its user, who knows in which language it is wanted.
target_link_libraries(hybvr_mpi PUBLIC hybvr PRIVATE MPI::MPI_CXX)
hybvr_install_library(hybvr_mpi mpi mpi)
hybvr_install_pkgconfig(hybvr-mpi.pc.in mpi)
install(FILES ${PROJECT_SOURCE_DIR}/include/hybvr/mpi.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/hybvr COMPONENT mpi)

if(TARGET hybvr_command)
  add_executable(hybvr_mpi_cli main.cpp)
  set_target_properties(hybvr_mpi_cli PROPERTIES OUTPUT_NAME hybvr-mpi)
  target_link_libraries(hybvr_mpi_cli PRIVATE hybvr_command hybvr_mpi MPI::MPI_CXX)
  install(TARGETS hybvr_mpi_cli COMPONENT mpi)
endif()
if(TARGET hybvr_fortran)
  add_subdirectory(${PROJECT_SOURCE_DIR}/bindings/fortran/mpi fortran)
endif()
