#include "basic/linear_steps.hpp"

#include "basic/drawn_rows.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// Where rows are nearly full, vector arithmetic on every weight beats the bookkeeping for a few.
bool lazy_steps_pay(const LinearSteps &steps) {
    const Matrix &matrix = steps.matrix;
    if (matrix.layout == Layout::dense || steps.regulariser.separable() == nullptr) return false;
    const Index columns_per_entry = steps.regulariser.smooth() ? 2 : 24;
    return matrix.columns > columns_per_entry * (matrix.entries / matrix.rows);
}

} // namespace

bool take_linear_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean) {
    if (draws.empty()) return true;
    const auto take_steps = lazy_steps_pay(steps) ? take_lazy_steps : take_dense_steps;
    return take_steps(steps, draws, x, stored, mean) && linalg::all_finite(x) && linalg::all_finite(mean);
}

} // namespace hybvr
