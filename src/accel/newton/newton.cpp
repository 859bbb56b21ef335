#include "accel/newton/newton.hpp"

#include "accel/quasi_newton/quasi_newton.hpp"
#include "accel/structured/structured.hpp"
#include "problem/linear/linear_sum.hpp"

#include <algorithm>

namespace hybvr {
namespace {

double dense_bytes(const SumShape &shape) {
    constexpr double matrices_held = 6; // the Hessian, its next measurement, factors and working copies
    return matrices_held * sizeof(double) * static_cast<double>(shape.dimension) * static_cast<double>(shape.dimension);
}

// A prox that couples coordinates needs products with the model's Hessian, and a preconditioner gives only its inverse.
bool takes_preconditioner(const AcceleratorSetup &setup) {
    return setup.objective.sum.preconditioner() != nullptr && setup.objective.regulariser.separable() != nullptr;
}

UniqueAccelerator make_forced_dense(const AcceleratorSetup &setup) {
    const SumShape &shape = setup.objective.shape();
    require(dense_bytes(shape) <= setup.memory_bytes, "curvature = dense needs ", dense_bytes(shape),
            " bytes, above memory_bytes = ", setup.memory_bytes, "; raise that, or use curvature = auto");
    const Hessian *hessian = setup.objective.sum.hessian();
    const bool secants_suffice = setup.objective.sum.secants() != nullptr && shape.components >= shape.dimension;
    if (hessian != nullptr ? hessian->traits().block_cost < infinity : secants_suffice) return make_dense_newton(setup);
    // The whole history of BFGS stands for its dense matrix, and unlike that matrix it can be rescaled at every step.
    constexpr Index pairs_per_coordinate = 2;
    constexpr Index spare_pairs = 10;
    return make_quasi_newton(setup,
                             {.name = "dense-bfgs", .pairs = pairs_per_coordinate * shape.dimension + spare_pairs});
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
    const bool measurable = hessian != nullptr || (sum.secants() != nullptr && secants_fill_a_matrix(shape));
    if (!measurable || dense_bytes(shape) > memory_bytes) return false;
    constexpr double sample_per_coordinate = 20; // between what the two curvature models take
    constexpr double secant_entry_cost = 0.02;   // nominal nanoseconds, for one entry of one component's outer product
    const bool samples = !couples_rows(sum);
    const double share =
        samples ? std::min(1.0, sample_per_coordinate * size / static_cast<double>(shape.components)) : 1;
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

UniqueAccelerator make_matrix_free_newton(const AcceleratorSetup &setup) {
    FiniteSum &sum = setup.objective.sum;
    if (Hessian *hessian = sum.hessian()) {
        if (setup.objective.regulariser.smooth()) return make_newton_cg(setup, *hessian);
        if (setup.objective.regulariser.separable() == nullptr && suits_semismooth_newton(setup.objective))
            return make_semismooth_newton(setup, *hessian);
        return make_quasi_newton(setup, {.name = "diagonal-hessian",
                                         .diagonal = make_sampled_hessian(setup, Curvature::Form::diagonal, *hessian)});
    }
    if (CurvatureOperator *products = sum.hessian_products()) return make_truncated_newton(setup, *products);
    if (takes_preconditioner(setup))
        return make_quasi_newton(setup, {.name = "preconditioner", .preconditioner = sum.preconditioner()});
    return make_quasi_newton(setup, {.partitioned = sum.shape().components > 1});
}

UniqueAccelerator make_newton(const AcceleratorSetup &setup) {
    FiniteSum &sum = setup.objective.sum;
    if (setup.policy.force_dense) return make_forced_dense(setup);
    const bool measurable = sum.hessian() != nullptr || sum.secants() != nullptr;
    if (!measurable || sum.hessian_products() != nullptr || takes_preconditioner(setup))
        return make_matrix_free_newton(setup);
    const BlockSeparable *blocks = setup.objective.regulariser.blocks();
    constexpr double digits_of_a_path = 6; // what each solve of one gains, from a start that is already close
    // A Hessian of coupled rows cannot be sampled, so even a path on few columns is glad to keep one for many
    // strengths.
    const bool keeps_hessian = couples_rows(sum) && sum.restriction() != nullptr &&
                               setup.objective.regulariser.separable() != nullptr &&
                               !setup.objective.regulariser.smooth() && dense_metric_pays(sum, setup.memory_bytes);
    if (setup.heirlooms != nullptr && (setup.heirlooms->screened || keeps_hessian))
        return make_newton_on_live_columns(setup, digits_of_a_path);
    if (kernel_pays(setup)) return make_kernel_newton(setup, *sum.local_linear());
    if (sum.restriction() != nullptr && blocks != nullptr && working_sets_pay(setup, *blocks))
        return make_working_set(setup, *sum.restriction(), *blocks);
    const bool dense_pays = dense_metric_pays(sum, setup.memory_bytes);
    if (!dense_pays && dual_ascent_pays(setup.objective)) return make_dual_ascent(setup, *sum.local_linear());
    if (sum.hessian() != nullptr)
        return dense_pays ? with_sample_start(setup, make_dense_newton(setup)) : make_matrix_free_newton(setup);
    // Few components leave a dense metric to be averaged from many probes, which is worth a try only if it is small.
    constexpr Index small_dimension = 200;
    const bool small = sum.shape().dimension <= small_dimension && dense_bytes(sum.shape()) <= setup.memory_bytes;
    return dense_pays || small ? make_dense_on_probation(setup, dense_pays) : make_matrix_free_newton(setup);
}

UniqueAccelerator make_lbfgs(const AcceleratorSetup &setup) {
    return make_quasi_newton(setup, {.preconditioner = setup.objective.sum.preconditioner()});
}

} // namespace hybvr
