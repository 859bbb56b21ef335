// Newton's method on the active set, for a linear model with one output and a separable g (compare Osborne, Presnell
// and Turlach 2000). Each step frees the coordinates that are pulled hardest off their kinks, and minimises the
// quadratic model over all free ones. Whenever one of them meets a kink on the way, it is fixed there, and the step
// goes on without it. The Cholesky factor of the Hessian on the free coordinates follows these changes by updates, from
// step to step and along a path, so a quadratic loss never needs a second factorisation.
//
// The intercept is eliminated from the model, which amounts to centring each column by its curvature-weighted mean.
// A Cox model's Hessian is more than the rows' curvatures, and its columns come from the partial likelihood.
#include "accel/line_search.hpp"
#include "accel/structured/row_damping.hpp"
#include "accel/structured/structured.hpp"
#include "linalg/factor/factor.hpp"
#include "linalg/factor/updatable_cholesky.hpp"
#include "linalg/vector.hpp"
#include "problem/cox/partial_likelihood.hpp"
#include "problem/linear/linear_sum.hpp"

#include <numeric>

namespace hybvr {
namespace {

// The Hessian at the point where it was last measured, which may lie some steps back.
struct ActiveFactor {
    UpdatableCholesky cholesky; // its labels are columns
    Vector curvatures;          // of the rows; empty before the first measurement
    Vector means;               // of the columns, or zeros without an intercept; empty until they are needed
    std::optional<PartialLikelihood> likelihood; // of a Cox model
    double intercept_inverse = 0;
    double cost_per_entry = 0; // of the Gram matrix that was built last, in nominal nanoseconds
    double cost_since = 0;     // of the steps since the measurement
    bool outdated = false;     // it is known to differ from the Hessian here

    void renumber(Indices places) {
        cholesky.relabel(places);
        means.clear();
    }
};

class ActiveSet final : public Accelerator {
  public:
    ActiveSet(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms)
        : objective_(setup.objective), shape_(sum.shape()), rows_(sum.rows()), columns_(sum.by_columns()),
          terms_(terms), factor_(setup.inherit<ActiveFactor>()), cholesky_(factor_->cholesky),
          residuals_(shape_.columns) {
        if (linalg::max_abs(terms_.ridge()) > 0) factor_->outdated = true; // since the ridge goes with the strength
    }

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        const bool fresh = measurement_is_due();
        if (fresh && !measure(current.x)) return false;
        if (factor_->means.empty()) find_means();
        find_residuals(current);
        choose_members(current.x);

        Vector step = current.x;
        double predicted = minimise_model(current.x, step);
        double slope = terms_.change(current.x, step);
        linalg::axpy(-1, current.x, step);
        if (shape_.intercept) {
            const double own_step = -current.gradient.back() * factor_->intercept_inverse;
            step.back() = own_step - linalg::dot(factor_->means, Span(step).first(shape_.columns));
            predicted -= own_step * current.gradient.back() / 2;
        }
        slope += linalg::dot(current.gradient, step);
        LineSearch search;
        const bool found = search.run(objective_, current, step, slope, candidate);
        if (fresh && !rows_.loss().quadratic()) damping_.adapt(found ? search.length : 0);
        constexpr double tolerated_misprediction = 0.3;
        // A tiny prediction is compared with a change that is mostly rounding.
        const bool measurable = predicted > epsilon * std::abs(current.smooth);
        misled_ =
            !found || search.length < 1 ||
            (measurable && std::abs(objective_.change(current, candidate) / predicted + 1) > tolerated_misprediction);
        if (!rows_.loss().quadratic()) factor_->outdated = true;
        return found || (!fresh && factor_->outdated && propose(current, false, candidate));
    }

    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return "working-set"; }

    // It serves a working set for one proposal, or a path, so no checkpoint holds it.
    void transfer(Archive & /*archive*/) override {}

  private:
    // Here and below, costs are in nominal nanoseconds.
    double rebuild_cost(Index members) const {
        return factor_->cost_per_entry * std::pow(static_cast<double>(members), 2) + Factor::cost(members);
    }

    // An old Hessian is kept until the steps with it have cost as much as a new one.
    bool measurement_is_due() const {
        return factor_->curvatures.empty() || misled_ ||
               (factor_->outdated && factor_->cost_since >= rebuild_cost(cholesky_.size()));
    }

    bool measure(ConstSpan x) {
        if (!rows_.visit(x)) return false;
        ActiveFactor &factor = *factor_;
        factor.curvatures = damping_.curvatures(rows_);
        if (rows_.likelihood) factor.likelihood = *rows_.likelihood;
        factor.intercept_inverse = shape_.intercept ? 1 / linalg::sum(factor.curvatures) : 0;
        factor.means.clear();
        factor.cost_since = 0;
        factor.outdated = false;
        cholesky_.clear();
        return true;
    }

