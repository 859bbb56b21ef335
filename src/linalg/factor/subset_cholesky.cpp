#include "linalg/factor/subset_cholesky.hpp"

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

void SubsetCholesky::admit_by_pivoting(Indices candidates, double least_pivot) {
    struct Candidate {
        Index column;
        double diagonal;
        Vector row; // as from next_row
    };
    std::vector<Candidate> waiting;
    for (const Index j : candidates)
        if (const double diagonal = matrix_[j * size_ + j]; std::isnormal(diagonal) && diagonal > 0)
            waiting.push_back({j, diagonal, next_row(j)});
    const auto pivot_of = [](const Candidate &candidate) { return candidate.row.back() / candidate.diagonal; };
    while (!waiting.empty()) {
        const auto best = std::ranges::max_element(waiting, {}, pivot_of);
        if (!(pivot_of(*best) > least_pivot)) return;
        best->row.back() = std::sqrt(best->row.back());
        members_.push_back(best->column);
        rows_.push_back(std::move(best->row));
        waiting.erase(best);
        const ConstSpan column = matrix_.subspan(members_.back() * size_, size_);
        for (Candidate &candidate : waiting) {
            const double left = candidate.row.back();
            const double entry =
                (column[candidate.column] - dot_before_diagonal(rows_.back(), candidate.row)) / rows_.back().back();
            candidate.row.back() = entry;
            candidate.row.push_back(left - entry * entry);
        }
    }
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
