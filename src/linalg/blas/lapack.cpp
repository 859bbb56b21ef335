#include "linalg/blas/lapack.hpp"

#include "linalg/blas/blas_call.hpp"
#include "linalg/blas/fortran_routines.hpp"
#include "linalg/blas/openblas.hpp"
#include "linalg/vector.hpp"
#include "support/error.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace hybvr::linalg {
namespace {

int narrow(Index count) {
    if (count < 0 || count > std::numeric_limits<int>::max())
        fail(HYBVR_OUT_OF_MEMORY, "a size of ", count, " is beyond the 32-bit integers of BLAS and LAPACK");
    return static_cast<int>(count);
}

// Column j of a lower triangle, from the diagonal down.
template <class Number>
std::span<Number> from_diagonal(Index size, std::span<Number> matrix, Index j) {
    return matrix.subspan(j * size + j, size - j);
}

// Calls routine(work, length, info) twice: to ask how much workspace it wants, and to run. Returns info, 0 on success.
template <class Routine>
int with_workspace(Routine routine) {
    const BlasCall call;
    double wanted = 0;
    int info = 0;
    routine(&wanted, -1, info);
    Vector work(narrow(static_cast<Index>(wanted)));
    routine(work.data(), narrow(std::ssize(work)), info);
    return info;
}

void solve_triangle(Index size, ConstSpan factor, char transpose, Span x) {
    if (size == 0) return;
    const int n = narrow(size);
    const BlasCall call;
    fortran::dtrsv_('L', transpose, 'N', n, factor.data(), n, x.data(), 1);
}

// Divide and conquer first, and the slower QR iteration in the rare case that it does not converge.
Svd decompose(Index rows, Index columns, ConstSpan matrix, bool vectors) {
    const int m = narrow(rows);
    const int n = narrow(columns);
    const int k = std::min(m, n);
    Svd result{Vector(vectors ? rows * k : 0), Vector(k), Vector(vectors ? k * columns : 0)};
    if (k == 0) return result;
    matrix = matrix.first(rows * columns);
    narrow(rows * columns);
    narrow(4 * Index{k} * (k + 2)); // LAPACK computes its workspace in 32 bits too

    const char job = vectors ? 'S' : 'N';
    double *const values = result.values.data();
    double *const left = result.left.data();
    double *const right = result.right_transposed.data();
    Vector copy;
    std::vector<int> integers(8 * Index{k}); // the size that dgesdd requires
    const auto divide_and_conquer = [&](double *work, int length, int &info) {
        fortran::dgesdd_(job, m, n, copy.data(), m, values, left, m, right, k, work, length, integers.data(), info);
    };
    const auto iterate = [&](double *work, int length, int &info) {
        fortran::dgesvd_(job, job, m, n, copy.data(), m, values, left, m, right, k, work, length, info);
    };
    const auto succeeds = [&](auto routine) {
        copy.assign(matrix.begin(), matrix.end());
        return with_workspace(routine) == 0;
    };
    if (all_finite(matrix) && (succeeds(divide_and_conquer) || succeeds(iterate))) return result;
    for (Vector *part : {&result.left, &result.values, &result.right_transposed})
        std::fill(part->begin(), part->end(), unknown);
    return result;
}

} // namespace

bool blas_has_threads() { return !blas_is_openblas() || openblas_get_num_threads() > 1; }

bool cholesky(Index size, Span matrix) {
    if (size == 0) return true;
    const int n = narrow(size);
    const BlasCall call;
    int info = 0;
    fortran::dpotrf_('L', n, matrix.data(), n, info);
    if (info != 0) return false;
    // Every entry of a row feeds that row's pivot, so anything non-finite shows on the diagonal.
    for (Index j = 0; j < size; ++j) {
        const double pivot = from_diagonal(size, matrix, j).front();
        if (!(pivot > 0 && pivot < infinity)) return false;
    }
    return true;
}

void solve_lower(Index size, ConstSpan factor, Span x) { solve_triangle(size, factor, 'N', x); }
void solve_lower_transposed(Index size, ConstSpan factor, Span x) { solve_triangle(size, factor, 'T', x); }

void eliminate_rows(ConstBlock factor, Block below, Block corner) {
    if (below.rows == 0 || below.columns == 0) return;
    const int m = narrow(below.rows);
    const int n = narrow(below.columns);
    const BlasCall call;
    fortran::dtrsm_('R', 'L', 'T', 'N', m, n, 1, factor.first, narrow(factor.stride), below.first,
                    narrow(below.stride));
    fortran::dsyrk_('L', 'N', m, n, -1, below.first, narrow(below.stride), 1, corner.first, narrow(corner.stride));
}

void add_product(ConstBlock a, bool transposed, ConstBlock b, Block out) {
    if (out.rows == 0 || out.columns == 0 || b.rows == 0) return;
    const BlasCall call;
    fortran::dgemm_(transposed ? 'T' : 'N', 'N', narrow(out.rows), narrow(out.columns), narrow(b.rows), 1, a.first,
                    narrow(a.stride), b.first, narrow(b.stride), 1, out.first, narrow(out.stride));
}

void cross_product(Index rows, Index columns, ConstSpan matrix, Span out) {
    std::fill_n(out.begin(), columns * columns, 0.0);
    if (rows == 0 || columns == 0) return;
    const int n = narrow(columns);
    const int k = narrow(rows);
    const BlasCall call;
    fortran::dsyrk_('L', 'T', n, k, 1, matrix.data(), k, 1, out.data(), n);
}

