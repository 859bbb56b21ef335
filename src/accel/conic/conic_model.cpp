#include "accel/conic/conic_model.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// Each sweep of equilibration halves the spread of the logarithms of the rows' and columns' sizes.
constexpr int equilibration_sweeps = 6;

bool has_finite_slopes(const Kink &kink) { return kink.greatest_slope - kink.least_slope < infinity; }
bool is_equality(const Kink &kink) { return kink.greatest_slope == infinity && kink.least_slope == -infinity; }

double scaled_length(const SparseRows &matrix, Index row, ConstSpan column_sizes) {
    double squares = 0;
    const double *value = matrix.values(row).data();
    for (const Index j : matrix.indices(row)) squares += std::pow(*value++ * column_sizes[j], 2);
    return std::sqrt(squares);
}

// Gives all coordinates that have curvature the same. Their sizes keep a geometric mean of 1, which the others have.
void follow_curvatures(ConstSpan curvatures, Span column_sizes) {
    double count = 0, mean_log = 0;
    for (const double curvature : curvatures)
        if (std::isnormal(curvature)) mean_log += (std::log(curvature) - mean_log) / ++count;
    for (std::size_t j = 0; j < curvatures.size(); ++j)
        if (std::isnormal(curvatures[j])) column_sizes[j] = std::exp((mean_log - std::log(curvatures[j])) / 2);
}

// Scales the columns so that, with rows of unit length, the largest entry of each is near 1 (Ruiz 2001). A row with a
// single entry says nothing about its column.
void equilibrate(const SparseRows &matrix, Span column_sizes) {
    for (int sweep = 0; sweep < equilibration_sweeps; ++sweep) {
        Vector largest(column_sizes.size());
        for (Index i = 0; i < matrix.rows(); ++i) {
            if (matrix.length(i) < 2) continue;
            const Indices columns = matrix.indices(i);
            const auto entry = [&](std::size_t e) { return std::abs(matrix.values(i)[e]) * column_sizes[columns[e]]; };
            double peak = 0;
            for (std::size_t e = 0; e < columns.size(); ++e) peak = std::max(peak, entry(e));
            for (std::size_t e = 0; e < columns.size(); ++e)
                largest[columns[e]] = std::max(largest[columns[e]], entry(e) / peak);
        }
        constexpr double least_share = 1e-8; // a smaller entry may be the rounding of a zero
        for (std::size_t j = 0; j < largest.size(); ++j)
            if (largest[j] > least_share) column_sizes[j] /= std::sqrt(largest[j]);
    }
}

} // namespace

StackedForm::StackedForm(const Terms &terms, const Regulariser &g, Index dimension) : form(terms.rows() + dimension) {
    for (Index term = 0; term < terms.count(); ++term) {
        form.offset = terms.rows_of(term).begin;
        complete = terms.h(term).describe(form) && complete;
    }
    term_forms = form.forms.rows();
    form.offset = terms.rows();
    complete = g.penalty() != nullptr && g.penalty()->describe(form) && complete;
}

ConicModel::ConicModel(const ConicForm &form, const Terms &terms, Index dimension, std::optional<KinkedRows> loss)
    : own(dimension), origins_(form.forms.columns()) {
    if (loss) {
        data = std::move(loss->rows);
        kinks = std::move(loss->kinks);
        first_own = data->count();
        sum_count = std::ssize(loss->sums);
        for (const KinkedSum &sum : loss->sums) {
            for (Index j = 0; j < dimension; ++j) own.add(j, sum.row[j]);
            own.close();
            origins_.close();
            kinks.push_back(sum.kink);
        }
        lengths.assign(rows(), 1);
    }
    for (const auto &[which, kink] : form.kinks) {
        if (!has_finite_slopes(kink) || !(kink.least_slope < kink.greatest_slope)) continue;
        add_row(form, which, 1, terms);
        kinks.push_back(kink);
    }
    kink_rows = rows_since(0);
    for (const auto &[which, kink] : form.kinks) {
        if (has_finite_slopes(kink) || is_equality(kink)) continue;
        const double sign = kink.greatest_slope == infinity ? 1 : -1;
        add_row(form, which, sign, terms);
        bounds.push_back(sign * kink.at);
    }
    bound_rows = rows_since(kink_rows.end);
    const auto add_equality = [&](Index which, double target, double soft) {
        add_row(form, which, 1, terms);
        targets.push_back(target);
        softness.push_back(soft);
    };
    for (const auto &[which, kink] : form.kinks)
        if (is_equality(kink)) add_equality(which, kink.at, 0);
    for (const auto &[which, weight] : form.squares)
        if (1 / weight < infinity) add_equality(which, 0, 1 / weight);
    equality_rows = rows_since(bound_rows.end);
    for (ConicForm::Cone cone : form.cones) {
        const Index first = rows() - equality_rows.end;
        for (Index which = cone.forms.begin; which < cone.forms.end; ++which) add_row(form, which, 1, terms);
        cone.forms = {first, first + cone.forms.size()};
        cones.push_back(cone);
    }
    cone_rows = rows_since(equality_rows.end);
}

void ConicModel::add_row(const ConicForm &form, Index which, double sign, const Terms &terms) {
    const double *factor = form.forms.values(which).data();
    for (const Index entry : form.forms.indices(which)) {
        if (entry < terms.rows())
            own.add_row(*terms.entries(), entry, sign * *factor++);
        else
            own.add(entry - terms.rows(), sign * *factor++);
    }
    own.close();
    origins_.add_row(form.forms, which, sign);
    origins_.close();
    const ConstSpan row = own.values(own.rows() - 1);
    const double length = row.size() == 1 ? std::abs(row[0]) : linalg::norm(row);
    lengths.push_back(length > 0 ? length : 1);
}

void ConicModel::multiply(ConstSpan v, Span out) const {
    if (data) data->multiply(v, out.first(first_own));
    own.multiply(v, out.subspan(first_own));
}

void ConicModel::add_transposed(ConstSpan y, Span out) const {
    if (data) data->add_transposed(y.first(first_own), out);
    own.add_transposed(y.subspan(first_own), out);
}

Vector ConicModel::stack_multipliers(ConstSpan y) const {
    Vector stacked(origins_.columns());
    origins_.add_transposed(y.subspan(first_own), stacked);
    return stacked;
}

Vector ConicModel::spread_multipliers(ConstSpan stacked) const {
    Vector y(rows());
    for (Index i = 0; i < origins_.rows(); ++i)
        if (origins_.length(i) == 1) y[first_own + i] = stacked[origins_.indices(i)[0]] / origins_.values(i)[0];
    return y;
}

void ConicModel::choose_sizes(const SumShape &shape, ConstSpan curvatures) {
    column_sizes.assign(dimension(), 1);
    for (Index j = 0; j < shape.weight_count(); ++j) column_sizes[j] = 1 / shape.spread[j % shape.columns];
    if (shape.columns == 0) {
        follow_curvatures(curvatures, column_sizes);
        equilibrate(own, column_sizes);
    }
    row_sizes.assign(first_own, std::sqrt(static_cast<double>(dimension())));
    for (Index i = 0; i < own.rows(); ++i) row_sizes.push_back(scaled_length(own, i, column_sizes));
    for (const ConicForm::Cone &cone : cones) {
        const Span sizes = Span(row_sizes).subspan(cone_rows.begin + cone.forms.begin, cone.forms.size());
        std::ranges::fill(sizes, std::ranges::max(sizes));
    }
    std::ranges::replace(row_sizes, 0.0, 1.0);
}

} // namespace hybvr
