file(GLOB file_test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(hybvr_cli_tests ${file_test_sources})
target_link_libraries(hybvr_cli_tests PRIVATE hybvr_command GTest::gtest_main)
target_compile_options(hybvr_cli_tests PRIVATE -O0)
add_test(NAME cli.files COMMAND hybvr_cli_tests)

# Each script runs the built command as a user would.
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)
foreach(script command packing safety real_data outputs limits constraints kinked_losses statistics cox penalties)
  add_test(NAME cli.${script} COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/${script}_test.py)
  set_tests_properties(cli.${script} PROPERTIES ENVIRONMENT HYBVR_COMMAND=$<TARGET_FILE:hybvr_cli> SKIP_RETURN_CODE 77)
endforeach()
set_tests_properties(cli.safety cli.real_data cli.limits PROPERTIES LABELS release)
set_property(TEST cli.limits APPEND PROPERTY ENVIRONMENT HYBVR_LIMITED_HOST=$<TARGET_FILE:host_limited>)

add_executable(bench_readers ${PROJECT_SOURCE_DIR}/tests/bench/readers.cpp)
target_link_libraries(bench_readers PRIVATE hybvr_files)
