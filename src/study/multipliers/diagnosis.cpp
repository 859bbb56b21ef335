#include "study/multipliers/diagnosis.hpp"

#include "accel/conic/interior_point.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// A row is in conflict if its force is at least this share of the largest. The others' are only not yet zero.
constexpr double least_share_in_conflict = 1e-5;

// The constraints alone. Those of the terms that are linear become the distances from them, and the others stay hard.
ConicForm distances_from_constraints(const Objective &objective, const Terms &terms) {
    StackedForm stacked(terms, objective.regulariser, objective.dimension());
    ConicForm &form = stacked.form;
    form.squares.clear();
    std::erase_if(form.cones, [](const ConicForm::Cone &cone) { return !cone.is_ball; });
    std::erase_if(form.kinks, [](const auto &each) { return each.kink.greatest_slope - each.kink.least_slope < infinity; });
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

// Also gives the nominal nanoseconds of an iteration.
std::optional<Conflict> minimise_distances(const ConicForm &form, const Terms &terms, ConstSpan start, Workers &workers,
                                           Monitor &monitor, double memory_bytes, double &cost) {
    ConicModel model(form, terms, std::ssize(start));
    if (model.kinks.empty()) return std::nullopt;
    model.choose_sizes({});
    const Quadratic none(std::ssize(start));
    const SystemParts parts{model, none, workers, memory_bytes};
    const UniqueFactor factor = choose_factor(parts);
    if (!factor) return std::nullopt;
    cost = factor->cost();
    const Vector no_gradient(start.size());
    InteriorPoint method(parts, *factor, start, no_gradient, monitor);
    method.start_cold();

    // The sum is found to many digits, so that the multipliers of the rows that play no part have vanished.
    constexpr double wanted_share = 1e-8;
    constexpr double proving_share = 0.1;
    constexpr int most_iterations = 100;
    std::optional<Conflict> conflict;
    double least_share = proving_share;
    for (int iteration = 0; iteration < most_iterations && least_share > wanted_share; ++iteration) {
        const InteriorPoint::Assessment found = method.assess();
        const double rounding = Promise::rounding(found.atoms.size);
        if (found.value() <= rounding && found.atoms.violation <= rounding) return std::nullopt;
        if (const double share = (found.error() + rounding) / found.value(); share < least_share) {
            least_share = share;
            const Vector stacked = model.stack_multipliers(method.multipliers());
            conflict = with_clean_multipliers(terms, method.x(), ConstSpan(stacked).first(terms.rows()));
        }
        if (!method.step(wanted_share * found.value())) break;
    }
    return conflict;
}

} // namespace

std::string Conflict::describe(const Terms &terms) const {
    std::vector<Index> rows;
    for (Index i = 0; i < terms.rows(); ++i)
        if (multipliers[i] != 0) rows.push_back(i);
    const Index count = std::ssize(rows);
    constexpr Index most_named = 12;
    std::ranges::stable_sort(rows, std::greater(), [&](Index i) { return std::abs(multipliers[i]) * terms.row_lengths()[i]; });
    rows.resize(std::min(count, most_named));
    std::ranges::sort(rows);
    std::string named;
    for (Index term = 0; term < terms.count(); ++term) {
        const Range own = terms.rows_of(term);
        std::string list;
        Index listed = 0;
        for (const Index i : rows)
            if (i >= own.begin && i < own.end) list += text(listed++ == 0 ? "" : ", ", i - own.begin);
        if (listed > 0) named += text(named.empty() ? "" : "; ", listed == 1 ? "row " : "rows ", list, " of term ", term);
    }
    return text("no x meets the constraints; these are in conflict, with each other or with g's own: ", named,
                count > most_named ? text("; and ", count - most_named, " more, where the multipliers are not zero") : "",
                " (counted from 0)");
}

