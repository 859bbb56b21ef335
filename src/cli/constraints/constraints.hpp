// The user's constraints as numbers: bounds on single weights, and rows of a matrix for all the others.
#pragma once

#include "constraints/syntax.hpp"
#include "model/model.hpp"

namespace hybvr::cli {

// One inequality or equation, a . x against `limit`. A comparison with w[*] gives one for each weight.
struct Condition {
    std::size_t comparison = 0;
    std::int64_t subject = -1; // the weight that w[*] or a range stands for here, if there is one
    double limit = 0;
    // A bound has a single factor, and any other condition is a row of the matrix.
    std::int64_t row = -1;
    std::int64_t weight = -1;
    double factor = 0;

    bool is_bound() const { return row < 0; }
    double bound() const { return limit / factor + 0.0; } // the sum turns -0 into 0
};

// One end of each weight's interval. It is empty if no weight has a bound.
struct BoundSide {
    std::vector<double> values;
    std::vector<std::int64_t> conditions; // that set them, or -1
};

// lower <= A x <= upper, with A in CSR form and a column for each entry of x.
struct ConstraintRows {
    std::vector<std::int64_t> offsets{0};
    std::vector<std::int64_t> indices;
    std::vector<double> values;
    std::vector<double> lower;
    std::vector<double> upper;

    std::int64_t count() const { return std::ssize(lower); }
};

struct Constraints {
    std::vector<Comparison> comparisons;
    std::vector<Condition> conditions; // in the order of their comparisons
    BoundSide lower;
    BoundSide upper;
    ConstraintRows rows;
    std::vector<std::string> notes; // for the user to see

    bool empty() const { return comparisons.empty(); }
    bool has_bounds() const { return !lower.values.empty(); }
    Sense sense(const Condition &condition) const { return comparisons[condition.comparison].sense; }
};

// Gives the names their meaning in a model of one output. A contradiction that shows without a solve, as between two
// bounds, is a Failure with the status HYBVR_INFEASIBLE.
Constraints bind_constraints(std::vector<Comparison> comparisons, const Model &model, const Limits &limits);

} // namespace hybvr::cli
