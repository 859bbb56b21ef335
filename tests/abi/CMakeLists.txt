foreach(name names checkpoint_samples)
  add_executable(test_${name} test_${name}.c)
  target_link_libraries(test_${name} PRIVATE api_support)
  hybvr_test(abi.${name} COMMAND test_${name} PROPERTIES WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endforeach()

hybvr_test(abi.exports
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/exports $<TARGET_FILE:hybvr> ${CMAKE_C_COMPILER} ${CMAKE_CXX_COMPILER}
  PROPERTIES LABELS release)
hybvr_test(abi.signatures COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/compare $<TARGET_FILE:hybvr> PROPERTIES LABELS release)
