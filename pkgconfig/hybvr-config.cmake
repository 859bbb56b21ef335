# Defines hybvr::hybvr, and a target for each optional library that is installed beside it.
include("${CMAKE_CURRENT_LIST_DIR}/hybvr-targets.cmake")
file(GLOB _hybvr_parts "${CMAKE_CURRENT_LIST_DIR}/hybvr?*-targets.cmake")
foreach(_hybvr_part IN LISTS _hybvr_parts)
  include("${_hybvr_part}")
endforeach()
unset(_hybvr_parts)
