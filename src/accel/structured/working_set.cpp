// A working-set method for sparse solutions (Johnson and Guestrin 2015; Massias, Gramfort and Salmon 2018). It takes
// Newton steps on a few columns, with all other weights held at zero. The result is a candidate like any other, and is
// judged on the whole problem.
//
// Columns are ranked by their score: the size of F's gradient, relative to the threshold at which g lets a weight
// leave zero. A column at zero whose score exceeds 1 violates the optimality conditions. One in use scores infinity.
#include "accel/newton/newton.hpp"
#include "accel/structured/structured.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

class WorkingSet final : public Accelerator {
  public:
    WorkingSet(const AcceleratorSetup &setup, Restriction &restriction, const BlockSeparable &blocks)
        : setup_(setup), objective_(setup.objective), shape_(objective_.shape()), restriction_(restriction),
          blocks_(blocks), random_(setup.seed), scores_(shape_.dimension) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        // Under SLOPE, columns may be able to leave zero only together with many others, so a set that leaves out some
        // violators and gains nothing is widened.
        for (Index widening = 1;; widening *= 2) {
            const Choice choice = choose_columns(current, widening);
            FiniteSum *sum = columns_.empty() ? nullptr : restriction_.select_columns(columns_, setup_.memory_bytes);
            if (sum == nullptr) return fallback().propose(current, continued, candidate);

            Point part;
            part.x = linalg::gather(current.x, coordinates_);
            part.gradient = linalg::gather(current.gradient, coordinates_);
            part.smooth = current.smooth;
            part.penalty = current.penalty;
            const bool moved = solve_part(*sum, part, choice.reduction);
            if (!moved && choice.complete) return false;
            if (!moved) continue;
            std::fill(candidate.x.begin(), candidate.x.end(), 0);
            for (std::size_t k = 0; k < coordinates_.size(); ++k) candidate.x[coordinates_[k]] = part.x[k];
            candidate.penalty = part.penalty;
            return objective_.evaluate(candidate);
        }
    }

    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return "working-set"; }

    void transfer(Archive &archive) override {
        archive.section("working-set", 1);
        bool has_fallback = fallback_ != nullptr;
        archive(random_, has_fallback);
        if (has_fallback) archive(fallback());
    }

  private:
    // The method for the whole problem, used when there is no working set or its columns do not fit the memory budget.
    Accelerator &fallback() {
        if (!fallback_) fallback_ = make_matrix_free_newton(setup_);
        return *fallback_;
    }

    // Sets the first entries of scores_, one for each column, to the column's highest score over the outputs.
    void score_columns(const Point &at) {
        Vector gradient = at.gradient;
        shape_.centre_gradient(gradient);
        blocks_.find_pulls(at.x, gradient, scores_);
        for (Index k = 1; k < shape_.outputs; ++k)
            for (Index column = 0; column < shape_.columns; ++column)
                scores_[column] = std::max(scores_[column], scores_[k * shape_.columns + column]);
    }

    struct Choice {
        double reduction; // the factor by which to reduce the duality gap on the set
        bool complete;    // it has every violator
    };

    // Chooses the columns in use and the best-scoring others.
    Choice choose_columns(const Point &at, Index widening) {
        constexpr double least_score = 0.7; // a column below it is unlikely to become a violator during this solve
        score_columns(at);
        columns_.clear();
        std::vector<std::pair<double, Index>> waiting;
        Index violators = 0;
        for (Index column = 0; column < shape_.columns; ++column) {
            const double score = scores_[column];
            if (!(score > least_score)) continue;
            if (score == infinity)
                columns_.push_back(column);
            else
                waiting.emplace_back(-score, column);
            violators += score > 1 && score < infinity ? 1 : 0;
        }
        const Index used = std::ssize(columns_);
        // The set at most triples, so that the subproblems stay small. Nor does it gain more columns than there are
        // rows, since for a separable g some solution uses no more than that. Each limit has a floor, below which a
        // solve is cheap.
        constexpr Index least_growth_limit = 300;
        constexpr Index least_row_limit = 50;
        Index room = std::max<Index>(2 * used, least_growth_limit);
        if (objective_.regulariser.separable() != nullptr)
            room = std::min(room, std::max<Index>(shape_.components * shape_.outputs, least_row_limit));
        // Columns that nearly violate often do so after the solve, and adding them now saves a pass.
        constexpr Index added_per_violator = 2;
        constexpr Index least_spares = 10;
        constexpr Index used_per_spare = 10;
        const Index wanted =
            std::min(widening * room, added_per_violator * violators + least_spares + used / used_per_spare);
        const Index added = std::min<Index>(wanted, std::ssize(waiting));
        std::nth_element(waiting.begin(), waiting.begin() + added, waiting.end());
        for (Index k = 0; k < added; ++k) columns_.push_back(waiting[k].second);
        std::sort(columns_.begin(), columns_.end());

        coordinates_.clear();
        for (Index k = 0; k < shape_.outputs; ++k)
            for (const Index column : columns_) coordinates_.push_back(k * shape_.columns + column);
        for (Index j = shape_.columns * shape_.outputs; j < shape_.dimension; ++j) coordinates_.push_back(j);
        return {gap_reduction(used, added, violators), added >= violators};
    }

    // While the set is still changing, a rough solution shows the missing columns as well as a precise one would.
    double gap_reduction(Index used, Index added, Index violators) const {
        constexpr double while_incomplete = 0.6;
        constexpr double while_changing = 0.1;
        constexpr double once_settled = 1e-12; // in effect, until the solve's own accuracy is reached
        if (added < violators) return while_incomplete;
        // A small part of a dense matrix costs less to solve precisely than one more pass over the whole.
        constexpr Index small_part = 50; // one column in so many
        constexpr double dense_from = 0.5;
        const bool cheap = small_part * std::ssize(columns_) < shape_.columns && shape_.density > dense_from;
        constexpr double settled_share = 0.1; // of violators, relative to the columns in use
        const bool changing = static_cast<double>(violators) > settled_share * static_cast<double>(used);
        return !cheap && changing ? while_changing : once_settled;
    }

    // Moves `part` toward the solution on the working set. Returns false if no step succeeded.
    bool solve_part(FiniteSum &sum, Point &part, double reduction) {
        const Regulariser regulariser(blocks_.restricted_to(coordinates_), objective_.monitor);
        const auto gap = [&] { return forecast_gap(regulariser, sum.shape(), part); };
        const double first_gap = gap();
        constexpr double accuracy_share = 0.3; // leaves room for the whole problem's gap to be larger
        constexpr double most_digits = 10;     // the cost model that chooses a method means nothing beyond this
        const double enough = std::max(accuracy_share * setup_.accuracy, reduction * first_gap);

        Objective objective(sum, regulariser, objective_.monitor);
        Splitting splitting(objective, false);
        splitting.estimate_roughly(part.x);
        const double accuracy = enough / accuracy_share; // of which its solver leaves the same share
        Heirlooms none; // The solver lasts only for this proposal, so it may hold what no checkpoint does.
        const AcceleratorSetup setup{objective,           splitting, setup_.workers, {}, accuracy, setup_.history,
                                     setup_.memory_bytes, 0,         random_.bits(), {}, &none};
        const UniqueAccelerator newton =
            make_newton_on_live_columns(setup, std::clamp(std::log10(first_gap / enough), 1.0, most_digits));

        // This limit returns control to the safeguards if the subproblem converges slowly.
        constexpr int most_steps = 100;
        Point next(objective.dimension());
        int steps = 0;
        while (steps < most_steps && newton->propose(part, steps > 0, next)) {
            std::swap(part, next);
            ++steps;
            if (gap() <= enough && enough < infinity) break;
        }
        objective_.evidence.merge({objective.evidence.excess});
        return steps > 0;
    }

    AcceleratorSetup setup_;
    Objective &objective_;
    const SumShape &shape_;
    Restriction &restriction_;
    const BlockSeparable &blocks_;
    Random random_;
    UniqueAccelerator fallback_;
    std::vector<Index> columns_, coordinates_;
    Vector scores_;
};

} // namespace

