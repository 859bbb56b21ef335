// A request for the Hessian of F, or for an estimate of it from a sample of the components, and the answer.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr {

struct Curvature {
    // `matrix` holds, for each form:
    //   dense     all d x d entries, in centred coordinates;
    //   blocks    for each output of a linear model, the (columns + 1)^2 of its own centred weights and intercept;
    //   diagonal  the d diagonal entries; a linear model adds the d couplings to the output's own intercept.
    enum class Form { dense, blocks, diagonal };

    Form form = Form::dense;
    Precision precision = Precision::full;
    double sample = infinity; // about how many components to use
    double portion = 1;       // of those, for this process's rows of a linear model
    std::uint64_t seed = 0;
    // Losses with straight parts only: the dense Hessian of the parabolas that touch the rows' losses from above.
    bool majorant = false;

    // Callbacks only: short steps s, d numbers each, along which u_i = grad f_i(x + s) - grad f_i(x) is taken.
    // The estimate is the mean of u u' / u's, which is exact where f_i depends on one linear form.
    Vector probes;
    bool calibrate = false; // whether the probes' common length is still to be found

    Vector matrix;

    // Callbacks only: means over the components.
    struct Response {
        double energy = 0;   // u's
        double change = 0;   // |u|^2
        double gradient = 0; // |grad f_i|^2
    } response;
    double least_ratio = infinity; // the least u's / s's: any ridge that the f_i hide
};

} // namespace hybvr
