// Holds the library's status and gap against the truth, on linear problems whose columns are hard on double precision.
// Usage: sweep_certificates [COUNT [FIRST_SEED]]. It lists every solve that does not converge, and fails on a gap below
// the true error, on a false status, or if fewer than nine in ten converge. A COUNT of 1 shows the solver's log.
#include "reference.hpp"

#include <hybvr/hybvr.h>

#include <cstdio>
#include <map>
#include <memory>
#include <stdexcept>

namespace sweep {
namespace {

void check(hybvr_status status) {
    if (status != HYBVR_OK) throw std::runtime_error(hybvr_last_message());
}

template <class Handle>
using Owned = std::unique_ptr<Handle, void (*)(Handle *)>;

// The arrays that a matrix handle borrows.
struct Storage {
    std::vector<std::int64_t> offsets{0}, indices;
    Vector values;
};

Owned<hybvr_matrix> make_matrix(const LinearCase &problem, Storage &storage) {
    const bool by_rows = problem.storage == "rows" || problem.storage == "csr";
    const bool sparse = problem.storage == "csr" || problem.storage == "csc";
    const int rows = problem.rows;
    const int columns = problem.columns;
    for (int line = 0; line < (by_rows ? rows : columns); ++line) {
        for (int place = 0; place < (by_rows ? columns : rows); ++place) {
            const double value = problem.matrix[by_rows ? line * columns + place : place * columns + line];
            if (sparse && value == 0) continue;
            storage.indices.push_back(place);
            storage.values.push_back(value);
        }
        storage.offsets.push_back(std::ssize(storage.values));
    }
    hybvr_matrix *matrix = nullptr;
    const auto make_sparse = by_rows ? hybvr_matrix_csr : hybvr_matrix_csc;
    check(sparse ? make_sparse(rows, columns, std::ssize(storage.values), storage.offsets.data(),
                               storage.indices.data(), storage.values.data(), 0, &matrix)
                 : hybvr_matrix_dense(rows, columns, storage.values.data(), by_rows ? columns : 1, by_rows ? 1 : rows,
                                      0, &matrix));
    return {matrix, hybvr_matrix_destroy};
}

Owned<hybvr_penalty> make_penalty(const LinearCase &problem) {
    hybvr_penalty *penalty = nullptr;
    const int size = problem.weight_count();
    if (problem.penalty == "group") {
        std::vector<std::int64_t> group_of(size);
        for (int j = 0; j < size; ++j) group_of[j] = j / problem.group_size;
        const Vector ones(group_of.back() + 1, 1);
        check(hybvr_penalty_group_lasso(size, problem.group_strength, std::ssize(ones), group_of.data(), ones.data(),
                                        &penalty));
    } else if (problem.penalty != "none") {
        check(hybvr_penalty_bounded_elastic_net(size, problem.l1, problem.l2, problem.factors.data(),
                                                problem.lower.data(), problem.upper.data(), &penalty));
    }
    return {penalty, hybvr_penalty_destroy};
}

struct Answer {
    hybvr_status status = HYBVR_OK;
    Vector x;
    double gap = 0;
    double passes = 0;
};

Answer solve(const LinearCase &given, bool with_log) {
    Storage storage;
    hybvr_problem *problem = nullptr;
    check(hybvr_problem_create_linear(make_matrix(given, storage).get(), given.targets.data(), given.loss.c_str(),
                                      given.outputs, given.intercept ? HYBVR_INTERCEPT : 0, &problem));
    const Owned<hybvr_problem> owned_problem(problem, hybvr_problem_destroy);
    if (given.parameter > 0) check(hybvr_problem_set_loss_parameter(problem, given.parameter));
    if (!given.weights.empty()) check(hybvr_problem_set_weights(problem, given.weights.data()));
    if (!given.offsets.empty()) check(hybvr_problem_set_offsets(problem, given.offsets.data()));
    check(hybvr_problem_set_penalty(problem, make_penalty(given).get()));

    hybvr_solver *solver = nullptr;
    check(hybvr_solver_create(&solver));
    const Owned<hybvr_solver> owned_solver(solver, hybvr_solver_destroy);
    check(hybvr_solver_set_real(solver, "tolerance", given.tolerance));
    check(hybvr_solver_set_real(solver, "max_passes", given.max_passes));
    check(hybvr_solver_set_int(solver, "memory_bytes", given.memory_bytes));
    if (with_log)
        check(hybvr_solver_set_log(
            solver, [](void *, const char *line) { std::puts(line); }, nullptr));
    Answer answer{.x = given.start};
    answer.status = hybvr_solve(solver, problem, answer.x.data(), given.dimension());
    check(hybvr_solver_result_real(solver, "gap", &answer.gap));
    check(hybvr_solver_result_real(solver, "passes", &answer.passes));
    return answer;
}

// What is wrong with an answer, or null.
const char *find_fault(const LinearCase &problem, const Truth &truth, const Answer &answer, long double error) {
    const long double size = std::abs(truth.least) + std::abs(truth.at_zero);
    const long double promised = problem.tolerance * (truth.at_zero - truth.least);
    // The reference is held to account too, since a poor one would hide errors.
    if (error < -1e-13L * size - 1e-16L && truth.largest_margin < 20) return "REFERENCE BEATEN";
    if (answer.gap < error - 1e-17L * (1 + size)) return "FALSE GAP";
    if (answer.status == HYBVR_OK && !(error <= promised + 1e-15L * size)) return "FALSE OK";
    if (answer.status == HYBVR_NO_MINIMISER && truth.largest_margin < 20) return "FALSE NO-MINIMISER";
    return answer.status < 0 ? "ERROR" : nullptr;
}

int run(long count, long first_seed) {
    std::map<std::string, long> endings;
    long faults = 0;
    long without_gap = 0;
    for (long seed = first_seed; seed < first_seed + count; ++seed) {
        const LinearCase problem = draw_case(seed);
        const Truth truth = find_truth(problem);
        const Answer answer = solve(problem, count == 1);
        const long double error = objective(problem, answer.x) - truth.least;
        const char *fault = find_fault(problem, truth, answer, error);
        ++endings[hybvr_status_name(answer.status)];
        faults += fault != nullptr ? 1 : 0;
        without_gap += answer.status == HYBVR_OK && std::isnan(answer.gap) ? 1 : 0;
        if (fault == nullptr && answer.status == HYBVR_OK) continue;
        const long double fall = truth.at_zero - truth.least;
        std::printf("%s %ld: %s, error %.2Lg, gap %.2Lg, %.0f passes; %s\n", fault != nullptr ? fault : "seed", seed,
                    hybvr_status_name(answer.status), error / fall, answer.gap / fall, answer.passes,
                    problem.describe().c_str());
    }
    for (const auto &[status, times] : endings) std::printf("%s: %ld\n", status.c_str(), times);
    std::printf("converged without a gap: %ld\nfaults: %ld\n", without_gap, faults);
    return faults == 0 && 10 * endings["converged"] >= 9 * count ? 0 : 1;
}

} // namespace
} // namespace sweep

int main(int argc, char **argv) try {
    return sweep::run(argc > 1 ? std::stol(argv[1]) : 5000, argc > 2 ? std::stol(argv[2]) : 0);
} catch (const std::exception &error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
}
