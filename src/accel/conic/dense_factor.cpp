// M as a dense matrix.
#include "accel/conic/system_factor.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/factor/factor.hpp"

#include <utility>

namespace hybvr {
namespace {

// Nominal nanoseconds for one entry of a row's outer product: scattered from its non-zeros, or in a panel of dense
// rows.
constexpr double scattered_entry_cost = 0.5;
constexpr double panel_entry_cost = 0.02;

class DenseFactor final : public SystemFactor {
  public:
    explicit DenseFactor(const SystemParts &parts)
        : parts_(parts), size_(parts.model.dimension()), bends_(parts.model) {}

    void compute(RowWeights &weights, ConstSpan addend) override {
        const Quadratic &quadratic = parts_.quadratic;
        matrix_ = quadratic.dense;
        matrix_.resize(size_ * size_);
        for (Index i = 0; i < quadratic.sparse.rows(); ++i) {
            const double *value = quadratic.sparse.values(i).data();
            for (const Index j : quadratic.sparse.indices(i)) matrix_[i * size_ + j] += *value++;
        }
        if (const DataRows *data = parts_.data()) data->add_gram(parts_.data_weights(weights), parts_.workers, matrix_);
        add_rows(parts_.model.own, ConstSpan(weights.diagonal).subspan(parts_.model.first_own));
        bends_.update(weights);
        add_rows(bends_.rows(), weights.bends);
        factor_.compute(size_, matrix_, addend);
    }

    void solve(Span v) override { factor_.solve(v); }
    bool dense() const override { return true; }
    const char *name() const override { return "interior-dense"; }

    double cost() const override {
        constexpr double matrices_held = 4;
        const auto entries = static_cast<double>(size_) * static_cast<double>(size_);
        if (matrices_held * sizeof(double) * entries > parts_.memory_bytes) return infinity;
        double total = Factor::cost(size_) + (parts_.model.data ? parts_.model.data->gram_cost() : 0);
        for (const SparseRows *rows : {&parts_.model.own, &bends_.rows()})
            for (Index i = 0; i < rows->rows(); ++i) total += std::min(scatter_cost(rows->length(i)), panel_cost());
        return total;
    }

  private:
    static double scatter_cost(Index length) { return scattered_entry_cost * std::pow(static_cast<double>(length), 2); }
    double panel_cost() const {
        return static_cast<double>(size_) * (1 + panel_entry_cost * static_cast<double>(size_));
    }

    // Adds to the lower triangle.
    void add_rows(const SparseRows &rows, ConstSpan weights) {
        constexpr Index panel_rows = 128;
        Index held = 0;
        for (Index i = 0; i < rows.rows(); ++i) {
            const Indices columns = rows.indices(i);
            const ConstSpan values = rows.values(i);
            if (weights[i] > 0 && scatter_cost(rows.length(i)) > panel_cost()) {
                if (held == 0) panel_.assign(panel_rows * size_, 0);
                const double root = std::sqrt(weights[i]);
                for (std::size_t e = 0; e < columns.size(); ++e) panel_[held * size_ + columns[e]] = root * values[e];
                if (++held == panel_rows)
                    linalg::add_outer_products(size_, std::exchange(held, 0), panel_.data(), matrix_.data());
                continue;
            }
            for (std::size_t a = 0; a < columns.size(); ++a) {
                double *column = &matrix_[columns[a] * size_];
                const double factor = weights[i] * values[a];
                for (std::size_t b = a; b < columns.size(); ++b) column[columns[b]] += factor * values[b];
            }
        }
        if (held > 0) linalg::add_outer_products(size_, held, panel_.data(), matrix_.data());
    }

    SystemParts parts_;
    Index size_;
    BendRows bends_;
    Vector matrix_, panel_;
    Factor factor_;
};

} // namespace

UniqueFactor make_dense_factor(const SystemParts &parts) { return std::make_unique<DenseFactor>(parts); }

} // namespace hybvr
