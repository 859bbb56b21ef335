// The calls that solve: once, from a checkpoint, along a path, or fold by fold.
#include "api/handles.hpp"
#include "problem/linear/prediction.hpp"
#include "scheme/checkpoint/files.hpp"
#include "study/cross_validation.hpp"
#include "study/folds.hpp"
#include "study/path.hpp"
#include "study/whole_session.hpp"

using namespace hybvr;
using namespace hybvr::api;

namespace {

bool thread_safe(const Problem &problem) {
    const auto safe = [](const auto &callback) { return !callback || callback.has(HYBVR_THREAD_SAFE); };
    return (problem.linear ? problem.linear->loss->thread_safe() : problem.gradient.has(HYBVR_THREAD_SAFE)) &&
           safe(problem.prox) && safe(problem.hessian_product) && safe(problem.preconditioner) &&
           !problem.has_operator_without(HYBVR_THREAD_SAFE);
}

// Holds both handles for one solving call.
class Solving {
  public:
    explicit Solving(const hybvr_problem *handle) : problem(read(handle)), first_(problem.solves()++ == 0) {}
    ~Solving() { --problem.solves(); }
    Solving(const Solving &) = delete;
    Solving &operator=(const Solving &) = delete;

    // Takes the solver and checks the other arguments. Ranks do so together, or a bad one would leave the
    // rest waiting.
    template <class Check>
    void admit(hybvr_solver *handle, const Check &check) {
        const auto own_part = [&] {
            if (!first_ && !thread_safe(*problem))
                fail(HYBVR_BUSY,
                     "the problem is in use by another solve, and not all its callbacks are HYBVR_THREAD_SAFE");
            solver.emplace(need(handle, "solver").state, "solver");
            check(*problem);
        };
        if (problem->reduce)
            Team(*problem).agree(own_part);
        else
            own_part();
    }

    Lease<const Problem> problem;
    std::optional<Lease<Solver>> solver;

  private:
    bool first_;
};

template <class Check, class Work>
hybvr_status solving(hybvr_solver *solver_handle, const hybvr_problem *problem_handle, Check check, Work work) {
    return guard([&] {
        Solving call(problem_handle);
        call.admit(solver_handle, check);
        Solver &solver = *call.solver.value();
        solver.results = {};
        solver.trace.clear();
        solver.checkpoint.clear();
        solver.multipliers.clear();
        try {
            work(solver, *call.problem);
        } catch (...) {
            solver.results.status = status_name(current_failure().status);
            throw;
        }
    });
}

void check_output(const double *x, Index length, const Problem &problem, const char *name) {
    require(length == problem.dimension, "length is ", length, "; it must equal the problem's dimension, ",
            problem.dimension);
    need(x, name);
}

void check_path(const Problem &problem, Index count) {
    check_size(count, 1, "count");
    checked_product(count, problem.dimension, "count x length");
    require(problem.penalty || problem.prox, "a path needs a penalty or a prox to scale");
}

void check_strengths(const Problem &problem, const double *strengths, Index count) {
    check_path(problem, count);
    for (const double &strength : finite_array(strengths, count, "strengths"))
        require(strength > 0, "strengths[", &strength - strengths, "] is ", strength, "; it must be positive");
}

hybvr_status resume(hybvr_solver *solver_handle, const hybvr_problem *problem_handle, double *x, Index length,
                    const Session::Source &source) {
    return solving(
        solver_handle, problem_handle, [&](const Problem &problem) { check_output(x, length, problem, "x"); },
        [&](Solver &solver, const Problem &problem) {
            WholeSession(solver, problem, true).solve(Span(x, length), 1, source);
        });
}

} // namespace

hybvr_status hybvr_solve(hybvr_solver *solver_handle, const hybvr_problem *problem_handle, double *x, int64_t length) {
    return solving(
        solver_handle, problem_handle, [&](const Problem &problem) { checked_point(x, length, problem.dimension); },
        [&](Solver &solver, const Problem &problem) {
            WholeSession(solver, problem, solver.checkpoint_plan.enabled()).solve(Span(x, length));
        });
}

