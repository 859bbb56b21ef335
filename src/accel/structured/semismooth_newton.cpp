// Proximal Newton (Lee, Sun and Saunders 2014) with the exact Hessian, whose models are minimised by semismooth Newton
// on g's active face. It never needs more of the Hessian than the face has, so it suits wide problems. Where a face is
// so large that its factorisations are dear, and g is a sum over groups, block descent goes first, for as long as it
// proves faster.
#include "accel/line_search.hpp"
#include "accel/newton/newton.hpp"
#include "accel/structured/block_descent.hpp"
#include "accel/structured/semismooth_model.hpp"
#include "accel/structured/structured.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

// Newton's steps for one model, which the costs of its rivals are weighed against.
constexpr double solves_per_model = 10;

struct SemismoothMemory {
    double length = 0; // as in SemismoothModel
    Vector gram;
    std::optional<BlockDescent> descent;
    Index most_epochs = -1; // of the descent for one model; -1 before it has been considered

    void renumber(Indices /*places*/) {
        gram.clear();
        descent.reset();
        most_epochs = -1;
    }
};

// A Gram matrix costs more than the rows at first, and less at every step, which pays unless the columns outnumber
// them.
UniqueFaceSystem choose_system(const AcceleratorSetup &setup, Hessian &hessian, Vector &gram) {
    FiniteSum &sum = setup.objective.sum;
    const SumShape &shape = sum.shape();
    LinearSum *local = sum.local_linear();
    constexpr double passes_by_products = 3000; // what conjugate gradients may take for a model
    const auto rows = static_cast<double>(shape.components);
    const auto columns = static_cast<double>(shape.columns);
    const double side = shape.outputs > 1 ? std::max(rows, columns) : std::min(rows, columns);
    constexpr double squares_held = 3;
    const bool rows_pay =
        local != nullptr && local->has_entries() && local->separate_rows() &&
        (shape.outputs == 1 || hessian.traits().constant) &&
        sizeof(double) * (rows * columns + squares_held * side * side) <= setup.memory_bytes &&
        solves_per_model * row_system_cost(shape.components, shape.outputs > 1 ? shape.components : shape.columns) <=
            passes_by_products * shape.pass_cost;
    // Only a working set or a path keeps a Gram matrix, since neither is written to checkpoints. Any other solve that
    // could afford one is given to dense Newton.
    const bool may_hold_gram =
        setup.heirlooms != nullptr && dense_metric_pays(sum, setup.memory_bytes, passes_by_products);
    const bool by_rows = rows_pay && !(may_hold_gram && shape.dimension <= shape.components);
    if (by_rows && shape.outputs == 1) return make_row_system(*local);
    UniqueFaceSystem general = may_hold_gram ? make_gram_system(shape.dimension, gram, &hessian)
                                             : make_product_system(setup.objective, hessian);
    return by_rows ? make_multi_task_system(*local, std::move(general)) : std::move(general);
}

// Block descent may spend as much on a model as Newton's steps would, and is tried if that buys a fair number of
// epochs.
void consider_block_descent(const AcceleratorSetup &setup, SemismoothMemory &memory) {
    memory.most_epochs = 0;
    const SumShape &shape = setup.objective.shape();
    LinearSum *local = setup.objective.sum.local_linear();
    const BlockSeparable *blocks = setup.objective.regulariser.blocks();
    // The descent stops on the forecast of the gap, which does not see the error in weights that g leaves free.
    const bool frees_weights = setup.objective.regulariser.frees_weights(shape.weight_count());
    constexpr double least_density = 0.1; // since it makes a dense copy
    if (setup.heirlooms == nullptr || local == nullptr || !local->has_entries() || !local->separate_rows() ||
        blocks == nullptr || shape.outputs > 1 || shape.density < least_density || frees_weights ||
        sizeof(float) * static_cast<double>(shape.components * shape.dimension) > setup.memory_bytes)
        return;
    std::vector<std::vector<Index>> groups = blocks->groups();
    constexpr std::size_t largest_group = 100; // beyond it, the inner iterations cost more than the data
    if (groups.empty() || std::ranges::any_of(groups, [](const auto &group) { return group.size() > largest_group; }))
        return;
    const double newton = row_system_cost(shape.components, shape.dimension);
    const double rival = shape.dimension > shape.components ? solves_per_model * newton
                                                            : newton + solves_per_model * Factor::cost(shape.dimension);
    const double epochs = rival / BlockDescent::epoch_cost(shape, std::ssize(groups));
    constexpr double fair_epochs = 60;
    if (epochs < fair_epochs) return;
    memory.most_epochs = static_cast<Index>(epochs);
    memory.descent.emplace(*local, std::move(groups));
}

