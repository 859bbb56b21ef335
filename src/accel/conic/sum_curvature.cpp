#include "accel/conic/sum_curvature.hpp"

#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

// A dense matrix of more unknowns takes seconds to factorise, in each of some dozens of iterations.
constexpr Index largest_dense = 3000;
// Each step with an old Hessian leaves about the share of the error that it misses the gradient's change by. Above the
// first share, one that takes a pass for each column is measured again. Below the second, it counts as exact.
constexpr double tolerable_miss = 0.1;
constexpr double negligible_miss = 1e-6;

// From the centred coordinates of SumShape to the caller's. It transforms the columns, and then the rows.
void uncentre_hessian(const SumShape &shape, Span matrix) {
    const Index size = shape.dimension;
    for (Index k = 0; k < shape.outputs && shape.intercept; ++k) {
        const Index intercept = shape.weight_count() + k;
        for (Index j = 0; j < size; ++j)
            linalg::axpy(matrix[j * size + intercept], shape.centre,
                         matrix.subspan(j * size + k * shape.columns, shape.columns));
        for (Index j = 0; j < shape.columns; ++j)
            linalg::axpy(shape.centre[j], matrix.subspan(intercept * size, size),
                         matrix.subspan((k * shape.columns + j) * size, size));
    }
}

} // namespace

SumCurvature::SumCurvature(const AcceleratorSetup &setup, ConstSpan sizes, bool products_will_do)
    : setup_(setup), sum_(setup.objective.sum), hessian_(sum_.hessian()), dimension_(setup.objective.dimension()),
      products_will_do_(products_will_do), form_(choose_form()), quadratic_(dimension_),
      differences_(setup.objective, sizes) {
    if (form_ == Form::secants) secants_ = make_secant_metric(setup, *sum_.secants());
}

SumCurvature::Form SumCurvature::choose_form() const {
    constexpr double matrices_held = 6;
    const bool dense_fits =
        dimension_ <= largest_dense &&
        matrices_held * sizeof(double) * static_cast<double>(dimension_ * dimension_) <= setup_.memory_bytes;
    if (hessian_ == nullptr) {
        const bool secants_serve = sum_.hessian_products() == nullptr && secants_fill_a_matrix(sum_.shape());
        return dense_fits && secants_serve ? Form::secants : form_without_secants();
    }
    LinearSum *local = sum_.local_linear();
    if (local != nullptr && local->rows().by_rows && local->separate_rows() && sum_.shape().outputs == 1)
        return Form::rows;
    if (dense_fits && hessian_->traits().block_cost < infinity) return Form::dense;
    return form_without_secants();
}

// Conjugate gradients take some hundreds of a linear model's exact products, and some thousands of differences of
// gradients. The columns pay up to about as many unknowns. More may still be sparse, which is worth finding out while
// passes are cheap.
SumCurvature::Form SumCurvature::form_without_secants() const {
    constexpr Index exact_by_columns = 300;
    if (hessian_ != nullptr && products_will_do_ && dimension_ > exact_by_columns) return Form::products;
    return columns_affordable() ? Form::columns : Form::products;
}

bool SumCurvature::columns_affordable() const {
    constexpr Index always_by_columns = 2000;
    constexpr Index most_cheap_columns = 25000;
    return dimension_ <= always_by_columns || (sum_.shape().components == 1 && dimension_ <= most_cheap_columns);
}

bool SumCurvature::products_too_dear() const {
    return form_ == Form::products && products_taken_ > dimension_ && !columns_tried_ && columns_affordable();
}

void SumCurvature::turn_to_columns() {
    form_ = Form::columns;
    stale_ = true;
    quadratic_.products = nullptr;
}

bool SumCurvature::prefer_dense() {
    if (form_ != Form::rows) return false;
    form_ = Form::dense;
    stale_ = true;
    quadratic_.rows.reset();
    return true;
}

bool SumCurvature::prepare(const Point &at) {
    reshaped_ = false;
    if (!stale_ && form_ != Form::products) return true;
    stale_ = false;
    worst_miss_ = 0;
    return measure(at);
}

