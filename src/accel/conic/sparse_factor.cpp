// M as a sparse matrix K plus a border of a few long rows U, each times the root of its weight's size. With
// P K P' = L L' and V = L^-1 P U', Woodbury's identity gives
//     M^-1 = P' L^-T (I - V (signs + V'V)^-1 V') L^-1 P.
// This keeps a budget constraint from filling K, and takes wide data in the N x N form. If H is left out, the border
// also holds a sketch of it.
#include "accel/conic/system_factor.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/factor/factor.hpp"
#include "linalg/factor/sparse_cholesky.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

// Woodbury's identity loses as many digits as a border row outweighs K by. Conjugate gradients win them back, but only
// if some are left.
constexpr double heaviest_border_row = 1e11;
// K takes this share of the diagonal of what the sketch leaves of H. Most eigenvalues are far below that diagonal.
constexpr double share_of_diagonal = 0.5;
// And this share of an H that is in the border, so that the border's rows never outweigh it by much more than the
// inverse.
constexpr double share_if_in_border = 1e-7;
// Under any border it takes this share of the typical curvature, for a coordinate such as an intercept that has no
// other.
constexpr double share_under_border = 1e-8;

// Nominal nanoseconds, for: a multiplication in the sparse factorisation; an entry of the factor in a solve; the same
// for one border row; and an entry of V'V for one unknown.
constexpr double operation_cost = 1;
constexpr double solve_entry_cost = 1.5;
constexpr double border_entry_cost = 0.15;
constexpr double cross_entry_cost = 0.02;
// The solves in one iteration of the interior-point method, with a complete factor and without one.
constexpr double few_solves = 4;
constexpr double many_solves = 150;

// The rows of a sketch are held three times, and V'V takes their square for each unknown.
Index room_for_sketch(const SystemParts &parts) {
    constexpr double share_of_memory = 0.25, copies = 3;
    constexpr double most_cross_entries = 4e9;
    const auto size = static_cast<double>(parts.model.dimension());
    const double fitting = share_of_memory * parts.memory_bytes / (copies * sizeof(double) * size);
    return static_cast<Index>(std::min({size, fitting, std::sqrt(most_cross_entries / size)}));
}

class SparseFactor final : public SystemFactor {
  public:
    SparseFactor(const SystemParts &parts, DataPlace place)
        : parts_(parts), size_(parts.model.dimension()), place_(place), bends_(parts.model),
          sketch_(room_for_sketch(parts)) {
        const DataRows *data = place != DataPlace::left_out ? parts.data() : nullptr;
        sort_rows(parts.model.own, Source::own);
        sort_rows(bends_.rows(), Source::bends);
        if (data != nullptr && place == DataPlace::border) {
            for (Index i = 0; i < data->count(); ++i) border_.push_back({Source::data, i});
        } else if (data != nullptr) {
            data_ = data->copy();
            sort_rows(data_, Source::data);
        }
        constexpr double bytes_per_pair = 48; // in the pattern, its copies and the places
        if (bytes_per_pair * pairs_ <= parts.memory_bytes) factor_.emplace(pattern());
    }

    void compute(RowWeights &weights, ConstSpan addend) override {
        if (places_.empty()) find_places();
        bends_.update(weights);
        if (!complete()) put_sketch_in_border();
        const Span values = factor_->values();
        std::ranges::fill(values, 0);
        auto place = places_.begin();
        const bool in_border = parts_.quadratic.rows && !border_.empty() && border_.back().source == Source::data;
        const double share = !complete() ? share_of_diagonal : in_border ? share_if_in_border : 0;
        const double floor = border_.empty() ? 0 : share_under_border * weights.stiffness;
        const Vector diagonal = sketch_.rest_of(parts_.quadratic.diagonal);
        for (Index j = 0; j < size_; ++j)
            values[*place++] = addend[j] + share * diagonal[j] + floor / std::pow(parts_.model.column_sizes[j], 2);
        visit_hessian([&](Index /*i*/, Index /*j*/, double value) { values[*place++] += value; });
        for (const Row row : short_) {
            const ConstSpan entries = matrix_of(row).values(row.index);
            const double weight = weight_of(row, weights);
            for (std::size_t a = 0; a < entries.size(); ++a)
                for (std::size_t b = a; b < entries.size(); ++b) values[*place++] += weight * entries[a] * entries[b];
        }
        factor_->factorise();
        if (!border_.empty()) compute_border(weights);
    }