hybvr_status hybvr_resume(hybvr_solver *solver, const hybvr_problem *problem, const void *buffer, int64_t size,
                          double *x, int64_t length) {
    const auto source = [&] {
        check_size(size, 0, "size");
        const auto *first = &need(static_cast<const unsigned char *>(buffer), "buffer");
        return Bytes(first, first + size);
    };
    return resume(solver, problem, x, length, std::cref(source));
}

hybvr_status hybvr_resume_file(hybvr_solver *solver, const hybvr_problem *problem, const char *path, double *x,
                               int64_t length) {
    const auto source = [&] { return read_file(std::string(need_text(path, "path"))); };
    return resume(solver, problem, x, length, std::cref(source));
}

hybvr_status hybvr_path_strengths(hybvr_solver *solver_handle, const hybvr_problem *problem_handle, int64_t count,
                                  double ratio, double *strengths) {
    return solving(
        solver_handle, problem_handle,
        [&](const Problem &problem) {
            check_path(problem, count);
            require(ratio > 0 && ratio <= 1, "ratio is ", ratio, "; it must be in (0, 1]");
            need(strengths, "strengths");
            require(!problem.reduce, "a distributed problem needs its path's strengths from the caller");
        },
        [&](Solver &solver, const Problem &problem) {
            const double largest = first_strength(solver, problem);
            for (Index k = 0; k < count; ++k)
                strengths[k] = largest * std::pow(ratio, static_cast<double>(k) /
                                                             static_cast<double>(std::max<Index>(count - 1, 1)));
        });
}

hybvr_status hybvr_solve_path(hybvr_solver *solver_handle, const hybvr_problem *problem_handle, int64_t count,
                              const double *strengths, double *solutions, int64_t length, double *objectives,
                              int64_t *solved) {
    Index unasked = 0;
    Index &done = solved != nullptr ? *solved : unasked;
    done = 0;
    return solving(
        solver_handle, problem_handle,
        [&](const Problem &problem) {
            check_strengths(problem, strengths, count);
            check_output(solutions, length, problem, "solutions");
        },
        [&](Solver &solver, const Problem &problem) {
            const auto place = [&](Index k) { return Span(solutions + k * length, length); };
            const auto visit = [&](Index k, ConstSpan) {
                if (objectives != nullptr) objectives[k] = solver.results.objective;
                done = k + 1;
            };
            note_unequal_scales(solver, problem);
            // By reference, since a rank that ran out of memory here could not tell the others.
            solve_path(solver, problem, ConstSpan(strengths, count), {std::cref(place), std::cref(visit)});
        });
}

hybvr_status hybvr_cross_validate(hybvr_solver *solver_handle, const hybvr_problem *problem_handle, int64_t folds,
                                  const int64_t *fold_of, const char *metric, int64_t count, const double *strengths,
                                  double *means, double *standard_errors) {
    return solving(
        solver_handle, problem_handle,
        [&](const Problem &problem) {
            check_metric(linear_model(problem, "cross-validation"), need_text(metric, "metric"));
            require(!problem.reduce, "cross-validation is not available for a distributed problem");
            require(folds >= 2 && folds <= problem.components, "folds is ", folds,
                    "; it must be from 2 to the number of rows, ", problem.components);
            for (Index i = 0; i < problem.components && fold_of != nullptr; ++i)
                require(fold_of[i] >= 0 && fold_of[i] < folds, "fold_of[", i, "] is ", fold_of[i],
                        "; it must be from 0 to ", folds - 1);
            check_strengths(problem, strengths, count);
            checked_product(count, folds, "count x folds");
            need(means, "means");
        },
        [&](Solver &solver, const Problem &problem) {
            const std::vector<Index> dealt =
                fold_of != nullptr
                    ? std::vector<Index>(fold_of, fold_of + problem.components)
                    : deal_folds(linear_model(problem, "cross-validation"), folds, solver.settings().seed);
            note_unequal_scales(solver, problem);
            cross_validate(solver, problem, folds, dealt, metric, ConstSpan(strengths, count), Span(means, count),
                           Span(standard_errors, standard_errors != nullptr ? count : 0));
        });
}