bool SumCurvature::measure(const Point &at) {
    if (form_ == Form::dense) return measure_dense(at);
    if (form_ == Form::secants) return measure_secants(at);
    if (form_ == Form::products) return measure_products(at);
    if (form_ == Form::rows) {
        LinearRows &rows = sum_.local_linear()->rows();
        if (!rows.visit(at.x)) return false;
        quadratic_.rows = {rows.matrix(), sum_.shape().intercept, &setup_.objective.monitor};
        quadratic_.row_weights.resize(rows.count());
        rows.weighted_curvatures(0, {0, rows.count()}, quadratic_.row_weights);
        linalg::scale(1 / static_cast<double>(rows.count()), quadratic_.row_weights);
        find_diagonal();
        return true;
    }
    reshaped_ = columns_tried_ = true;
    const auto most_entries =
        std::min(largest_dense * largest_dense, static_cast<Index>(setup_.memory_bytes / SparseRows::bytes_per_entry));
    if (!differences_.stand_at(at)) return false;
    std::optional<SparseRows> columns = differences_.columns(most_entries);
    quadratic_.dense.clear();
    quadratic_.sparse = columns ? std::move(*columns) : SparseRows();
    if (!columns) {
        form_ = Form::products;
        return measure_products(at);
    }
    constexpr Index sparse_is_one_in = 8;
    if (sparse_is_one_in * quadratic_.sparse.entries() > dimension_ * dimension_ && dimension_ <= largest_dense) {
        quadratic_.dense.resize(dimension_ * dimension_);
        for (Index j = 0; j < dimension_; ++j) {
            const double *value = quadratic_.sparse.values(j).data();
            for (const Index i : quadratic_.sparse.indices(j)) quadratic_.dense[j * dimension_ + i] = *value++;
        }
        quadratic_.sparse = SparseRows();
    }
    find_diagonal();
    return true;
}

bool SumCurvature::measure_dense(const Point &at) {
    Curvature request;
    if (!hessian_->measure(at.x, request)) return false;
    uncentre_hessian(sum_.shape(), request.matrix);
    quadratic_.dense = std::move(request.matrix);
    find_diagonal();
    return true;
}

bool SumCurvature::measure_secants(const Point &at) {
    if (!secants_->refresh(at)) return false;
    quadratic_.dense = secants_->matrix();
    for (Index j = 0; j < dimension_; ++j) quadratic_.dense[j * dimension_ + j] += secants_->guessed_ridge();
    find_diagonal();
    return true;
}

bool SumCurvature::measure_products(const Point &at) {
    if (!differences_.stand_at(at)) return false;
    products_taken_ = 0;
    quadratic_.products = [this](ConstSpan v, Span out) {
        ++products_taken_;
        differences_.multiply(v, out);
    };
    if (hessian_ == nullptr) return differences_.estimate_diagonal(quadratic_.diagonal);
    Curvature request;
    request.form = Curvature::Form::diagonal;
    if (!hessian_->measure(at.x, request)) return false;
    std::copy_n(request.matrix.begin(), dimension_, quadratic_.diagonal.begin());
    return true;
}

void SumCurvature::find_diagonal() {
    Vector &diagonal = quadratic_.diagonal;
    std::ranges::fill(diagonal, 0);
    if (quadratic_.rows) quadratic_.rows->add_gram_diagonal(quadratic_.row_weights, diagonal);
    for (Index j = 0; j < dimension_ && !quadratic_.dense.empty(); ++j)
        diagonal[j] = std::max(quadratic_.dense[j * dimension_ + j], 0.0);
    for (Index j = 0; j < quadratic_.sparse.rows(); ++j) {
        const Indices rows = quadratic_.sparse.indices(j);
        const auto place = std::ranges::find(rows, j);
        if (place != rows.end()) diagonal[j] = std::max(quadratic_.sparse.values(j)[place - rows.begin()], 0.0);
    }
}

void SumCurvature::observe(double miss) {
    if (exact()) return;
    worst_miss_ = std::max(worst_miss_, miss);
    stale_ = form_ != Form::columns || !(miss <= tolerable_miss);
    // Components of higher rank leave the secant metric too flat. A step without it would have done nearly as well.
    constexpr double useless_miss = 0.6;
    constexpr Index most_useless_steps = 3;
    useless_steps_ = miss <= useless_miss ? 0 : useless_steps_ + 1;
    if (form_ == Form::secants && useless_steps_ >= most_useless_steps) form_ = Form::columns;
}

double SumCurvature::margin() const {
    // A guessed ridge may be curvature that F does not have.
    if (form_ == Form::secants) return secants_->guessed_ridge() > 0 ? infinity : secants_->margin();
    return worst_miss_ <= negligible_miss ? Estimate::whole_hessian : infinity;
}

// What is cheap to measure again, to the same bits, is left out.
void SumCurvature::transfer(Archive &archive) {
    archive.section("sum-curvature", 1);
    const Form first = choose_form();
    archive(form_, stale_, worst_miss_, useless_steps_, columns_tried_, differences_);
    const bool follows = first == Form::rows
                             ? form_ == Form::dense
                             : first >= Form::secants && form_ >= Form::columns && form_ <= Form::products;
    Archive::expect(form_ == first || follows);
    if (form_ == Form::secants) archive(*secants_);
    if (form_ != Form::columns) {
        stale_ = stale_ || archive.reading();
        return;
    }
    archive.optional(dimension_ * dimension_, quadratic_.dense);
    if (archive.reading()) quadratic_.sparse = SparseRows(dimension_);
    archive(quadratic_.sparse);
    Archive::expect(quadratic_.sparse.rows() == 0 || quadratic_.sparse.rows() == dimension_);
    find_diagonal();
}

} // namespace hybvr
