find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(BZip2 REQUIRED)
find_package(Iconv REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(HYBVR_FILE_DEPENDENCIES REQUIRED IMPORTED_TARGET libarchive zlib liblzma libzstd liblz4 libutf8proc)

# Reading and writing files. It needs no solver, so tests and fuzzers of the readers build quickly.
file(GLOB_RECURSE file_sources CONFIGURE_DEPENDS base/*.cpp read/*.cpp write/*.cpp model/*.cpp constraints/*.cpp)
add_library(hybvr_files STATIC ${file_sources} ../support/output_file.cpp)
target_include_directories(hybvr_files PUBLIC . ${PROJECT_SOURCE_DIR}/include)
# Of the library's sources, the command shares only the way to write an output file.
set_source_files_properties(write/output.cpp ../support/output_file.cpp PROPERTIES
  INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/src SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(hybvr_files PRIVATE
  PkgConfig::HYBVR_FILE_DEPENDENCIES BZip2::BZip2 Iconv::Iconv nlohmann_json::nlohmann_json)

# The whole command behind run_command, for each program that offers it.
file(GLOB_RECURSE run_sources CONFIGURE_DEPENDS run/*.cpp)
add_library(hybvr_command STATIC command.cpp ${run_sources})
target_link_libraries(hybvr_command PUBLIC hybvr_files hybvr PRIVATE CLI11::CLI11 ${CMAKE_DL_LIBS})
# Nothing here is hot, and CLI11 is slow to optimise.
target_compile_options(hybvr_command PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)

add_executable(hybvr_cli main.cpp)
set_target_properties(hybvr_cli PROPERTIES OUTPUT_NAME hybvr)
target_link_libraries(hybvr_cli PRIVATE hybvr_command)
install(TARGETS hybvr_cli COMPONENT runtime)