    void find_means() {
        factor_->means.assign(shape_.columns, 0);
        if (shape_.intercept) rows_.multiply_transposed(factor_->curvatures, factor_->means);
        linalg::scale(factor_->intercept_inverse, factor_->means);
    }

    // The least subgradient of the model, once the intercept is eliminated.
    void find_residuals(const Point &at) {
        const double intercept_slope = shape_.intercept ? at.gradient.back() : 0;
        for (Index j = 0; j < shape_.columns; ++j) {
            const double slope = at.gradient[j] - factor_->means[j] * intercept_slope;
            residuals_[j] = slope + terms_.subgradient(j, at.x[j], slope);
        }
    }

    // Makes the factor's members the free coordinates, followed by those that are to leave their kinks.
    void choose_members(ConstSpan x) {
        std::vector<bool> is_member(shape_.columns);
        for (Index slot = cholesky_.size() - 1; slot >= 0; --slot) {
            const Index j = cholesky_.labels()[slot];
            if (j == UpdatableCholesky::vacant) continue;
            is_member[j] = !terms_.kinked(j, x[j]);
            if (!is_member[j]) cholesky_.remove(slot);
        }
        cholesky_.compact();
        std::vector<Index> free, joining;
        std::vector<std::pair<double, Index>> pulled;
        double free_pull = 0;
        for (Index j = 0; j < shape_.columns; ++j) {
            const double pull = residuals_[j] != 0 ? std::abs(residuals_[j]) / shape_.spread[j] : 0;
            if (!terms_.kinked(j, x[j])) {
                (is_member[j] ? free : joining).push_back(j);
                free_pull = std::max(free_pull, pull);
            } else if (pull > 0) {
                pulled.emplace_back(-pull, j);
            }
        }
        // Once the free coordinates have moved, as they do along a path, most weaker pulls will have vanished.
        std::erase_if(pulled, [&](const auto &candidate) { return -candidate.first < free_pull; });
        // Of correlated columns that are freed together, most return to their kinks at once, and were a waste.
        const Index used = std::ssize(free) + std::ssize(joining);
        constexpr Index least_freed = 20;
        constexpr Index used_per_freed = 4;
        const Index freed = std::min<Index>(std::ssize(pulled), std::max(least_freed, used / used_per_freed));
        std::partial_sort(pulled.begin(), pulled.begin() + freed, pulled.end());
        for (Index k = 0; k < freed; ++k) joining.push_back(pulled[k].second);

        const double adding = static_cast<double>(joining.size()) * product_cost();
        if (cholesky_.size() > 0 && adding < rebuild_cost(used + freed)) {
            add_members(joining, freed);
        } else {
            free.insert(free.end(), joining.begin(), joining.end());
            rebuild(free, freed);
        }
        first_freed_ = cholesky_.size() - freed;
    }

    // Of a product with the transposed matrix, which is half a pass. Several share each load of its entries.
    double product_cost() const {
        constexpr double products_per_pass = 6;
        return shape_.pass_cost / products_per_pass;
    }

    void spend(double nanoseconds) {
        factor_->cost_since += nanoseconds;
        objective_.monitor.charge(rows_.own_pass() * nanoseconds / shape_.pass_cost);
    }

    // A few columns of the Hessian come from products with the matrix.
    void add_members(Indices joining, Index freed) {
        const Index height = rows_.count();
        Vector weighted(joining.size() * height), products(joining.size() * shape_.columns);
        std::vector<Index> place(shape_.columns);
        for (Index k = 0; k < std::ssize(joining); ++k) {
            const Span column = Span(weighted).subspan(k * height, height);
            linalg::read_column(columns_, joining[k], column);
            weigh(column, factor_->means[joining[k]]);
            place[joining[k]] = k * shape_.columns;
        }
        if (!joining.empty()) rows_.multiply_transposed(weighted, products);
        for (const Index j : joining) products[place[j] + j] += addend(j);
        cholesky_.append(joining, freed, [&](Index a, Index b) { return products[place[a] + b]; });
        spend(static_cast<double>(joining.size()) * product_cost());
    }

    // Multiplies a column of the data by the Hessian in the margins.
    void weigh(Span column, double mean) const {
        if (const std::optional<PartialLikelihood> &likelihood = factor_->likelihood)
            return apply_cox_hessian(*likelihood, rows_, column);
        for (std::size_t i = 0; i < column.size(); ++i) column[i] = (column[i] - mean) * factor_->curvatures[i];
    }

    // Many come from a Gram matrix.
    void rebuild(Indices members, Index freed) {
        std::vector<Index> sorted(members.begin(), members.end()), place(shape_.columns);
        std::ranges::sort(sorted);
        const Index side = std::ssize(sorted) + 1;
        for (Index k = 0; k + 1 < side; ++k) place[sorted[k]] = k;
        cholesky_.clear();
        if (members.empty()) return;
        Scratch gram(side * side);
        factor_->cost_per_entry = build_gram(sorted, gram) / std::pow(static_cast<double>(side), 2);
        for (const Index j : sorted) gram[place[j] * (side + 1)] += addend(j);
        cholesky_.append(members, freed, [&](Index a, Index b) { return gram[place[b] * side + place[a]]; });
        objective_.monitor.charge(rows_.own_pass() * rebuild_cost(side) / shape_.pass_cost);
    }

