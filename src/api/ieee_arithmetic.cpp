// Stops a build with fast math, under which the solver's tests for infinities and NaN would be compiled away, and its
// compensated sums would lose their corrections. CMake undoes such options where it can see them.

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__ || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__)
#error "hybvr needs IEEE arithmetic: compile it without -ffast-math, -Ofast and the options that they stand for"
#endif
