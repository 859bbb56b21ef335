# A .mod file suits only the compiler that wrote it. So the library is static, and its source is installed too, with
# the order in which to compile it.
file(STRINGS src/order.txt sources)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS src/order.txt)
list(TRANSFORM sources PREPEND src/)
set(modules ${PROJECT_BINARY_DIR}/modules)
set(installed_modules ${CMAKE_INSTALL_LIBDIR}/hybvr/fortran)

add_library(hybvr_fortran STATIC ${sources})
add_library(hybvr::fortran ALIAS hybvr_fortran)
set_target_properties(hybvr_fortran PROPERTIES
  EXPORT_NAME fortran POSITION_INDEPENDENT_CODE ON Fortran_MODULE_DIRECTORY ${modules})
# Procedures are recursive by default in Fortran 2018, but not in gfortran.
target_compile_options(hybvr_fortran PRIVATE "$<$<COMPILE_LANG_AND_ID:Fortran,GNU>:-std=f2018;-frecursive;-O2>")
target_include_directories(hybvr_fortran INTERFACE $<BUILD_INTERFACE:${modules}> $<INSTALL_INTERFACE:${installed_modules}>)
target_link_libraries(hybvr_fortran PUBLIC hybvr)

hybvr_install_library(hybvr_fortran development development)
hybvr_install_pkgconfig(hybvr-fortran.pc.in development)
install(DIRECTORY ${modules}/ DESTINATION ${installed_modules} COMPONENT development)
install(FILES ${sources} src/order.txt DESTINATION ${CMAKE_INSTALL_DATADIR}/hybvr/fortran COMPONENT development)
