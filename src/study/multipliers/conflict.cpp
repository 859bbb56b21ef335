#include "study/multipliers/conflict.hpp"

#include "accel/conic/interior_point.hpp"
#include "linalg/vector.hpp"
#include "study/multipliers/iterate.hpp"

namespace hybvr {
namespace {

// A row is in conflict if its force is at least this share of the largest. The others' are only not yet zero.
constexpr double least_share_in_conflict = 1e-5;

// The constraints alone. Those of the terms that are linear become the distances from them, and the others stay hard.
ConicForm distances_from_constraints(const Objective &objective, const Terms &terms) {
    StackedForm stacked(terms, objective.regulariser, objective.dimension());
    ConicForm &form = stacked.form;
    form.keep_constraints();
    for (auto &[which, kink] : form.kinks) {
        if (which >= stacked.term_forms) continue;
        const double slope = 1 / linalg::norm(linalg::gather(terms.row_lengths(), form.forms.indices(which)));
        if (kink.least_slope < 0) kink.least_slope = -slope;
        if (kink.greatest_slope > 0) kink.greatest_slope = slope;
    }
    return std::move(form);
}

Conflict with_clean_multipliers(const Terms &terms, ConstSpan x, ConstSpan y) {
    Conflict conflict{{x.begin(), x.end()}, Vector(terms.rows())};
    Vector forces(terms.rows());
    linalg::multiply_each(y, terms.row_lengths(), forces);
    const double largest = linalg::max_abs(forces);
    for (Index i = 0; i < terms.rows(); ++i)
        if (std::abs(forces[i]) >= least_share_in_conflict * largest) conflict.multipliers[i] = y[i] / largest;
    return conflict;
}

ConflictSearch minimise_distances(const ConicForm &form, const Terms &terms, ConstSpan start,
                                  const AcceleratorSetup &setup, double most_cost) {
    ConicModel model(form, terms, std::ssize(start));
    if (model.kinks.empty()) return {};
    model.choose_sizes({});
    const Quadratic none(std::ssize(start));
    const SystemParts parts{model, none, setup.workers, setup.memory_bytes};
    const UniqueFactor factor = choose_factor(parts);
    if (!factor) return {};
    ConflictSearch search{std::nullopt, factor->cost(), factor->cost() > most_cost};
    if (search.too_dear) return search;
    const Vector no_gradient(start.size());
    InteriorPoint method(parts, *factor, start, no_gradient, setup.objective.monitor);
    method.start_cold();

    // The sum is found to many digits, so that the multipliers of the rows that play no part have vanished.
    constexpr double wanted_share = 1e-8;
    constexpr double proving_share = 0.1;
    constexpr int most_iterations = 100;
    double least_share = proving_share;
    for (int iteration = 0; iteration < most_iterations && least_share > wanted_share; ++iteration) {
        method.confirm();
        const InteriorPoint::Assessment found = method.assess();
        const double rounding = Promise::rounding(found.atoms.size + linalg::norm(method.x()));
        if (found.value() <= rounding && found.atoms.violation <= rounding) return {};
        if (const double share = (found.error() + rounding) / found.value(); share < least_share) {
            least_share = share;
            const Vector stacked = model.stack_multipliers(method.multipliers());
            search.conflict = with_clean_multipliers(terms, method.x(), ConstSpan(stacked).first(terms.rows()));
        }
        if (!method.step(wanted_share * found.value())) break;
    }
    return search;
}

} // namespace

std::string Conflict::describe(const Terms &terms) const {
    std::vector<Index> rows;
    for (Index i = 0; i < terms.rows(); ++i)
        if (multipliers[i] != 0) rows.push_back(i);
    const Index count = std::ssize(rows);
    constexpr Index most_named = 12;
    std::ranges::stable_sort(rows, std::greater(),
                             [&](Index i) { return std::abs(multipliers[i]) * terms.row_lengths()[i]; });
    rows.resize(std::min(count, most_named));
    std::ranges::sort(rows);
    std::string named;
    for (Index term = 0; term < terms.count(); ++term) {
        const Range own = terms.rows_of(term);
        std::string list;
        Index listed = 0;
        for (const Index i : rows)
            if (i >= own.begin && i < own.end) list += text(listed++ == 0 ? "" : ", ", i - own.begin);
        if (listed > 0)
            named += text(named.empty() ? "" : "; ", listed == 1 ? "row " : "rows ", list, " of term ", term);
    }
    return text("no x meets the constraints; these are in conflict, with each other or with g's own: ", named,
                count > most_named ? text("; and ", count - most_named, " more, where the multipliers are not zero")
                                   : "",
                " (counted from 0)");
}

// The interior-point method gives weight to every row that can take part in some proof. While solves are cheap, each
// row is therefore left out in turn, and stays out if the others still conflict (Chinneck and Dravnieks 1991).
ConflictSearch find_conflict(const AcceleratorSetup &setup, const Terms &terms, ConstSpan start, double most_cost) {
    if (terms.entries() == nullptr) return {};
    const ConicForm form = distances_from_constraints(setup.objective, terms);
    ConflictSearch search = minimise_distances(form, terms, start, setup, most_cost);
    if (!search.conflict) return search;
    constexpr double affordable = 1e7; // for one iteration of each of those solves together
    constexpr double least_cost = 1e5;
    Vector &y = search.conflict->multipliers;
    if (std::max(search.cost, least_cost) * static_cast<double>(std::ssize(y) - std::ranges::count(y, 0.0)) >
        affordable)
        return search;
    for (Index row = 0; row < terms.rows(); ++row) {
        if (y[row] == 0) continue;
        ConicForm fewer = form;
        std::erase_if(fewer.kinks, [&](const ConicForm::KinkOf &each) {
            const Indices entries = form.forms.indices(each.form);
            return entries.size() == 1 && entries[0] < terms.rows() && (entries[0] == row || y[entries[0]] == 0);
        });
        const ConflictSearch rest = minimise_distances(fewer, terms, start, setup, infinity);
        if (rest.conflict) y = rest.conflict->multipliers;
    }
    return search;
}

// With w = A'y, a feasible x' has w . (x' - x) <= -squares. The projection of x - t w on g's domain bounds that from
// below, for all x' within a radius. A short t suits a domain that is unbounded, and a long one a bounded domain.
std::optional<Conflict> conflict_at(const Objective &objective, const Terms &terms, ConstSpan x) {
    Vector excess = terms.multiply(x), y(terms.rows()), slope(x.size()), aim(x.size()), moved(x.size());
    linalg::axpy(-1, terms.project(excess), excess);
    linalg::multiply_each(excess, terms.weights(), y);
    const double squares = linalg::dot(excess, y);
    terms.add_transposed(y, slope);
    constexpr double least_radius = 1e4; // in multiples of x's own length
    const double length = std::max(linalg::norm(x), std::sqrt(squares));
    constexpr double long_step = 1e3; // which makes the radius count for little
    for (const double t : {1.0, long_step * least_radius * length * length / squares}) {
        linalg::combine(1, x, -t, slope, aim);
        if (!(squares > 0) || !objective.regulariser.project(aim, moved)) break;
        linalg::subtract(x, moved, moved);
        const double rounding = epsilon * length;
        const double reach = least_radius * length * (linalg::norm(moved) + rounding) / t + linalg::dot(slope, moved);
        if (reach + rounding * std::sqrt(squares) < squares / 2) return with_clean_multipliers(terms, x, y);
    }
    return std::nullopt;
}

} // namespace hybvr
