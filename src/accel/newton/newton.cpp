#include "accel/newton/newton.hpp"

#include <algorithm>

namespace hybvr {
namespace {

UniqueAccelerator make_any_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<Metric> metric) {
    return setup.objective.regulariser.smooth() ? make_smooth_lbfgs(setup, std::move(metric))
                                                : make_envelope_lbfgs(setup, std::move(metric));
}

// Whether most weights are likely to be zero, and there are enough of them for that to matter.
bool suits_working_sets(const AcceleratorSetup &setup) {
    const Separable *terms = setup.objective.regulariser.separable();
    const SumShape &shape = setup.objective.shape();
    if (terms == nullptr || !shape.linear) return false;
    const auto sparse = std::count_if(terms->l1.begin(), terms->l1.end(), [](double l1) { return l1 > 0; });
    const bool wide = shape.columns > std::max<Index>(shape.components, 100);
    return 2 * sparse > shape.dimension && (wide || !dense_metric_pays(shape, setup.memory_bytes));
}

} // namespace

bool dense_metric_pays(const SumShape &shape, double memory_bytes, double rival_passes) {
    const auto size = static_cast<double>(shape.dimension);
    constexpr double matrices_held = 6;
    if (matrices_held * sizeof(double) * size * size > memory_bytes || (shape.linear && !shape.samples)) return false;
    const double share = std::min(1.0, 20 * size / static_cast<double>(shape.components));
    const double pairs = std::max(1.0, static_cast<double>(shape.outputs - 1) / 2);
    const double building = shape.linear ? pairs * shape.gram_cost * shape.pass_cost
                                         : 0.02 * static_cast<double>(shape.components) * size * size;
    const double cost = share * building + Factor::cost(shape.dimension);
    // Callbacks have no cheap products to fall back on, and are often dearer than they look.
    return cost <= rival_passes * shape.pass_cost + (shape.linear ? 1e6 : 5e7);
}

UniqueAccelerator make_diagonal_newton(const AcceleratorSetup &setup) {
    if (setup.objective.shape().linear && setup.objective.regulariser.smooth()) return make_newton_cg(setup);
    return make_any_lbfgs(setup, make_metric(setup, Curvature::Form::diagonal));
}

UniqueAccelerator make_newton(const AcceleratorSetup &setup) {
    if (suits_working_sets(setup)) return make_working_set(setup);
    return dense_metric_pays(setup.objective.shape(), setup.memory_bytes) ? make_dense_newton(setup)
                                                                          : make_diagonal_newton(setup);
}

UniqueAccelerator make_lbfgs(const AcceleratorSetup &setup) { return make_any_lbfgs(setup, nullptr); }

} // namespace hybvr
