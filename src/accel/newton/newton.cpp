#include "accel/newton/newton.hpp"

#include <algorithm>

namespace hybvr {
namespace {

UniqueAccelerator make_any_lbfgs(const AcceleratorSetup &setup, std::unique_ptr<CurvatureModel> metric) {
    return setup.objective.regulariser.smooth() ? make_smooth_lbfgs(setup, std::move(metric))
                                                : make_envelope_lbfgs(setup, std::move(metric));
}

// Whether most weights are likely to be zero, and there are enough of them for that to matter.
bool working_sets_pay(const AcceleratorSetup &setup, const BlockSeparable &blocks) {
    const SumShape &shape = setup.objective.shape();
    constexpr Index few_columns = 100; // a dense Hessian of this size is cheap, however few the rows
    const bool wide = shape.columns > std::max<Index>(shape.components, few_columns);
    return 2 * blocks.sparse_coordinates() > shape.dimension &&
           (wide || !dense_metric_pays(setup.objective.sum, setup.memory_bytes));
}

} // namespace

bool dense_metric_pays(FiniteSum &sum, double memory_bytes, double rival_passes) {
    const SumShape &shape = sum.shape();
    const Hessian *hessian = sum.hessian();
    const auto size = static_cast<double>(shape.dimension);
    constexpr double matrices_held = 6; // the Hessian, its next measurement, factors and working copies
    if (matrices_held * sizeof(double) * size * size > memory_bytes) return false;
    constexpr double sample_per_coordinate = 20; // between what the two curvature models take
    constexpr double secant_entry_cost = 0.02;   // nominal nanoseconds, for one entry of one component's outer product
    const double share = std::min(1.0, sample_per_coordinate * size / static_cast<double>(shape.components));
    const double building = hessian != nullptr
                                ? hessian->traits().blocks_per_output * hessian->traits().block_cost * shape.pass_cost
                                : secant_entry_cost * static_cast<double>(shape.components) * size * size;
    const double cost = share * building + Factor::cost(shape.dimension);
    // A refresh this short, in nominal nanoseconds, always pays. Callbacks are allowed more, since they have no cheap
    // Hessian products to fall back on, and often cost more than their nominal time.
    constexpr double free_with_hessian = 1e6;
    constexpr double free_with_secants = 5e7;
    return cost <= rival_passes * shape.pass_cost + (hessian != nullptr ? free_with_hessian : free_with_secants);
}

UniqueAccelerator make_diagonal_newton(const AcceleratorSetup &setup) {
    Hessian *hessian = setup.objective.sum.hessian();
    if (hessian != nullptr && setup.objective.regulariser.smooth()) return make_newton_cg(setup, *hessian);
    return make_any_lbfgs(setup, make_curvature_model(setup, Curvature::Form::diagonal));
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
