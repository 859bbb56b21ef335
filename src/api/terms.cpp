// Terms h(A x), linear constraints, and their multipliers.
#include "api/handles.hpp"
#include "api/penalty.hpp"
#include "problem/terms/image_variation.hpp"

using namespace hybvr;
using namespace hybvr::api;

namespace {

void add_term(Problem &problem, const Matrix &matrix, SharedPenalty h) {
    require(matrix.columns == problem.dimension || matrix.columns == problem.penalised(), "the matrix has ",
            matrix.columns, " columns; it must have ", problem.dimension, ", the problem's dimension",
            problem.penalised() < problem.dimension ? text(", or ", problem.penalised(), " without the intercepts")
                                                    : "");
    require(h->size() == matrix.rows, "the penalty's size is ", h->size(), "; it must be ", matrix.rows,
            ", the number of the matrix's rows");
    problem.terms.push_back({matrix, std::move(h)});
}

Index checked_term(Index term, Index count, const char *owner) {
    require(term >= 0 && term < count, "term is ", term, ", but ", owner, " has ", count,
            count == 1 ? " term" : " terms", ", counted from 0");
    return term;
}

void check_rows(Index length, Index rows) {
    require(length == rows, "length is ", length, "; it must equal the number of the term's rows, ", rows);
}

} // namespace

hybvr_status hybvr_problem_add_term(hybvr_problem *problem, const hybvr_matrix *matrix, const hybvr_penalty *h) {
    return guard([&] { add_term(*change(problem), need(matrix, "matrix").matrix, need(h, "h").penalty); });
}

hybvr_status hybvr_problem_add_constraints(hybvr_problem *problem, const hybvr_matrix *matrix, const double *lower,
                                           const double *upper) {
    return guard([&] {
        const Matrix &rows = need(matrix, "matrix").matrix;
        add_term(*change(problem), rows, checked_box(rows.rows, lower, upper));
    });
}

hybvr_status hybvr_problem_add_image_variation(hybvr_problem *handle, int64_t height, int64_t width, double strength,
                                               int32_t isotropic) {
    return guard([&] {
        const auto problem = change(handle);
        check_size(height, 1, "height");
        check_size(width, 1, "width");
        require(checked_product(height, width, "height x width") == problem->penalised(), "the image has ", height,
                " x ", width, " pixels; it must have ", problem->penalised(),
                problem->linear ? ", the number of weights without the intercepts" : ", the problem's dimension");
        require(strength >= 0 && strength < infinity, "strength is ", strength, "; it must be finite and at least 0");
        problem->terms.push_back(make_image_variation(height, width, strength, isotropic != 0));
    });
}

hybvr_status hybvr_problem_terms(const hybvr_problem *problem, int64_t *out) {
    return guard([&] { need(out, "out") = std::ssize(read(problem)->terms); });
}

hybvr_status hybvr_problem_term_rows(const hybvr_problem *handle, int64_t term, int64_t *out) {
    return guard([&] {
        const auto problem = read(handle);
        need(out, "out") = problem->terms[checked_term(term, std::ssize(problem->terms), "the problem")].matrix.rows;
    });
}

hybvr_status hybvr_problem_set_multipliers(hybvr_problem *handle, int64_t term, const double *multipliers,
                                           int64_t length) {
    return guard([&] {
        const auto problem = change(handle);
        Term &own = problem->terms[checked_term(term, std::ssize(problem->terms), "the problem")];
        if (multipliers != nullptr) check_rows(length, own.matrix.rows);
        const ConstSpan given = multipliers != nullptr ? finite_array(multipliers, length, "multipliers") : ConstSpan();
        own.multipliers = Vector(given.begin(), given.end());
    });
}

hybvr_status hybvr_solver_multipliers(const hybvr_solver *solver, int64_t term, double *out, int64_t length) {
    return guard([&] {
        const std::vector<Vector> &all = read(solver).multipliers;
        const Vector &own = all[checked_term(term, std::ssize(all), "the last solve's problem")];
        check_rows(length, std::ssize(own));
        if (length > 0) std::ranges::copy(own, &need(out, "out"));
    });
}
