find_package(MPI REQUIRED COMPONENTS Fortran)

add_library(hybvr_mpi_fortran STATIC hybvr_mpi.f90)
add_library(hybvr::mpi_fortran ALIAS hybvr_mpi_fortran)
set_target_properties(hybvr_mpi_fortran PROPERTIES EXPORT_NAME mpi_fortran POSITION_INDEPENDENT_CODE ON)
target_link_libraries(hybvr_mpi_fortran PUBLIC hybvr_fortran hybvr_mpi PRIVATE $<BUILD_INTERFACE:MPI::MPI_Fortran>)

hybvr_install_library(hybvr_mpi_fortran mpi mpi)
hybvr_install_pkgconfig(hybvr-mpi-fortran.pc.in mpi)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/hybvr_mpi.mod DESTINATION ${CMAKE_INSTALL_LIBDIR}/hybvr/fortran COMPONENT mpi)
install(FILES hybvr_mpi.f90 DESTINATION ${CMAKE_INSTALL_DATADIR}/hybvr/fortran COMPONENT mpi)
