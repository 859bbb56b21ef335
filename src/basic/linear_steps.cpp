#include "basic/linear_steps.hpp"

#include "basic/drawn_rows.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// A lazy update of one weight costs about as much as so many vectorised dense ones. It is cheap for a ridge, and dear
// when the missed steps pass through thresholds and bounds.
constexpr Index lazy_cost_with_ridge = 2;
constexpr Index lazy_cost_with_kinks = 24;

bool lazy_steps_pay(const LinearSteps &steps) {
    const Matrix &matrix = steps.matrix;
    if (matrix.layout == Layout::dense || steps.regulariser.separable() == nullptr) return false;
    const Index columns_per_entry = steps.regulariser.smooth() ? lazy_cost_with_ridge : lazy_cost_with_kinks;
    return matrix.columns > columns_per_entry * (matrix.entries / matrix.rows);
}

} // namespace

bool take_linear_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean) {
    if (draws.empty()) return true;
    const auto take_steps = lazy_steps_pay(steps) ? take_lazy_steps : take_dense_steps;
    return take_steps(steps, draws, x, stored, mean) && linalg::all_finite(x) && linalg::all_finite(mean);
}

} // namespace hybvr
