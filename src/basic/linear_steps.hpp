// Variance-reduced steps on a linear model, whose stored gradient y_i takes one scalar for each row and output.
#pragma once

#include "problem/regulariser.hpp"

namespace hybvr {

// With t_i the loss's slopes at row i and a_i the row, followed by 1 if there is an intercept,
// grad f_i = weights_i t_i a_i and y_i = weights_i stored_i a_i. A draw i takes the step
//     x <- prox(x - step [importance_i (grad f_i(x) - y_i) + mean]).
struct LinearSteps {
    const LinearModel &model; // its own matrix and weights are ignored in favour of the next two
    const Matrix &matrix;     // dense or canonical CSR
    ConstSpan weights;        // with mean 1, or empty for all ones
    ConstSpan importance;     // 1 / (N p_i), or empty for all ones
    const Regulariser &regulariser;
    const Monitor &monitor; // polled now and then
    double step;
    bool refresh_drawn; // SAGA: each step then stores its t_i, and updates the mean to match
};

// Takes one step for each draw. `stored` holds N numbers for each output in turn, and `mean` is the mean of
// the y_i. With sparse rows and a separable penalty, a step costs the row's non-zeros. False if the loss or
// the prox could not be evaluated, which leaves the three outputs unspecified.
bool take_linear_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean);

} // namespace hybvr
