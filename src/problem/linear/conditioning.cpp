#include "problem/linear/conditioning.hpp"

#include "linalg/factor/factor.hpp"
#include "linalg/vector.hpp"
#include "penalty/separable.hpp"
#include "problem/linear/column_survey.hpp"
#include "problem/linear/near_pairs.hpp"
#include "support/random.hpp"

namespace hybvr {
namespace {

// A survey may cost this many passes, plus these nominal nanoseconds.
constexpr double survey_passes = 200;
constexpr double survey_nanoseconds = 2e8;
// A tiny budget is no reason to misjudge a small problem.
constexpr double least_survey_bytes = 4 << 20;

// What g does to a column's weights. With several outputs, it is the first of these that fits.
enum class Role {
    free,      // g and the terms ignore them all
    bounded,   // some weight has no penalty, so only the data decide it, perhaps within bounds
    penalised, // g keeps every weight from growing large
};

// A gap is what shows that g holds the weights firmly enough. With a free level, an estimate may have to stand in.
bool has_gap(const Problem &problem) {
    return problem.penalty && problem.penalty->dual_norm() != nullptr && problem.penalty->level_runs().empty();
}

Role role_of(const Problem &problem, const LinearModel &model, bool sure_of_a_gap, bool in_a_term, Index column) {
    if (problem.prox) return Role::penalised;
    const Role if_ignored = in_a_term ? Role::bounded : Role::free;
    if (!problem.penalty) return if_ignored;
    const Separable *terms = problem.penalty->separable();
    bool all_free = true;
    bool any_unpenalised = false;
    for (Index j = column; j < model.penalised(); j += model.matrix.columns) {
        const bool free = problem.penalty->ignores(j);
        all_free = all_free && free;
        any_unpenalised = any_unpenalised || free || (terms != nullptr && terms->unpenalised(j) && !terms->fixed(j));
    }
    return all_free ? if_ignored : any_unpenalised || !sure_of_a_gap ? Role::bounded : Role::penalised;
}

// For each column, and last for the intercepts, whether a term may act on it.
std::vector<bool> columns_in_terms(const Problem &problem) {
    const Index columns = problem.linear.value().matrix.columns;
    std::vector<bool> used(columns + 1);
    for (const Term &term : problem.terms) {
        const Matrix &matrix = term.matrix;
        Vector sums(matrix.columns, 1);
        if (matrix.layout != Layout::products) {
            // Random factors leave no column whose entries cancel, and unlike squares they cannot underflow.
            Random random;
            Vector factors(matrix.rows);
            for (double &factor : factors) factor = 1 + random.uniform();
            std::ranges::fill(sums, 0);
            linalg::check_structure(matrix);
            linalg::add_transposed(matrix, {0, matrix.rows}, 1, {factors.data()}, {sums.data()});
        }
        for (Index j = 0; j < matrix.columns; ++j)
            if (sums[j] != 0) used[j < problem.penalised() ? j % columns : columns] = true;
    }
    return used;
}

class BasisChoice {
  public:
    BasisChoice(const Problem &problem, LinearSum &sum, ConditioningLimits limits, Team &team, Workers &workers)
        : problem_(problem), sum_(sum), shape_(sum.shape()), limits_(limits), team_(team), workers_(workers) {
        basis_.columns = shape_.columns;
        basis_.outputs = shape_.outputs;
        basis_.intercept = shape_.intercept;
    }

    // Whether any column needs a closer look. It allocates nothing, so the usual case needs no agreement among ranks.
    bool needed() const {
        for (Index j = 0; j < shape_.columns; ++j)
            if (is_far(j) || role(j) != Role::penalised) return true;
        return false;
    }

    Basis choose() {
        for (Index j = 0; j < shape_.columns; ++j)
            if (is_far(j)) far_.push_back(j);
        in_terms_ = columns_in_terms(problem_);
        may_change_ = limits_.may_change && !in_terms_.back() && sum_.rows().by_rows && copy_fits(std::ssize(far_));
        const bool centring = may_change_ && absorbs_constants_;
        basis_.sizes.resize(shape_.columns);

        // Once centred, a penalised column hides nothing, so it needs no survey.
        std::vector<Index> surveyed;
        for (Index j = 0; j < shape_.columns; ++j)
            if (role(j) != Role::penalised || (is_far(j) && !centring)) surveyed.push_back(j);
        if (!survey(surveyed, centring)) survey_near_pairs(surveyed, centring);
        if (centring) centre_the_rest();
        if (basis_.changed()) find_nudgeable_weights();
        return std::move(basis_);
    }

  private:
    Role role(Index j) const {
        return role_of(problem_, sum_.rows().model, has_gap_, !in_terms_.empty() && in_terms_[j], j);
    }

    // The moments come from a sample, and their difference cancels, but only for columns that are far by any measure.
    // A column of ones is spared, since it is common and harmless.
    bool is_far(Index j) const {
        const double mean = sum_.rough_means()[j];
        const double mean_square = sum_.rows().mean_squares[j];
        const bool ones = mean == 1 && mean_square == 1;
        return !ones && (mean_square - mean * mean) * (far_from_zero * far_from_zero) < mean * mean;
    }