    // It has one row and column more than there are members. This returns its cost.
    double build_gram(Indices members, Span gram) const {
        Matrix selected = linalg::select_columns(columns_, members);
        if (const std::optional<PartialLikelihood> &likelihood = factor_->likelihood) {
            cox_gram(*likelihood, rows_, selected, selected.columns + 1, gram);
            return cox_gram_cost(selected);
        }
        if (selected.layout == Layout::csc) selected = linalg::to_csr(selected);
        std::vector<Index> rows(rows_.count());
        std::iota(rows.begin(), rows.end(), 0);
        linalg::gram(selected, rows, factor_->curvatures, linalg::gather(factor_->means, members),
                     linalg::gather(shape_.spread, members), Precision::full, rows_.workers, gram);
        // The matrix is copied too, which takes about as long as some products with it.
        constexpr double products_per_copy = 8;
        const double products =
            products_per_copy * static_cast<double>(selected.entries) +
            static_cast<double>(selected.rows) * linalg::gram_cost_per_row(selected, Precision::full);
        return LinearSum::entry_cost(selected) * products;
    }

    // What column j has on the diagonal beyond the data: the ridge, and enough to outweigh the rounding of centring.
    double addend(Index j) const {
        return terms_.ridge(j) + (shape_.intercept ? shape_.centring_noise(j, 0, 1 / factor_->intercept_inverse) : 0);
    }

    // Where a member that moves this way must stop. One that has just been freed may leave its kink only downhill.
    double limit(Index j, double start, double direction) const {
        const bool uphill = terms_.kinked(j, start) && direction * residuals_[j] > 0;
        return uphill ? start : terms_.next_kink(j, start, direction);
    }

    // Moves z from x to the model's minimiser, and returns the model's decrease. With y = -L^-1 residuals, Newton's
    // step is L^-T y, and a share t of it leaves (1 - t) y.
    double minimise_model(ConstSpan x, Span z) {
        const Indices members = cholesky_.labels();
        const Index size = cholesky_.size();
        const auto occupied = [&](Index slot) { return members[slot] != UpdatableCholesky::vacant; };
        Vector y(size), step(size), lengths(size);
        for (Index slot = 0; slot < size; ++slot) y[slot] = occupied(slot) ? -residuals_[members[slot]] : 0;
        cholesky_.solve_forward(y);
        constexpr double solve_cost_per_entry = 0.15;
        spend(shape_.pass_cost + solve_cost_per_entry * static_cast<double>(size * size));

        // The freed coordinates come last, so it takes only a corner of the factor to see which cannot even start.
        double decrease = 0;
        for (Index first = first_freed_;;) {
            objective_.monitor.poll();
            step = y;
            cholesky_.solve_backward(step, first);
            double length = 1;
            for (Index slot = first; slot < size; ++slot) {
                const Index j = members[slot];
                const bool moves = occupied(slot) && step[slot] != 0;
                lengths[slot] = moves ? std::max((limit(j, x[j], step[slot]) - z[j]) / step[slot], 0.0) : infinity;
                length = std::min(length, lengths[slot]);
            }
            if (first > 0 && length > 0) {
                first = 0;
                continue;
            }
            decrease += length * (1 - length / 2) * linalg::dot(y, y);
            linalg::scale(1 - length, y);
            for (Index slot = size - 1; slot >= first; --slot) {
                if (!occupied(slot)) continue;
                const Index j = members[slot];
                z[j] = lengths[slot] <= length ? limit(j, x[j], step[slot]) : z[j] + length * step[slot];
                if (lengths[slot] <= length) cholesky_.remove(slot, y);
            }
            if (!(length < 1)) return decrease;
        }
    }

    Objective &objective_;
    const SumShape &shape_;
    LinearRows &rows_;
    const Matrix &columns_;
    const Separable &terms_;
    std::shared_ptr<ActiveFactor> factor_;
    UpdatableCholesky &cholesky_;
    RowDamping damping_;
    Vector residuals_;
    Index first_freed_ = 0; // the slot
    bool misled_ = false;   // P did not fall as the last model predicted
};

} // namespace

bool active_set_fits(Index members, double memory_bytes) {
    constexpr double matrices_held = 4; // a Gram matrix, and the factor with room to grow
    return matrices_held * sizeof(double) * std::pow(static_cast<double>(members), 2) <= memory_bytes;
}

UniqueAccelerator make_active_set(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms) {
    return std::make_unique<ActiveSet>(setup, sum, terms);
}

} // namespace hybvr
