#include "problem/terms/terms.hpp"

#include "linalg/matrix_operator.hpp"
#include "linalg/vector.hpp"
#include "penalty/separable.hpp"

namespace hybvr {
namespace {

// Without the entries, a solve takes some thousands of products. So finding them is worth about as many.
constexpr Index most_probing_products = 5000;

void project_on_domain(const Penalty &h, ConstSpan u, Span out) {
    constexpr double vanishing_step = 1e-100; // so short that nothing is left of the prox but its constraints
    if (h.constrains() && linalg::all_finite(u))
        h.prox(vanishing_step, u, out);
    else
        std::ranges::copy(u, out.begin());
}

template <class Number>
std::span<Number> part_of(std::span<Number> all, Range rows) {
    return all.subspan(rows.begin, rows.size());
}

} // namespace

Terms::Terms(const Problem &problem, double memory_bytes, const Monitor &monitor)
    : terms_(problem.terms), entries_(problem.dimension) {
    for (Index term = 0; term < count(); ++term) {
        starts_.push_back(rows() + terms_[term].matrix.rows);
        add_rows(term, static_cast<Index>(memory_bytes / SparseRows::bytes_per_entry), monitor);
        choose_weights(term);
    }
}

void Terms::add_rows(Index term, Index most_entries, const Monitor &monitor) {
    const Matrix &matrix = terms_[term].matrix;
    const auto poll = [&] { monitor.poll(); };
    // These are checked again, since the caller may have changed the arrays after making the view.
    linalg::check_structure(matrix);
    linalg::check_values(matrix);
    const bool stored = matrix.layout != Layout::products;
    SparseRows probed(matrix.columns);
    if (stored ||
        (std::min(matrix.rows, matrix.columns) <= most_probing_products && probed.append(matrix, most_entries, poll))) {
        entries_.append(stored ? matrix : probed.view(), std::numeric_limits<Index>::max(), poll);
        for (Index i = starts_[term]; i < rows(); ++i) lengths_.push_back(linalg::norm(entries_.values(i)));
        return;
    }
    operators_.push_back(term);
    terms_[term].matrix = linalg::with_profile(matrix);
    for (const double square : terms_[term].matrix.products->row_squares) {
        lengths_.push_back(std::sqrt(square));
        entries_.close();
    }
}

void Terms::choose_weights(Index term) {
    const Span lengths = part_of(Span(lengths_), rows_of(term));
    const double typical = linalg::norm(lengths) / std::sqrt(static_cast<double>(lengths.size()));
    const bool coupled = h(term).separable() == nullptr;
    for (double &length : lengths) {
        constexpr double shortest = 1e-140, longest = 1e140;
        require(length == 0 || (length > shortest && length < longest), "row ", &length - lengths.data(), " of term ",
                term, " has length ", length, ", which cannot be squared in double precision; rescale it");
        if (length == 0) length = 1;
        weights_.push_back(std::pow(coupled && typical > 0 ? typical : length, -2));
    }
}

bool Terms::reach_past(Index columns) const {
    return std::ranges::any_of(terms_, [columns](const Term &term) { return term.matrix.columns > columns; });
}

Vector Terms::starting_multipliers() const {
    Vector all;
    for (Index term = 0; term < count(); ++term) {
        if (terms_[term].multipliers.empty()) continue;
        all.resize(rows());
        std::ranges::copy(terms_[term].multipliers, all.begin() + starts_[term]);
    }
    return all;
}

Vector Terms::multiply(ConstSpan x) const {
    Vector u(rows());
    entries_.multiply(x, u);
    for (const Index term : operators_) {
        const Matrix &matrix = terms_[term].matrix;
        linalg::multiply(matrix, {0, matrix.rows}, 1, {x.data()}, {&u[starts_[term]]});
    }
    return u;
}

void Terms::add_transposed(ConstSpan y, Span out) const {
    entries_.add_transposed(y, out);
    for (const Index term : operators_) {
        const Matrix &matrix = terms_[term].matrix;
        linalg::add_transposed(matrix, {0, matrix.rows}, 1, {&y[starts_[term]]}, {out.data()});
    }
}

void Terms::add_transposed_squared(ConstSpan y, Span out) const {
    linalg::add_transposed_squared(entries_.view(), {0, rows()}, y.data(), out.data());
    for (const Index term : operators_) {
        const Matrix &matrix = terms_[term].matrix;
        linalg::add_transposed_squared(matrix, {0, matrix.rows}, &y[starts_[term]], out.data());
    }
}

Terms Terms::on_coordinates(Indices coordinates, Index dimension) const {
    std::vector<Index> places(entries_.columns(), -1);
    for (Index k = 0; k < std::ssize(coordinates); ++k) places[coordinates[k]] = k;
    Terms part = *this;
    for (Term &term : part.terms_) term.matrix.columns = std::ssize(coordinates);
    part.entries_ = SparseRows(dimension);
    for (Index i = 0; i < rows(); ++i) {
        for (Index e = 0; e < entries_.length(i); ++e)
            if (const Index place = places[entries_.indices(i)[e]]; place >= 0)
                part.entries_.add(place, entries_.values(i)[e]);
        part.entries_.close();
    }
    return part;
}

double Terms::product_cost() const {
    Index entries = entries_.entries() + rows();
    for (const Index term : operators_) entries += terms_[term].matrix.entries;
    return 2 * static_cast<double>(entries);
}

double Terms::value(ConstSpan z) const {
    double total = 0;
    for (Index term = 0; term < count(); ++term) total += h(term).value(part_of(z, rows_of(term)));
    return total;
}

Vector Terms::project(ConstSpan u) const {
    Vector nearest(rows());
    for (Index term = 0; term < count(); ++term)
        project_on_domain(h(term), part_of(u, rows_of(term)), part_of(Span(nearest), rows_of(term)));
    return nearest;
}

Terms::Standing Terms::standing(ConstSpan x) const {
    Vector u = multiply(x);
    if (!linalg::all_finite(u)) return {infinity, infinity, infinity};
    const Vector nearest = project(u);
    Standing standing{value(nearest)};
    linalg::subtract(u, nearest, u);
    linalg::divide_each(u, lengths_, u);
    standing.violation = linalg::max_abs(u) / std::max(1.0, linalg::norm(x));
    standing.distance = linalg::norm(u);
    return standing;
}

Vector Terms::prox(double sigma, ConstSpan v) const {
    Vector z(rows());
    for (Index term = 0; term < count(); ++term) {
        const Range own = rows_of(term);
        if (const Separable *separable = h(term).separable())
            for (Index i = own.begin; i < own.end; ++i)
                z[i] = separable->prox(i - own.begin, 1 / (sigma * weights_[i]), v[i]);
        else
            h(term).prox(1 / (sigma * weights_[own.begin]), part_of(v, own), part_of(Span(z), own));
    }
    return z;
}

double value_of_terms(const Problem &problem, ConstSpan x) {
    double total = 0;
    for (const Term &term : problem.terms) {
        Vector u(term.matrix.rows), nearest(u.size());
        linalg::check_structure(term.matrix);
        linalg::multiply(term.matrix, {0, term.matrix.rows}, 1, {x.data()}, {u.data()});
        project_on_domain(*term.h, u, nearest);
        total += term.h->value(nearest);
    }
    return total;
}

} // namespace hybvr
