option(HYBVR_TEST_BINDINGS "Test each language's binding and example, installing toolchains as needed" OFF)
find_package(GTest REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Python3 REQUIRED)

# The label `release` keeps a test out of the sanitized runs, and exit status 77 is a skip.
function(hybvr_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" "COMMAND;PROPERTIES")
  add_test(NAME ${name} COMMAND ${test_COMMAND})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 900 ${test_PROPERTIES})
endfunction()

file(GLOB unit_sources CONFIGURE_DEPENDS unit/*.cpp)
add_executable(hybvr_unit_tests ${unit_sources})
target_link_libraries(hybvr_unit_tests PRIVATE hybvr_objects GTest::gtest_main)
# Tests are mostly assertions, which compile slowly and gain nothing from optimisation.
target_compile_options(hybvr_unit_tests PRIVATE -O0)
set_source_files_properties(unit/scheme_test.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON) # its private names clash
hybvr_test(unit COMMAND hybvr_unit_tests)

if(TARGET hybvr_files)
  add_subdirectory(unit/cli)
endif()
add_subdirectory(api)
add_subdirectory(abi)
add_subdirectory(sweep)

hybvr_test(docs COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/.ci/check_docs.py PROPERTIES LABELS release)

if(HYBVR_TEST_BINDINGS)
  set(prefix ${PROJECT_BINARY_DIR}/prefix)
  hybvr_test(install
    COMMAND sh -c [[rm -rf "$2" && "$0" --install "$1" --prefix "$2"]] ${CMAKE_COMMAND} ${PROJECT_BINARY_DIR} ${prefix}
    PROPERTIES FIXTURES_SETUP installed)
  file(GLOB runs CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/bindings/*/run)
  foreach(run IN LISTS runs)
    string(REGEX REPLACE ".*/([^/]+)/run" "\\1" language ${run})
    foreach(task example test)
      # These take longest, so they start first.
      hybvr_test(${language}.${task} COMMAND ${run} ${task} ${prefix}
        PROPERTIES FIXTURES_REQUIRED installed RESOURCE_LOCK ${language} COST 100 WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    endforeach()
  endforeach()
endif()
