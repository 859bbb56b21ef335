#include "problem/finite_sum.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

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

} // namespace hybvr