// The interior-point method gives weight to every row that can take part in some proof. While solves are cheap, each row
// is therefore left out in turn, and stays out if the others still conflict (Chinneck and Dravnieks 1991).
std::optional<Conflict> find_conflict(Objective &objective, const Terms &terms, ConstSpan start, Workers &workers,
                                      double memory_bytes) {
    if (terms.entries() == nullptr) return std::nullopt;
    ConicForm form = distances_from_constraints(objective, terms);
    double cost = 0;
    std::optional<Conflict> conflict = minimise_distances(form, terms, start, workers, objective.monitor, memory_bytes, cost);
    if (!conflict) return conflict;
    constexpr double affordable = 1e7; // for one iteration of each of those solves
    constexpr double least_cost = 1e5;
    const Vector &y = conflict->multipliers;
    if (std::max(cost, least_cost) * static_cast<double>(std::ssize(y) - std::ranges::count(y, 0.0)) > affordable) return conflict;
    for (Index row = 0; row < terms.rows(); ++row) {
        if (y[row] == 0) continue;
        ConicForm fewer = form;
        std::erase_if(fewer.kinks, [&](const ConicForm::KinkOf &each) {
            const Indices entries = form.forms.indices(each.form);
            return entries.size() == 1 && entries[0] < terms.rows() && (entries[0] == row || y[entries[0]] == 0);
        });
        if (const auto rest = minimise_distances(fewer, terms, start, workers, objective.monitor, memory_bytes, cost))
            conflict->multipliers = rest->multipliers;
    }
    return conflict;
}

// The sum of squares is convex, so its slope bounds how near a feasible point can be.
std::optional<Conflict> conflict_at(const Objective &objective, const Terms &terms, ConstSpan x) {
    Vector excess = terms.multiply(x), y(terms.rows());
    linalg::axpy(-1, terms.project(excess), excess);
    linalg::multiply_each(excess, terms.weights(), y);
    const double squares = linalg::dot(excess, y);
    Vector aim(x.size()), moved(x.size());
    terms.add_transposed(y, aim);
    linalg::subtract(x, aim, aim);
    if (!(squares > 0) || !objective.regulariser.project(aim, moved)) return std::nullopt;
    linalg::subtract(x, moved, moved);
    constexpr double least_radius = 1e4; // in multiples of x's own length
    const double length = std::max(linalg::norm(x), std::sqrt(squares));
    if (!(least_radius * length * (linalg::norm(moved) + epsilon * length) < squares)) return std::nullopt;
    return with_clean_multipliers(terms, x, y);
}

bool falls_for_ever(Objective &objective, const Terms &terms, const Iterate &from, ConstSpan distant) {
    // Two points are judged: a good way out, and at the end. A minimiser beyond that would be lost in rounding.
    constexpr double share_of_way = 1e-3;
    Point near(objective.dimension()), far(objective.dimension());
    linalg::combine(1 - share_of_way, from.point.x, share_of_way, distant, near.x);
    std::ranges::copy(distant, far.x.begin());
    for (Point *point : {&near, &far})
        if (!objective.settle(*point) || !objective.evaluate(*point)) return false;
    const Terms::Standing near_terms = terms.standing(near.x), far_terms = terms.standing(far.x);
    constexpr double most_drift = 1e-9; // from the constraints, for each unit of the way
    Vector way(far.x.size());
    linalg::subtract(far.x, from.point.x, way);
    if (!(far_terms.distance <= from.standing.distance + most_drift * linalg::norm(way))) return false;

    // The slopes of F are surer than its values, in which huge squares may cancel.
    const auto [near_slope, far_slope] = linalg::slopes_along(near.x, far.x, near.gradient, far.gradient);
    const double others = objective.penalty_change(near, far) + far_terms.value - near_terms.value;
    const double noise = most_drift * (linalg::dot_and_size(far.gradient, way).second + std::abs(others));
    return near_slope + others < -noise && far_slope + others < (near_slope + others) / 2;
}

} // namespace hybvr
