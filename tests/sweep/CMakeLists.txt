add_executable(sweep_certificates certificates.cpp linear_case.cpp reference.cpp)
target_link_libraries(sweep_certificates PRIVATE hybvr::hybvr)
# The whole sweep, without arguments, takes a few minutes.
hybvr_test(sweep.certificates COMMAND sweep_certificates 400)

add_executable(sweep_estimates estimates.cpp callback_case.cpp callback_draw.cpp design.cpp known_penalty.cpp)
target_link_libraries(sweep_estimates PRIVATE hybvr::hybvr)
hybvr_test(sweep.estimates COMMAND sweep_estimates 0 400)
