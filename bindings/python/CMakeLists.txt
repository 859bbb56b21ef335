# The compiled part of the wheel: libhybvr, and beside it the bridge that finds it there.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
Python_add_library(_bridge MODULE activities.c blocks.c bridge.c trampolines.c)
set_target_properties(_bridge PROPERTIES C_STANDARD 11 SUFFIX .abi3.so INSTALL_RPATH $ORIGIN)
target_link_libraries(_bridge PRIVATE hybvr)

install(TARGETS _bridge DESTINATION hybvr)
# A wheel cannot hold links, so the file itself takes the name that the loader asks for.
install(FILES $<TARGET_FILE:hybvr> DESTINATION hybvr RENAME $<TARGET_SONAME_FILE_NAME:hybvr>)
