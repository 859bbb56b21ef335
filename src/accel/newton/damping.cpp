#include "accel/newton/damping.hpp"

#include <algorithm>

namespace hybvr {

void Damping::measure_majorant(ConstSpan x, const Metric &metric) {
    Curvature request = metric.last_request();
    request.majorant = true;
    if (!metric.measure(x, request)) return;
    if (!by_majorant()) weight = 0.1;
    majorant = std::move(request.matrix);
}

void Damping::raise(double factor, ConstSpan step, double energy, const Metric &metric) {
    constexpr double heaviest = 1e30;
    if (by_majorant()) {
        weight = std::min(heaviest, std::max(weight, 1e-8) * std::min(1 / factor, 30.0) * 2);
        return;
    }
    const Vector diagonal = metric.damping_diagonal();
    double scaled = 0;
    for (std::size_t j = 0; j < step.size(); ++j) scaled += diagonal[j] * step[j] * step[j];
    weight = std::min(heaviest, weight + std::max({energy / scaled, weight, 8 * epsilon}) * (1 / factor - 1));
}

} // namespace hybvr
