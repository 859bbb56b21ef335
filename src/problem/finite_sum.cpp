#include "problem/finite_sum.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

[[noreturn]] void linear_only() { fail(HYBVR_INTERNAL_ERROR, "an operation of linear models was asked of callbacks"); }

} // namespace

void SumShape::centre_gradient(Span gradient) const {
    for (Index k = 0; k < outputs && intercept; ++k)
        linalg::axpy(-gradient[outputs * columns + k], centre, gradient.subspan(k * columns, columns));
}

void SumShape::uncentre_step(Span step) const {
    for (Index k = 0; k < outputs && intercept; ++k)
        step[outputs * columns + k] -= linalg::dot(centre, step.subspan(k * columns, columns));
}

double SumShape::centring_noise(Index j, double curvature, double intercept_curvature) const {
    const double mean = intercept ? centre[j % columns] : 0;
    return std::max(0.0, -curvature) + 2 * epsilon * mean * mean * intercept_curvature;
}

void Smoothness::summarise() {
    mean = each.empty() ? 0 : linalg::sum(each) / static_cast<double>(each.size());
    largest = linalg::max_abs(each);
}

void FiniteSum::hessian_product(ConstSpan /*x*/, ConstSpan /*v*/, Index /*every*/, Span /*out*/) { linear_only(); }
bool FiniteSum::intercept_model(ConstSpan /*x*/, Span /*out*/) { linear_only(); }
double FiniteSum::dual_slack(ConstSpan /*x*/, ConstSpan /*correction*/, Index /*every*/, double /*scale*/) {
    linear_only();
}
void FiniteSum::mean_squares(ConstSpan /*x*/, Span /*out*/) { linear_only(); }
bool FiniteSum::enter_line(ConstSpan /*x*/, ConstSpan /*step*/) { linear_only(); }
bool FiniteSum::line_derivatives(double /*t*/, Span /*out*/) { linear_only(); }
FiniteSum *FiniteSum::select_columns(Indices /*columns*/, double /*memory_bytes*/) { linear_only(); }
FiniteSum *FiniteSum::drop_spent_rows(ConstSpan /*x*/, double /*remainder*/) { linear_only(); }
FiniteSum *FiniteSum::thin_rows(ConstSpan /*x*/, ConstSpan /*inverse_ridge*/, std::uint64_t /*seed*/,
                                double /*memory_bytes*/) {
    linear_only();
}

} // namespace hybvr