UniqueAccelerator make_newton_on_live_columns(const AcceleratorSetup &setup, double digits) {
    FiniteSum &sum = setup.objective.sum;
    const SumShape &shape = sum.shape();
    LinearSum *local = sum.local_linear();
    const Separable *terms = setup.objective.regulariser.separable();
    const bool has_coordinates = local != nullptr && local->separate_rows() && terms != nullptr && shape.outputs == 1 &&
                                 shape.components <= std::numeric_limits<std::uint32_t>::max();
    // The passes that the alternative to a factorisation needs. Coordinate descent reaches a rough solution quickly
    // and a precise one slowly, and L-BFGS is slow at both.
    constexpr double descent_passes_per_squared_digit = 15;
    constexpr double lbfgs_passes = 300;
    const double rival_passes = has_coordinates ? descent_passes_per_squared_digit * digits * digits : lbfgs_passes;
    const auto factor_costs_under = [&](double passes) {
        constexpr double negligible_time = 1e6; // nominal nanoseconds
        return Factor::cost(shape.dimension) < passes * shape.pass_cost + negligible_time;
    };
    // Without a ridge, few rows bound the factor's size.
    const auto factor_fits = [&] {
        constexpr Index members_per_row = 2;
        const Index members = linalg::max_abs(terms->ridge()) > 0
                                  ? shape.dimension
                                  : std::min(shape.dimension, members_per_row * shape.components);
        return active_set_fits(members, setup.memory_bytes);
    };
    constexpr double dense_from = 0.5;
    // Coupled rows rule out coordinate descent, so the active set has only L-BFGS for a rival.
    if (local != nullptr && !local->separate_rows() && terms != nullptr && factor_fits() &&
        (shape.density > dense_from || factor_costs_under(rival_passes)))
        return make_active_set(setup, *local, *terms);
    if (has_coordinates && !sum.hessian()->traits().has_majorant) {
        // Coordinate descent is built for sparse columns, and hands over to the active set once that pays. So it goes
        // first unless the factor is cheap.
        constexpr double cheap_passes = 60;
        const bool suits = shape.density > dense_from || factor_costs_under(std::min(rival_passes, cheap_passes));
        return suits && factor_fits() ? make_active_set(setup, *local, *terms)
                                      : make_coordinate_newton(setup, *local, *terms);
    }
    if (local != nullptr && (!has_coordinates || factor_costs_under(rival_passes))) local->store_by_rows();
    if (terms == nullptr && suits_semismooth_newton(setup.objective))
        return make_semismooth_newton(setup, *sum.hessian());
    if (dense_metric_pays(sum, setup.memory_bytes, rival_passes)) return make_dense_newton(setup);
    return has_coordinates ? make_coordinate_newton(setup, *local, *terms) : make_matrix_free_newton(setup);
}

UniqueAccelerator make_working_set(const AcceleratorSetup &setup, Restriction &restriction,
                                   const BlockSeparable &blocks) {
    return std::make_unique<WorkingSet>(setup, restriction, blocks);
}

} // namespace hybvr
