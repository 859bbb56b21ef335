# The language standards and flags of hybvr's own targets. All is set for this directory, so a parent project keeps its
# own settings.

set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

# The solver relies on infinities, NaN and the order of sums. So this turns each option of fast math into its opposite.
# Adding -fno-fast-math at the end would not do: -Ofast would still link code that makes the whole host process flush
# subnormal numbers to zero. src/api/ieee_arithmetic.cpp refuses an option that comes by another way.
function(hybvr_undo_fast_math variable)
  string(REPLACE -Ofast -O3 flags "${${variable}}")
  string(REPLACE -ffp-model=fast -ffp-model=precise flags "${flags}")
  string(REPLACE -mdaz-ftz -mno-daz-ftz flags "${flags}")
  string(REGEX REPLACE "-f(fast-math|finite-math-only|unsafe-math-optimizations|associative-math|reciprocal-math)"
    "-fno-\\1" flags "${flags}")
  string(REGEX REPLACE "-fno-(signed-zeros|honor-nans|honor-infinities)" "-f\\1" flags "${flags}")
  set(${variable} "${flags}" PARENT_SCOPE)
endfunction()

# Does that to CMAKE_<KIND>_FLAGS, and to its variant for each build type.
macro(hybvr_undo_fast_math_for kind)
  hybvr_undo_fast_math(CMAKE_${kind}_FLAGS)
  foreach(type IN LISTS CMAKE_BUILD_TYPE CMAKE_CONFIGURATION_TYPES)
    string(TOUPPER ${type} type)
    hybvr_undo_fast_math(CMAKE_${kind}_FLAGS_${type})
  endforeach()
endmacro()

# A parent without a build type would get a solver that is not optimised. Its own flags come later, and so prevail.
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  string(PREPEND CMAKE_CXX_FLAGS "${CMAKE_CXX_FLAGS_RELEASE} ")
endif()

foreach(kind C CXX EXE_LINKER SHARED_LINKER MODULE_LINKER)
  hybvr_undo_fast_math_for(${kind})
endforeach()
# These hold what a parent gave to add_compile_options, add_link_options and link_libraries.
foreach(property COMPILE_OPTIONS LINK_OPTIONS LINK_LIBRARIES)
  get_directory_property(options ${property})
  hybvr_undo_fast_math(options)
  string(REGEX REPLACE "-std=(c|gnu)\\+\\+(98|03|0x|11|14|17|1y|1z)" "-std=c++20" options "${options}")
  set_property(DIRECTORY PROPERTY ${property} "${options}")
endforeach()

add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra>" $<$<BOOL:${HYBVR_WERROR}>:-Werror>)
if(CMAKE_UNITY_BUILD)
  # GCC takes an included source for a header.
  add_compile_options($<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-subobject-linkage>)
endif()
if(HYBVR_FUZZ)
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-fsanitize=fuzzer-no-link>)
endif()

# Makes a shared library export only the symbols in a version script.
function(hybvr_export_symbols target symbol_map)
  if(APPLE)
    target_link_options(${target} PRIVATE "LINKER:-exported_symbol,_hybvr_*") # its symbols have no versions
  else()
    target_link_options(${target} PRIVATE "-Wl,--version-script=${symbol_map}")
    set_property(TARGET ${target} APPEND PROPERTY LINK_DEPENDS ${symbol_map})
  endif()
endfunction()
