#include "accel/quasi_newton/factored_hessian.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <utility>

namespace hybvr {

FactoredHessian::FactoredHessian(const SparseFactors &factors, Index dimension, double share, const Monitor &monitor)
    : factors_(factors), matrix_{.layout = Layout::csr,
                                 .rows = std::ssize(factors.offsets) - 1,
                                 .columns = dimension,
                                 .entries = std::ssize(factors.entries),
                                 .values = factors.entries.data(),
                                 .offsets = factors.offsets.data(),
                                 .indices = factors.indices.data(),
                                 .index32 = true,
                                 .products = {},
                                 .storage = nullptr},
      share_(share), monitor_(monitor), own_diagonal_(dimension), row_products_(linalg::block_rows(matrix_)) {
    for (std::size_t k = 0; k < factors.entries.size(); ++k)
        own_diagonal_[factors.indices[k]] += factors.entries[k] * factors.entries[k];
}

void FactoredHessian::set_addend(Vector addend) {
    addend_ = diagonal_ = std::move(addend);
    linalg::axpy(1, own_diagonal_, diagonal_);
}

Vector FactoredHessian::assemble() const {
    const Index size = matrix_.columns;
    Vector dense(size * size);
    // A long row is spread out and joins a panel, whose product runs at the speed of dense arithmetic.
    constexpr Index panel_rows = 64;
    constexpr Index sparse_slowdown = 8;
    Vector panel;
    for (Index i = 0; i < matrix_.rows; ++i) {
        const Range row{factors_.offsets[i], factors_.offsets[i + 1]};
        if (sparse_slowdown * row.size() > size) {
            panel.resize(panel.size() + size);
            for (Index k = row.begin; k < row.end; ++k)
                Span(panel).last(size)[factors_.indices[k]] += factors_.entries[k];
        } else {
            for (Index k = row.begin; k < row.end; ++k)
                for (Index l = row.begin; l < row.end; ++l)
                    dense[factors_.indices[k] * size + factors_.indices[l]] +=
                        factors_.entries[k] * factors_.entries[l];
        }
        if (panel.empty() || (std::ssize(panel) < panel_rows * size && i + 1 < matrix_.rows)) continue;
        linalg::add_outer_products(size, std::ssize(panel) / size, panel.data(), dense.data());
        panel.clear();
    }
    linalg::mirror_lower(size, dense);
    for (Index j = 0; j < size; ++j) dense[j * size + j] += addend_[j];
    return dense;
}

void FactoredHessian::multiply(ConstSpan v, Span out) {
    linalg::multiply_each(v, addend_, out);
    for (Index begin = 0; begin < matrix_.rows; begin += std::ssize(row_products_)) {
        const Range rows{begin, std::min(begin + std::ssize(row_products_), matrix_.rows)};
        linalg::multiply(matrix_, rows, 1, {v.data()}, {row_products_.data()});
        linalg::add_transposed(matrix_, rows, 1, {row_products_.data()}, {out.data()});
    }
}

void FactoredHessian::prepare(ConstSpan addend) { shift_.assign(addend.begin(), addend.end()); }
void FactoredHessian::solve(Span v) { conjugate_gradients(shift_, v); }
void FactoredHessian::solve_unshifted(Span v) { conjugate_gradients(Vector(v.size()), v); }

void FactoredHessian::conjugate_gradients(ConstSpan shift, Span v) {
    // A solve may cost as much as so many products, or so many multiplications if that is more. A later pass goes on
    // from wherever it stops.
    constexpr Index least_iterations = 200;
    constexpr Index free_multiplications = 30'000'000;
    constexpr Index iterations_per_coordinate = 10; // rounding makes it take several times the d of exact arithmetic
    const Index size = std::ssize(v);
    const Index most_iterations = std::max(
        least_iterations, std::min(iterations_per_coordinate * size, free_multiplications / (matrix_.entries + size)));
    // A coordinate with an infinite shift has a zero in the preconditioner's inverse, and so never moves.
    Vector inverse(size), finite_shift(size);
    for (Index j = 0; j < size; ++j) {
        inverse[j] = 1 / (addend_[j] + shift[j] + share_ * own_diagonal_[j]);
        finite_shift[j] = shift[j] < infinity ? shift[j] : 0;
    }
    Vector residual(v.begin(), v.end()), direction(size), image(size), work(size);
    std::ranges::fill(v, 0);
    linalg::multiply_each(residual, inverse, direction);
    double square = linalg::dot(residual, direction);
    const double enough = forcing_ * square;
    for (Index iteration = 0; iteration < most_iterations && square > enough; ++iteration) {
        monitor_.poll();
        multiply(direction, image);
        linalg::multiply_each(direction, finite_shift, work);
        linalg::axpy(1, work, image);
        const double length = square / linalg::dot(direction, image);
        if (!(length > 0 && length < infinity)) break;
        linalg::axpy(length, direction, v);
        linalg::axpy(-length, image, residual);
        linalg::multiply_each(residual, inverse, work);
        const double previous = std::exchange(square, linalg::dot(residual, work));
        linalg::combine(1, work, square / previous, direction, direction);
    }
}

} // namespace hybvr