    void solve(Span v) override {
        work_.resize(size_);
        factor_->forward(v, work_);
        if (!border_.empty()) {
            Matrix panel;
            panel.rows = size_;
            panel.columns = panel.row_stride = std::ssize(border_);
            panel.column_stride = 1;
            panel.entries = std::ssize(panel_);
            panel.values = panel_.data();
            Vector inner(border_.size());
            linalg::add_transposed(panel, {0, size_}, 1, {work_.data()}, {inner.data()});
            linalg::multiply_each(roots_, inner, inner);
            definite_ ? definite_inner_.solve(inner) : indefinite_inner_.solve(inner);
            linalg::multiply_each(roots_, inner, inner);
            linalg::multiply(panel, {0, size_}, 1, {inner.data()}, {v.data()});
            linalg::axpy(-1, v, work_);
        }
        factor_->backward(work_, v);
    }

    HessianSketch *sketch() override { return complete() ? nullptr : &sketch_; }
    bool complete() const override { return place_ != DataPlace::left_out && !parts_.quadratic.products; }
    const char *name() const override { return complete() ? "interior-sparse" : "interior-cg"; }

    double cost() const override {
        if (!factor_) return infinity;
        const auto border = static_cast<double>(border_.size()), size = static_cast<double>(size_);
        const double entries = factor_->factor_entries();
        const double bytes = sizeof(double) * (2 * entries + 2 * border * (size + border));
        if (bytes > parts_.memory_bytes || entries > std::numeric_limits<int>::max()) return infinity;
        const double product = parts_.data() != nullptr ? 2 * parts_.data()->product_cost() : 0;
        const double solve = solve_entry_cost * entries + 2 * border_entry_cost * border * size + product;
        return operation_cost * (factor_->operations() + pairs_) + (complete() ? few_solves : many_solves) * solve +
               border * (border_entry_cost * entries + cross_entry_cost * border * size) +
               Factor::cost(std::ssize(border_));
    }

  private:
    enum class Source { own, bends, data, sketch };
    struct Row {
        Source source;
        Index index;
    };

    const SparseRows &matrix_of(Row row) const {
        return row.source == Source::own ? parts_.model.own : row.source == Source::bends ? bends_.rows() : data_;
    }
    double weight_of(Row row, const RowWeights &weights) const {
        if (row.source == Source::sketch) return 1;
        if (row.source == Source::data) return parts_.data_weights(weights)[row.index];
        return row.source == Source::own ? weights.diagonal[parts_.model.first_own + row.index]
                                         : weights.bends[row.index];
    }
    // Null for a row whose weight is tied to others', or is H's.
    double *adjustable_weight(Row row, RowWeights &weights) const {
        if (row.source == Source::sketch) return nullptr;
        if (row.source == Source::bends) return weights.bends[row.index] > 0 ? &weights.bends[row.index] : nullptr;
        const Index i = row.index + (row.source == Source::own ? parts_.model.first_own : 0);
        const bool adjustable =
            row.source == Source::own ? i < parts_.model.cone_rows.begin : parts_.model.data.has_value();
        return adjustable ? &weights.diagonal[i] : nullptr;
    }

    // A row in K makes a dense block of its length, and a row in the border adds a column as long as x.
    bool is_long(Index length) const {
        constexpr Index always_short = 40;
        constexpr Index pairs_per_unknown = 8;
        return length > always_short && length * length > pairs_per_unknown * size_;
    }

    void sort_rows(const SparseRows &rows, Source source) {
        for (Index i = 0; i < rows.rows(); ++i) {
            const bool in_border = is_long(rows.length(i));
            (in_border ? border_ : short_).push_back({source, i});
            if (!in_border) pairs_ += static_cast<double>(rows.length(i) * (rows.length(i) + 1)) / 2;
        }
    }

    // Calls visitor(i, j, value) for each entry of a sparse H on or above its diagonal.
    template <class Visitor>
    void visit_hessian(Visitor visitor) const {
        const SparseRows &hessian = parts_.quadratic.sparse;
        for (Index i = 0; i < hessian.rows(); ++i)
            for (Index e = 0; e < hessian.length(i); ++e)
                if (hessian.indices(i)[e] >= i) visitor(i, hessian.indices(i)[e], hessian.values(i)[e]);
    }

