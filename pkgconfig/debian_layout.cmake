# Run by cpack on the installed components, before it packs them.
set(runtime ${CPACK_TEMPORARY_DIRECTORY}/runtime${CPACK_PACKAGING_INSTALL_PREFIX})

# Debian policy 8.2: a library's package holds only files whose names change with its soname.
file(REMOVE_RECURSE ${runtime}/${CPACK_HYBVR_BINDIR})

# The loader searches /usr/lib by itself, and Debian wants no RUNPATH that repeats it.
file(GLOB_RECURSE files ${CPACK_TEMPORARY_DIRECTORY}/*)
foreach(file IN LISTS files)
  if(file MATCHES "/(hybvr|libhybvr\\.so[.0-9]+)$" AND NOT IS_SYMLINK ${file})
    file(RPATH_REMOVE FILE ${file})
  elseif(file MATCHES "/hybvr\\.pc$")
    file(READ ${file} text)
    string(REPLACE [[ -Wl,-rpath,${libdir}]] "" text "${text}")
    file(WRITE ${file} "${text}")
  endif()
endforeach()
