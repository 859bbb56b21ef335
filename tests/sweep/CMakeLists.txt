add_executable(sweep_certificates certificates.cpp linear_case.cpp reference.cpp)
target_link_libraries(sweep_certificates PRIVATE hybvr::hybvr)
# The whole sweep, without arguments, takes a few minutes.
hybvr_test(sweep.certificates COMMAND sweep_certificates 400)

add_executable(sweep_estimates estimates.cpp callback_case.cpp callback_draw.cpp design.cpp known_penalty.cpp)
target_link_libraries(sweep_estimates PRIVATE hybvr::hybvr)
hybvr_test(sweep.estimates COMMAND sweep_estimates 0 400)
# These have directions as flat as 1e-16, a ray of solutions, or a far start on an exponential.
# They may stall, but must not give a false HYBVR_OK or return a point that has drifted off.
foreach(seed 709180 908159 952685 953568 954626 963198 974849 1018946 1022559 1117248 1117570 1124453 1302702 1401956
        1408831 1429790 1616524 1618853 1701433 1805095 2001816 2006191 3034726 3037479)
    hybvr_test(sweep.estimates.${seed} COMMAND sweep_estimates ${seed} 1)
    set_tests_properties(sweep.estimates.${seed} PROPERTIES PASS_REGULAR_EXPRESSION "faults: 0")
endforeach()
