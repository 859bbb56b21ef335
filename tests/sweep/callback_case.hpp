// A convex problem for gradient callbacks, drawn from a seed. Its optimum is chosen first, and a linear term then makes
// the optimality condition hold there.
#pragma once

#include "known_penalty.hpp"

namespace sweep {

enum class Loss { quadratic, logistic, log_sum_exp, poisson, squared_hinge, huber, log_barrier, entropy };

// f_i(x) = weight * (loss(margins) - targets . margins) + constant + the ridge and linear terms of its columns.
struct Component {
    double weight = 1;
    std::vector<int> columns;
    // At the optimum, in extended precision: the margins, the slopes in them, and the value of the bracket above.
    std::vector<long double> margins, slopes;
    long double least = 0;
};

struct CallbackCase {
    Shape shape;
    Loss loss = Loss::quadratic;
    std::vector<Row> rows;
    Vector offsets, targets; // one for each row, whose margin is row . x + offset
    std::vector<Component> components;
    Vector ridge, linear; // of the mean of the f_i, one for each column
    Vector shares;        // N over the number of components that carry a column's ridge and linear terms
    double constant = 0;
    KnownPenalty penalty;

    std::string form; // dense, batch or sparse
    bool gives_values = true;
    bool by_prox = false;
    bool prox_gives_values = true;
    bool undefined_outside = false; // the callback gives NaN outside g's set
    double tolerance = 0;
    double max_passes = 0;
    Vector start;

    Vector optimum;
    Vector probe;         // another point of the domain, for checking the case itself
    double fall = 0;      // P0 - P*
    double allowance = 0; // for the rounding of P near the optimum
    std::string description;

    // Adds the gradient of f_i to `gradient`, and returns the value. Both are NaN outside the loss's domain.
    double evaluate(int i, const double *x, double *gradient) const;
    // P(x) - P*, as a sum of Bregman distances from the optimum, in which no large terms cancel.
    template <class Real>
    double error(Point x) const;
    // Fills in what the components hold about the optimum.
    void measure_optimum();
    double rounding_of_objective() const;
};

// The loss of a component's margins, less targets . margins. It writes the slopes.
template <class Real>
Real tilted_loss(Loss loss, std::span<const Real> margins, const double *targets, Real *slopes);

CallbackCase draw_callback_case(std::uint64_t seed);

// What is wrong with the case itself, or null.
const char *find_flaw(const CallbackCase &problem);

} // namespace sweep