class SemismoothNewton final : public Accelerator {
  public:
    SemismoothNewton(const AcceleratorSetup &setup, Hessian &hessian)
        : objective_(setup.objective), shape_(objective_.shape()), accuracy_(setup.accuracy),
          quadratic_(hessian.traits().constant), memory_(setup.inherit<SemismoothMemory>()),
          system_(choose_system(setup, hessian, memory_->gram)) {
        if (memory_->most_epochs < 0) consider_block_descent(setup, *memory_);
    }

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        Vector gradient = current.gradient;
        shape_.centre_gradient(gradient);
        const double gap = forecast_gap(objective_.regulariser, shape_, current);
        const bool by_descent = memory_->descent.has_value();
        if (!minimise_model(current, gradient, enough(current, gap), candidate)) return false;
        if (take_step(current, gap, candidate)) return true;
        memory_->descent.reset();
        return by_descent && propose(current, false, candidate);
    }

    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return "active-face"; }

    void transfer(Archive &archive) override {
        archive.section("semismooth-newton", 1);
        archive(memory_->length);
        Archive::expect(memory_->length >= 0 && memory_->length < infinity);
    }

  private:
    // Evaluates the model's minimiser, or if that does not lower P, a point on the way to it.
    bool take_step(const Point &current, double gap, Point &candidate) {
        Vector step(shape_.dimension);
        linalg::subtract(candidate.x, current.x, step);
        shape_.uncentre_step(step);
        for (Index j = shape_.weight_count(); j < shape_.dimension; ++j) candidate.x[j] = current.x[j] + step[j];
        const double slope = linalg::dot(current.gradient, step) + objective_.penalty_change(current, candidate);
        const double change = objective_.evaluate(candidate) ? objective_.change(current, candidate) : unknown;
        if (change < sufficient_share * std::min(slope, 0.0)) return true;
        // The gap is about the root of the error, so it still falls once P's change is lost in rounding.
        constexpr double roundings = 8;
        if (change <= roundings * epsilon * std::abs(current.objective()))
            return forecast_gap(objective_.regulariser, shape_, candidate) < gap / 2;
        const double factor = shortening(slope, change, 0);
        linalg::scale(factor, step);
        return LineSearch().run(objective_, current, step, factor * slope, candidate);
    }

    bool minimise_model(const Point &at, ConstSpan gradient, double enough, Point &out) {
        std::optional<BlockDescent> &descent = memory_->descent;
        if (!descent)
            return system_->measure(at.x) &&
                   !std::isnan(
                       SemismoothModel{objective_, *system_, gradient, at, enough, memory_->length}.minimise(out));
        if (!descent->measure(at.x)) return false;
        // Single precision resolves only so much of a model.
        constexpr double finest_share = 1e-5;
        enough = std::max(enough, finest_share * forecast_gap(objective_.regulariser, shape_, at));
        if (!descent->minimise(objective_, gradient, at, enough, memory_->most_epochs, out)) descent.reset();
        return true;
    }

    // The gap to which a model is solved. Unless it is exact, it is good to about the square of the present gap.
    double enough(const Point &at, double gap) const {
        constexpr double share_of_accuracy = 0.3; // leaves room for the rounding that a true gap allows for
        constexpr double loosest_forcing = 0.1;
        constexpr double tightest_forcing = 1e-10; // since the accuracy is not known until P has fallen
        const double forcing = quadratic_ ? 0 : std::min(gap / std::abs(at.smooth), loosest_forcing);
        const double rounding = epsilon * (std::abs(at.smooth) + at.penalty);
        return std::fmax(std::max(share_of_accuracy * accuracy_, rounding),
                         gap < infinity ? std::max(forcing, tightest_forcing) * gap : 0);
    }

    Objective &objective_;
    const SumShape &shape_;
    const double &accuracy_;
    bool quadratic_;
    std::shared_ptr<SemismoothMemory> memory_;
    UniqueFaceSystem system_;
};

} // namespace

bool suits_semismooth_newton(const Objective &objective) {
    const Regulariser &g = objective.regulariser;
    const Hessian *hessian = objective.sum.hessian();
    return hessian != nullptr && !hessian->traits().has_majorant && g.semismooth() != nullptr &&
           g.dual_norm() != nullptr;
}

UniqueAccelerator make_semismooth_newton(const AcceleratorSetup &setup, Hessian &hessian) {
    return std::make_unique<SemismoothNewton>(setup, hessian);
}

} // namespace hybvr