std::optional<Eigenpairs> eigenpairs_above(Index size, Span matrix, double least) {
    const int n = narrow(size);
    narrow(size * size);
    double trace = 0;
    for (Index j = 0; j < size; ++j) trace += std::abs(matrix[j * size + j]);
    if (!all_finite(matrix) || !std::isfinite(2 * trace)) return std::nullopt;
    if (!(trace > least)) return Eigenpairs();
    Eigenpairs pairs{Vector(size), Vector(size * size)};
    constexpr Index integers_per_row = 10; // the size that dsyevr requires
    std::vector<int> supports(2 * size), integers(integers_per_row * size);
    int found = 0;
    const int failure = with_workspace([&](double *work, int length, int &info) {
        fortran::dsyevr_('V', 'V', 'L', n, matrix.data(), n, least, 2 * trace, 0, 0, 0, found, pairs.values.data(),
                         pairs.vectors.data(), n, supports.data(), work, length, integers.data(),
                         narrow(std::ssize(integers)), info);
    });
    if (failure != 0) return std::nullopt;
    pairs.values.resize(found);
    pairs.vectors.resize(found * size);
    return pairs;
}

double largest_eigenvalue(Index size, Span matrix) {
    if (size == 0 || !all_finite(matrix)) return unknown;
    const int n = narrow(size);
    Vector values(size);
    const int failure = with_workspace([&](double *work, int length, int &info) {
        fortran::dsyev_('N', 'L', n, matrix.data(), n, values.data(), work, length, info);
    });
    return failure == 0 ? values.back() : unknown;
}

void Lu::compute(Index size, Vector matrix) {
    factors_ = std::move(matrix);
    pivots_.resize(size);
    if (size == 0) return;
    const int n = narrow(size);
    if (!all_finite(factors_)) { // LAPACK leaves the search for a pivot among NaNs undefined.
        std::iota(pivots_.begin(), pivots_.end(), 1);
        std::ranges::fill(factors_, unknown);
        return;
    }
    const BlasCall call;
    int info = 0;
    fortran::dgetrf_(n, n, factors_.data(), n, pivots_.data(), info);
}

void Lu::solve(Span x) const {
    if (x.empty()) return;
    const int n = narrow(std::ssize(x));
    for (int j = 0; j < n; ++j) std::swap(x[j], x[pivots_[j] - 1]);
    const BlasCall call;
    fortran::dtrsv_('L', 'N', 'U', n, factors_.data(), n, x.data(), 1);
    fortran::dtrsv_('U', 'N', 'N', n, factors_.data(), n, x.data(), 1);
}

void symmetric_multiply(Index size, ConstSpan matrix, ConstSpan x, Span out) {
    // OpenBLAS wakes its threads for even the smallest product, and they then spin on cores that the solver needs. So
    // small products are computed here.
    constexpr Index worth_threads = 400;
    if (size < worth_threads && blas_has_threads()) {
        std::fill(out.begin(), out.end(), 0);
        for (Index j = 0; j < size; ++j) {
            const ConstSpan below = matrix.subspan(j * size + j, size - j);
            out[j] += dot(below, x.subspan(j));
            axpy(x[j], below.subspan(1), out.subspan(j + 1));
        }
        return;
    }
    if (size == 0) return;
    const int n = narrow(size);
    std::fill_n(out.begin(), size, 0.0);
    const BlasCall call;
    fortran::dsymv_('L', n, 1, matrix.data(), n, x.data(), 1, 1, out.data(), 1);
}

void mirror_lower(Index size, Span matrix) {
    constexpr Index band = 8; // columns read together, so that each write fills a cache line
    for (Index first = 0; first < size; first += band)
        for (Index i = first + 1; i < size; ++i)
            for (Index j = first; j < std::min(first + band, i); ++j) matrix[i * size + j] = matrix[j * size + i];
}

void multiply_matrices(Index rows, Index inner, Index columns, ConstSpan a, ConstSpan b, Span out) {
    std::fill_n(out.begin(), rows * columns, 0.0);
    if (rows == 0 || inner == 0 || columns == 0) return;
    const int m = narrow(rows);
    const int k = narrow(inner);
    const BlasCall call;
    fortran::dgemm_('N', 'N', m, narrow(columns), k, 1, a.data(), m, b.data(), k, 1, out.data(), m);
}

Index least_squares(Index rows, Index columns, Span matrix, Span b, double rank_tolerance) {
    require(rows >= columns, "a least-squares problem has ", rows, " rows for ", columns, " columns");
    if (columns == 0) return 0;
    if (!all_finite(matrix.first(rows * columns)) || !all_finite(b.first(rows))) {
        std::fill_n(b.begin(), columns, 0.0);
        return 0;
    }
    const int m = narrow(rows);
    const int n = narrow(columns);
    std::vector<int> pivots(columns);
    int rank = 0;
    with_workspace([&](double *work, int length, int &info) {
        fortran::dgelsy_(m, n, 1, matrix.data(), m, b.data(), m, pivots.data(), rank_tolerance, rank, work, length,
                         info);
    });
    return rank;
}

Svd svd(Index rows, Index columns, ConstSpan matrix) { return decompose(rows, columns, matrix, true); }

Vector singular_values(Index rows, Index columns, ConstSpan matrix) {
    return decompose(rows, columns, matrix, false).values;
}

} // namespace hybvr::linalg