    bool fits_on_every_rank(double bytes) {
        std::array<double, 2> too_large{};
        team_.sum_after([&] { too_large[0] = bytes > std::max(limits_.memory_bytes, least_survey_bytes) ? 1 : 0; },
                        too_large);
        return too_large[0] == 0;
    }
    bool copy_fits(Index combinations) {
        return fits_on_every_rank(linalg::recombined_bytes(sum_.rows().matrix(), combinations));
    }

    bool survey_pays(Indices surveyed) {
        if (!sum_.rows().by_rows) return false;
        const auto count = static_cast<double>(surveyed.size());
        const double share = count / static_cast<double>(shape_.columns);
        const double one_pass = shape_.pass_cost / static_cast<double>(shape_.outputs);
        const double cost =
            share * share * sum_.hessian()->traits().block_cost * one_pass + 4 * Factor::cost(std::ssize(surveyed));
        if (cost > survey_passes * shape_.pass_cost + survey_nanoseconds) return false;
        const double selection = share < 1 ? linalg::share_in_columns(sum_.rows().matrix(), surveyed) *
                                                 static_cast<double>(linalg::copy_bytes(sum_.rows().matrix()))
                                           : 0;
        return fits_on_every_rank(std::max(selection, 2 * sizeof(double) * count * count));
    }

    // False if it would cost too much.
    bool survey(Indices surveyed, bool centring) {
        if (surveyed.empty()) return true;
        if (!survey_pays(surveyed)) return false;
        const bool whole = std::ssize(surveyed) == shape_.columns;
        const Matrix matrix = whole ? sum_.rows().matrix() : linalg::select_columns(sum_.rows().matrix(), surveyed);
        const ColumnSurvey::Rows rows{matrix, sum_.rows().weights, static_cast<double>(shape_.components),
                                      absorbs_constants_};
        Vector centres;
        std::vector<bool> free;
        for (const Index j : surveyed) {
            centres.push_back(centring && is_far(j) ? sum_.rough_means()[j] : 0);
            free.push_back(role(j) == Role::free);
        }
        ColumnSurvey columns(rows, centres, team_, workers_);
        if (columns.plainly_independent()) return true;
        if (may_change_) columns.separate(free);
        basis_.narrowest_angle = columns.narrowest_angle();
        basis_.combinations = columns.combinations();
        for (ColumnCombination &combination : basis_.combinations) {
            combination.column = surveyed[combination.column];
            for (ColumnCombination::Term &term : combination.terms) term.column = surveyed[term.column];
        }
        for (Index k = 0; k < std::ssize(surveyed); ++k) basis_.sizes[surveyed[k]] = columns.size(k);
        return true;
    }

    // With too many columns to survey them all, it still finds the commonest trouble: two that are nearly the same.
    // Any other angle stays unknown.
    void survey_near_pairs(Indices candidates, bool centring) {
        const bool surveyed = sum_.rows().by_rows && survey(find_near_pairs(sum_.rows(), candidates, team_), centring);
        if (!surveyed)
            basis_.narrowest_angle = angle_without_survey(centring);
        else if (basis_.hides_nothing())
            basis_.narrowest_angle = unknown;
    }

    // Far columns that stay uncentred are known to be close to each other, and to the intercept's.
    double angle_without_survey(bool centring) const {
        if (centring || std::ssize(far_) < (absorbs_constants_ ? 1 : 2)) return unknown;
        double least = 1;
        for (const Index j : far_) {
            const double mean = sum_.rough_means()[j];
            least = std::min(least, std::max(sum_.rows().mean_squares[j] / (mean * mean) - 1, epsilon * epsilon));
        }
        return std::sqrt(least);
    }

    // No combination refers to these columns, since only surveyed ones are subtracted.
    void centre_the_rest() {
        std::vector<bool> done(shape_.columns);
        for (const ColumnCombination &combination : basis_.combinations) done[combination.column] = true;
        for (const Index j : far_)
            if (!done[j]) basis_.combinations.push_back({.column = j, .terms = {}, .constant = -sum_.rough_means()[j]});
    }

    void find_nudgeable_weights() {
        const Separable *terms = problem_.penalty ? problem_.penalty->separable() : nullptr;
        basis_.may_nudge.assign(shape_.columns, !problem_.prox);
        for (Index j = 0; j < shape_.columns; ++j)
            if (in_terms_[j]) basis_.may_nudge[j] = false;
        for (Index j = 0; j < sum_.rows().model.penalised() && problem_.penalty; ++j)
            if (terms != nullptr ? terms->bounded(j) : !problem_.penalty->ignores(j))
                basis_.may_nudge[j % shape_.columns] = false;
    }

    const Problem &problem_;
    bool has_gap_ = has_gap(problem_);
    LinearSum &sum_;
    const SumShape &shape_;
    // A constant in the margins is taken up by the intercept, or by a Cox model's baseline hazard.
    bool absorbs_constants_ = shape_.intercept || sum_.rows().model.risk_sets;
    ConditioningLimits limits_;
    Team &team_;
    Workers &workers_;
    std::vector<Index> far_;
    std::vector<bool> in_terms_; // empty until a basis is chosen
    bool may_change_ = false;
    Basis basis_;
};

} // namespace

Basis choose_basis(const Problem &problem, LinearSum &sum, ConditioningLimits limits, Team &team, Workers &workers) {
    BasisChoice choice(problem, sum, limits, team, workers);
    Basis basis;
    if (choice.needed()) team.in_step([&] { basis = choice.choose(); });
    return basis;
}

} // namespace hybvr
