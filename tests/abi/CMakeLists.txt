add_library(sample_solves STATIC sample_solves.c)
target_link_libraries(sample_solves PUBLIC api_support)
foreach(name names checkpoint_samples)
  add_executable(test_${name} test_${name}.c)
  target_link_libraries(test_${name} PRIVATE sample_solves)
  hybvr_test(abi.${name} COMMAND test_${name} PROPERTIES WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endforeach()

add_executable(write_checkpoint_samples write_checkpoint_samples.c)
target_link_libraries(write_checkpoint_samples PRIVATE sample_solves)
add_custom_target(checkpoint_samples
  COMMAND write_checkpoint_samples WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/checkpoints/latest)

# These programs see only the header of release 1.0.0, and ask for that release's version of each symbol. So they
# call today's library exactly as a binary that was built then would.
set(frozen ${CMAKE_CURRENT_SOURCE_DIR}/programs/1.0.0)
file(READ ${frozen}/hybvr/hybvr.h header)
string(REGEX MATCHALL "hybvr_[a-z0-9_]+\\(" functions "${header}")
list(TRANSFORM functions REPLACE "(.+)\\(" "\\1")
list(TRANSFORM functions REPLACE "(.+)" "PIN(\\1)")
list(JOIN functions "\n" pins)
file(CONFIGURE OUTPUT symbol_versions.h @ONLY CONTENT [[
#define PIN(name) __asm__(".symver " #name "," #name "@" "HYBVR_1.0");
@pins@
]])
foreach(name linear callbacks)
  add_executable(old_${name} ${frozen}/${name}.c)
  target_include_directories(old_${name} PRIVATE ${frozen} ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(old_${name} PRIVATE $<TARGET_FILE:hybvr> m)
  set_target_properties(old_${name} PROPERTIES BUILD_RPATH $<TARGET_FILE_DIR:hybvr>)
  hybvr_test(abi.old_${name} COMMAND old_${name})
endforeach()

if(TARGET hybvr_cli)
  hybvr_test(abi.command_files
    COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/command_files.py $<TARGET_FILE:hybvr_cli>)
endif()

hybvr_test(abi.exports
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/exports $<TARGET_FILE:hybvr> ${CMAKE_C_COMPILER} ${CMAKE_CXX_COMPILER}
  PROPERTIES LABELS release)
hybvr_test(abi.signatures COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/compare $<TARGET_FILE:hybvr> PROPERTIES LABELS release)
