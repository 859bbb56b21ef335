#include "problem/problem.hpp"

#include "linalg/matrix_operator.hpp"

namespace hybvr {

bool Problem::has_operator_without(std::uint32_t flags) const {
    const auto lacks = [flags](const Matrix &matrix) {
        return matrix.products && (matrix.products->callback.flags & flags) != flags;
    };
    return (linear && lacks(linear->matrix)) || std::ranges::any_of(terms, lacks, &Term::matrix);
}

} // namespace hybvr
