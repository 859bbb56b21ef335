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

hybvr_test(abi.exports
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/exports $<TARGET_FILE:hybvr> ${CMAKE_C_COMPILER} ${CMAKE_CXX_COMPILER}
  PROPERTIES LABELS release)
hybvr_test(abi.signatures COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/compare $<TARGET_FILE:hybvr> PROPERTIES LABELS release)
