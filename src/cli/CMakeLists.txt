find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(BZip2 REQUIRED)
find_package(Iconv REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(HYBVR_FILE_DEPENDENCIES REQUIRED IMPORTED_TARGET libarchive zlib liblzma libzstd liblz4 libutf8proc)

# Reading and writing files. It needs no solver, so tests and fuzzers of the readers build quickly.
file(GLOB_RECURSE file_sources CONFIGURE_DEPENDS base/*.cpp read/*.cpp write/*.cpp model/*.cpp constraints/*.cpp)
# Of the library's sources, the command shares only the platform and the way to write an output file.
set(shared_sources ../support/control_groups.cpp ../support/output_file.cpp ../support/platform.cpp)
set_source_files_properties(write/output.cpp ${shared_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_library(hybvr_files STATIC ${file_sources} ${shared_sources})
target_include_directories(hybvr_files PUBLIC . ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(hybvr_files PRIVATE
  PkgConfig::HYBVR_FILE_DEPENDENCIES BZip2::BZip2 Iconv::Iconv nlohmann_json::nlohmann_json)

# libc++ cannot read a double by itself.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__cpp_lib_to_chars version HYBVR_HAS_FROM_CHARS)
if(NOT HYBVR_HAS_FROM_CHARS)
  find_package(FastFloat REQUIRED)
  target_link_libraries(hybvr_files PRIVATE FastFloat::fast_float)
endif()

# The whole command behind run_command, for each program that offers it.
file(GLOB_RECURSE run_sources CONFIGURE_DEPENDS run/*.cpp)
add_library(hybvr_command STATIC command.cpp ${run_sources})
target_link_libraries(hybvr_command PUBLIC hybvr_files hybvr PRIVATE CLI11::CLI11 ${CMAKE_DL_LIBS})
# Nothing here is hot, and CLI11 is slow to optimise.
target_compile_options(hybvr_command PRIVATE $<$<NOT:$<CONFIG:Debug,Quick>>:-O1>)

add_executable(hybvr_cli main.cpp)
set_target_properties(hybvr_cli PROPERTIES OUTPUT_NAME hybvr)
target_link_libraries(hybvr_cli PRIVATE hybvr_command)
if(HYBVR_INSTALL)
  # The libraries that a program with hybvr_command loads.
  set(libraries ${HYBVR_FILE_DEPENDENCIES_LINK_LIBRARIES} ${BZIP2_LIBRARIES} ${Iconv_LIBRARIES})
  set(command_libraries ${libraries} PARENT_SCOPE)
  hybvr_set_runpath(hybvr_cli ${libraries})
  install(TARGETS hybvr_cli COMPONENT runtime)
  install(TARGETS hybvr_cli COMPONENT command EXCLUDE_FROM_ALL) # the command alone, for its Debian package
endif()
