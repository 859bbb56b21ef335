// A request for the Hessian of F, or for an estimate of it from a sample of the components, and the answer.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr {

struct Curvature {
    // `matrix` holds, for each form:
    //   dense     all d x d entries, in centred coordinates;
    //   blocks    for each output of a linear model, the (columns + 1)^2 entries of its centred weights and intercept;
    //   diagonal  of a linear model, the d diagonal entries, and then the d couplings to the output's own intercept.
    enum class Form { dense, blocks, diagonal };

    Form form = Form::dense;
    Precision precision = Precision::full;
    double sample = infinity; // about how many components to use
    double portion = 1;       // the share of that sample which this process draws from its rows of a linear model
    std::uint64_t seed = 0;
    // Asks for the dense Hessian of the quadratics that touch the rows' losses from above, as in iteratively reweighted
    // least squares. It needs Hessian::Traits::has_majorant.
    bool majorant = false;

    // Callbacks only. The probes are short steps s, of d numbers each. One gives component i the secant
    // u = grad f_i(x + s) - grad f_i(x). The estimate is the mean of the rank-one matrices u u' / (u . s), which is the
    // Hessian, up to differencing error, if each f_i depends on x through one linear form.
    Vector probes;
    bool calibrate = false; // whether the probes' common length is still to be found

    Vector matrix;

    // Callbacks only: means over the components.
    struct Response {
        double energy = 0;   // u . s
        double change = 0;   // |u|^2
        double gradient = 0; // |grad f_i|^2
    } response;
    double least_ratio = infinity; // the least (u . s) / (s . s), which shows a ridge that is part of every f_i
};

} // namespace hybvr