    SparseRows pattern() const {
        SparseRows cliques(size_);
        for (const Row row : short_) {
            if (matrix_of(row).length(row.index) < 2) continue;
            cliques.add_row(matrix_of(row), row.index, 0);
            cliques.close();
        }
        const SparseRows cliques_of = cliques.transposed();
        const SparseRows &hessian = parts_.quadratic.sparse;
        SparseRows neighbours(size_);
        std::vector<Index> seen_by(size_, -1), found;
        for (Index j = 0; j < size_; ++j) {
            const auto meet = [&](Indices others) {
                for (const Index other : others)
                    if (std::exchange(seen_by[other], j) != j) found.push_back(other);
            };
            meet({&j, 1});
            for (const Index clique : cliques_of.indices(j)) meet(cliques.indices(clique));
            if (hessian.rows() > 0) meet(hessian.indices(j));
            std::ranges::sort(found);
            for (const Index other : found) neighbours.add(other, 0);
            neighbours.close();
            found.clear();
        }
        return neighbours;
    }

    // In the order in which `compute` adds to them. The border's rows are laid out here too, since only the bends
    // change.
    void find_places() {
        const auto add = [&](Index i, Index j) { places_.push_back(static_cast<std::int32_t>(factor_->place(i, j))); };
        for (Index j = 0; j < size_; ++j) add(j, j);
        visit_hessian([&](Index i, Index j, double /*value*/) { add(i, j); });
        for (const Row row : short_) {
            const Indices columns = matrix_of(row).indices(row.index);
            for (std::size_t a = 0; a < columns.size(); ++a)
                for (std::size_t b = a; b < columns.size(); ++b) add(columns[a], columns[b]);
        }
        if (place_ == DataPlace::border) data_ = parts_.data()->copy();
        lay_out_border();
        if (place_ == DataPlace::border) data_ = SparseRows();
    }

    void put_sketch_in_border() {
        std::erase_if(border_, [](Row row) { return row.source == Source::sketch; });
        for (Index k = 0; k < std::ssize(sketch_.rows()); ++k) border_.push_back({Source::sketch, k});
        lay_out_border();
    }

    void lay_out_border() {
        border_rows_.assign(border_.size() * size_, 0);
        for (std::size_t k = 0; k < border_.size(); ++k) lay_out(k);
    }

    void lay_out(std::size_t k) {
        const Row row = border_[k];
        const auto entry = [&](Index j) -> double & { return border_rows_[factor_->position(j) * border_.size() + k]; };
        if (row.source == Source::sketch) {
            for (Index j = 0; j < size_; ++j) entry(j) = sketch_.rows()[row.index][j];
            return;
        }
        const double *value = matrix_of(row).values(row.index).data();
        for (const Index j : matrix_of(row).indices(row.index)) entry(j) = *value++;
    }

    void compute_border(RowWeights &weights) {
        const Index count = std::ssize(border_);
        for (Index k = 0; k < count; ++k)
            if (border_[k].source == Source::bends) lay_out(k);
        panel_ = border_rows_;
        factor_->forward_many(count, panel_);
        Vector inner(count * count), signs(count);
        linalg::add_outer_products(count, size_, panel_.data(), inner.data());
        roots_.resize(count);
        for (Index k = 0; k < count; ++k) {
            const double square = inner[k * count + k];
            if (double *weight = adjustable_weight(border_[k], weights))
                *weight = std::min(*weight, heaviest_border_row / square);
            const double weight = weight_of(border_[k], weights);
            // The inner matrix is scaled to a diagonal of about 1, which the pivoting of an indefinite one needs.
            const double scale = 1 / (1 + std::abs(weight) * square);
            roots_[k] = std::sqrt(scale * std::abs(weight));
            signs[k] = weight < 0 ? -scale : scale;
        }
        for (Index k = 0; k < count; ++k) {
            for (Index l = k; l < count; ++l) inner[k * count + l] *= roots_[k] * roots_[l];
            inner[k * count + k] += signs[k];
        }
        definite_ = std::ranges::min(signs) >= 0;
        if (definite_) return definite_inner_.compute(count, inner, {});
        linalg::mirror_lower(count, inner);
        indefinite_inner_.compute(count, std::move(inner));
    }

    SystemParts parts_;
    Index size_;
    DataPlace place_;
    BendRows bends_;
    HessianSketch sketch_;
    SparseRows data_;
    std::vector<Row> short_, border_;
    double pairs_ = 0; // in the short rows
    std::optional<SparseCholesky> factor_;
    std::vector<std::int32_t> places_;

    Vector border_rows_, panel_; // P U' and V without the weights, with one unknown's entries side by side
    Vector roots_, work_;
    bool definite_ = true;
    Factor definite_inner_;
    linalg::Lu indefinite_inner_;
};

} // namespace

UniqueFactor make_sparse_factor(const SystemParts &parts, DataPlace place) {
    return std::make_unique<SparseFactor>(parts, place);
}

} // namespace hybvr
