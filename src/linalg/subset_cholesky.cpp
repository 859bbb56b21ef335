#include "linalg/subset_cholesky.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// The product of a row of the factor, without its diagonal entry, with the head of v.
double dot_before_diagonal(ConstSpan row, ConstSpan v) {
    return linalg::dot(row.first(row.size() - 1), v.first(row.size() - 1));
}

} // namespace

Vector SubsetCholesky::next_row(Index j) const {
    const ConstSpan column = matrix_.subspan(j * size_, size_);
    Vector row(members_.size() + 1);
    for (std::size_t k = 0; k < members_.size(); ++k)
        row[k] = (column[members_[k]] - dot_before_diagonal(rows_[k], row)) / rows_[k].back();
    row.back() = column[j] - dot_before_diagonal(row, row);
    return row;
}

double SubsetCholesky::pivot(Index j) const {
    const double diagonal = matrix_[j * size_ + j];
    return diagonal > 0 ? next_row(j).back() / diagonal : 0;
}

bool SubsetCholesky::admit(Index j, double least_pivot) {
    const double diagonal = matrix_[j * size_ + j];
    if (!(std::isnormal(diagonal) && diagonal > 0)) return false;
    Vector row = next_row(j);
    if (!(row.back() > least_pivot * diagonal)) return false;
    row.back() = std::sqrt(row.back());
    rows_.push_back(std::move(row));
    members_.push_back(j);
    return true;
}

void SubsetCholesky::solve(Span v) const {
    Vector solution = linalg::gather(v, members_);
    const Index count = std::ssize(members_);
    for (Index k = 0; k < count; ++k)
        solution[k] = (solution[k] - dot_before_diagonal(rows_[k], solution)) / rows_[k].back();
    for (Index k = count - 1; k >= 0; --k) {
        solution[k] /= rows_[k].back();
        linalg::axpy(-solution[k], ConstSpan(rows_[k]).first(k), Span(solution).first(k));
    }
    std::ranges::fill(v, 0);
    for (Index k = 0; k < count; ++k) v[members_[k]] = solution[k];
}

double SubsetCholesky::largest_energy(ConstSpan bounds) const {
    Vector solution(members_.size());
    for (std::size_t k = 0; k < members_.size(); ++k) {
        const double inherited = -dot_before_diagonal(rows_[k], solution);
        solution[k] = (inherited + std::copysign(bounds[members_[k]], inherited)) / rows_[k].back();
    }
    return linalg::dot(solution, solution);
}

} // namespace hybvr
