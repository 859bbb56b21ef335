# Whole programs, for what a test inside a running process cannot show: how a host starts, unloads and ends.
add_executable(host_loading loading.c)
target_include_directories(host_loading PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(host_loading PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
add_dependencies(host_loading hybvr)
foreach(story unload return main_thread_exits main_thread_exits_unseen)
  # OpenBLAS's own threads would keep the process alive.
  hybvr_test(host.${story} COMMAND host_loading $<TARGET_FILE:hybvr> ${story}
    PROPERTIES ENVIRONMENT OPENBLAS_NUM_THREADS=1 TIMEOUT 120)
endforeach()

# The test cli.limits runs this.
add_executable(host_limited limited.c)
target_link_libraries(host_limited PRIVATE hybvr::hybvr Threads::Threads m)
