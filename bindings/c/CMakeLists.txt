cmake_minimum_required(VERSION 3.22)
project(example LANGUAGES C)

find_package(hybvr 1.0 REQUIRED)
add_executable(linear linear.c)
target_link_libraries(linear PRIVATE hybvr::hybvr m)

add_executable(tutorial tutorial.c)
target_link_libraries(tutorial PRIVATE hybvr::hybvr m)

add_executable(constraints constraints.c)
target_link_libraries(constraints PRIVATE hybvr::hybvr m)

add_executable(crf crf.c crf_corpus.c crf_model.c)
target_link_libraries(crf PRIVATE hybvr::hybvr m)

if(TARGET hybvr::static)
  add_executable(linear_static linear.c)
  target_link_libraries(linear_static PRIVATE hybvr::static)
endif()
