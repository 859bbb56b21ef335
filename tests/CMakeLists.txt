find_package(GTest REQUIRED)
file(GLOB unit_sources CONFIGURE_DEPENDS unit/*.cpp)
if(unit_sources)
  add_executable(hybvr_unit_tests ${unit_sources})
  target_link_libraries(hybvr_unit_tests PRIVATE hybvr_objects GTest::gtest_main)
  # Tests are mostly assertions, which compile slowly and gain nothing from optimisation.
  target_compile_options(hybvr_unit_tests PRIVATE -O0)
  add_test(NAME unit COMMAND hybvr_unit_tests)
endif()

if(TARGET hybvr_files)
  add_subdirectory(unit/cli)
endif()
