#include "accel/newton/newton.hpp"

#include <algorithm>

namespace hybvr {
namespace {

UniqueAccelerator make_any_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<Metric> metric) {
    return setup.objective.regulariser.smooth() ? make_smooth_lbfgs(setup, std::move(metric))
                                                : make_envelope_lbfgs(setup, std::move(metric));
}

// Whether most weights are likely to be zero, and there are enough of them for that to matter.
bool working_sets_pay(const AcceleratorSetup &setup, const BlockSeparable &blocks) {
    const SumShape &shape = setup.objective.shape();
    const bool wide = shape.columns > std::max<Index>(shape.components, 100);
    return 2 * blocks.sparse_coordinates() > shape.dimension &&
           (wide || !dense_metric_pays(setup.objective.sum, setup.memory_bytes));
}

} // namespace

bool dense_metric_pays(FiniteSum &sum, double memory_bytes, double rival_passes) {
    const SumShape &shape = sum.shape();
    const Hessian *hessian = sum.hessian();
    const auto size = static_cast<double>(shape.dimension);
    constexpr double matrices_held = 6;
    if (matrices_held * sizeof(double) * size * size > memory_bytes) return false;
    const double share = std::min(1.0, 20 * size / static_cast<double>(shape.components));
    const double building = hessian != nullptr
                                ? hessian->traits().blocks_per_output * hessian->traits().block_cost * shape.pass_cost
                                : 0.02 * static_cast<double>(shape.components) * size * size;
    const double cost = share * building + Factor::cost(shape.dimension);
    // Callbacks have no cheap products to fall back on, and are often dearer than they look.
    return cost <= rival_passes * shape.pass_cost + (hessian != nullptr ? 1e6 : 5e7);
}

UniqueAccelerator make_diagonal_newton(const AcceleratorSetup &setup) {
    Hessian *hessian = setup.objective.sum.hessian();
    if (hessian != nullptr && setup.objective.regulariser.smooth()) return make_newton_cg(setup, *hessian);
    return make_any_lbfgs(setup, make_metric(setup, Curvature::Form::diagonal));
}

UniqueAccelerator make_newton(const AcceleratorSetup &setup) {
    FiniteSum &sum = setup.objective.sum;
    const BlockSeparable *blocks = setup.objective.regulariser.blocks();
    if (sum.restriction() != nullptr && blocks != nullptr && working_sets_pay(setup, *blocks))
        return make_working_set(setup, *sum.restriction(), *blocks);
    return dense_metric_pays(sum, setup.memory_bytes) ? make_dense_newton(setup) : make_diagonal_newton(setup);
}

UniqueAccelerator make_lbfgs(const AcceleratorSetup &setup) { return make_any_lbfgs(setup, nullptr); }

} // namespace hybvr
