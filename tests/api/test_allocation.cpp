// Fails each allocation in turn. Every call must report it, leak nothing, and leave its handles usable.
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdlib>
#include <new>
#include <string>
#include <vector>

extern "C" {
#include "ranks.h"
}

namespace {

std::atomic<long> live_blocks;
std::atomic<long> until_failure; // the allocation that brings it to zero fails
std::atomic<bool> keep_failing;
thread_local bool spared; // this thread's allocations never fail

void *allocate(std::size_t size, std::size_t alignment) {
    const long left = spared ? 0 : until_failure.load();
    if (left == 1 && keep_failing) throw std::bad_alloc();
    if (left > 0 && --until_failure == 0) throw std::bad_alloc();
    void *block = nullptr;
    if (posix_memalign(&block, alignment, size) != 0) throw std::bad_alloc();
    ++live_blocks;
    return block;
}

void release(void *block) {
    live_blocks -= block != nullptr;
    std::free(block);
}

// Handles that one attempt makes and drops.
struct Handles {
    hybvr_matrix *matrix = nullptr;
    hybvr_penalty *penalty = nullptr;
    hybvr_problem *problem = nullptr;
    hybvr_solver *solver = nullptr;
    hybvr_cancel *cancel = nullptr;

    ~Handles() {
        hybvr_matrix_destroy(matrix);
        hybvr_penalty_destroy(penalty);
        hybvr_problem_destroy(problem);
        hybvr_solver_destroy(solver);
        hybvr_cancel_destroy(cancel);
    }
};

// Runs `call` with its first allocation failing, then its second, and so on until it needs no more. After each
// failure the same solver must do the whole call, with the same outputs as ever.
template <class Call>
void fail_each_allocation(const std::string &settings, int outputs, Call call) {
    std::vector<double> wanted(outputs), output(outputs);
    OK(call(new_solver(settings.c_str()), wanted.data()));
    hybvr_solver_create(nullptr); // gives this thread's message its storage

    for (long turn = 1;; ++turn) {
        const long before = live_blocks;
        {
            Handles own;
            OK(hybvr_solver_create(&own.solver));
            set_options(own.solver, "%s", settings.c_str());
            output.assign(outputs, 0);
            keep_failing = turn % 2 == 0;
            until_failure = turn;
            const hybvr_status status = call(own.solver, output.data());
            const long left = until_failure.exchange(0);
            if (status == HYBVR_OK && left > 0) {
                EXPECT(turn > 1);
                return;
            }
            if (!expect(HERE, status == HYBVR_OUT_OF_MEMORY && message_has("memory"), "allocation %ld gave %s: %s",
                        turn, hybvr_status_name(status), hybvr_last_message()))
                return;
            EXPECT(all_finite(output.data(), outputs));
            output.assign(outputs, 0);
            OK(call(own.solver, output.data()));
            if (!EXPECT(output == wanted)) return;
        }
        if (!expect(HERE, live_blocks == before, "allocation %ld leaked %ld blocks", turn, live_blocks - before))
            return;
    }
}

constexpr int size = 4;

int starved_rank;

hybvr_status solve_path_unless_starved(Rank *rank) {
    spared = true;
    const int length = dimension(&rank->share);
    const double strengths[] = {1.5, 1};
    std::vector<double> solutions(2 * length);
    spared = rank->number != starved_rank;
    const hybvr_status status =
        hybvr_solve_path(rank->solver, rank->problem, 2, strengths, solutions.data(), length, nullptr, nullptr);
    spared = true;
    return status;
}

// All ranks must hear of it, whichever allocation of one rank fails.
void starve_each_rank(Rank *ranks) {
    int rounds = 1 << 30;
    OK(hybvr_solver_set_progress(ranks[1].solver, stop_after, &rounds));
    for (starved_rank = 0; starved_rank < 2; ++starved_rank)
        for (long turn = 1;; ++turn) {
            in_case("allocation %ld on rank %d", turn, starved_rank);
            keep_failing = turn % 2 == 0;
            until_failure = turn;
            const hybvr_status status = call_on_all(ranks, solve_path_unless_starved);
            if (until_failure.exchange(0) > 0 && status == HYBVR_OK && EXPECT(turn > 1)) break;
            if (!EXPECT_EQUAL(status, HYBVR_OUT_OF_MEMORY)) return;
        }
}

Model small_model() {
    Model model = random_model(LOGISTIC, 16, size - 1, 1);
    model.l1 = 0.02;
    model.l2 = 0.1;
    return model;
}

} // namespace

void *operator new(std::size_t size) { return allocate(size, alignof(std::max_align_t)); }
void *operator new[](std::size_t size) { return allocate(size, alignof(std::max_align_t)); }
void *operator new(std::size_t size, std::align_val_t to) { return allocate(size, static_cast<std::size_t>(to)); }
void operator delete(void *block) noexcept { release(block); }
void operator delete[](void *block) noexcept { release(block); }
void operator delete(void *block, std::size_t) noexcept { release(block); }
void operator delete[](void *block, std::size_t) noexcept { release(block); }
void operator delete(void *block, std::align_val_t) noexcept { release(block); }
void operator delete(void *block, std::size_t, std::align_val_t) noexcept { release(block); }

// This form never fails here: std::stable_sort asks it for a buffer that it can do without.
void *operator new(std::size_t size, const std::nothrow_t &) noexcept {
    ++live_blocks;
    return std::malloc(size);
}

TEST(a_solve_with_each_accelerator) {
    const Model model = small_model();
    const hybvr_problem *problems[] = {linear_problem(&model, CSC),
                                       callback_problem(&model, HYBVR_GIVES_VALUE | HYBVR_THREAD_SAFE)};
    for (int k = 2; k < 2 * ACCELERATORS; ++k) {
        const std::string settings = std::string("tolerance=1e-3 basic=") + basic_methods[1 + k % 3] +
                                     " accelerator=" + accelerators[k / 2] + (k % 4 == 3 ? " threads=2" : "");
        in_case("form %d, %s", k % 2, settings.c_str());
        fail_each_allocation(settings, size, [&](hybvr_solver *solver, double *x) {
            return hybvr_solve(solver, problems[k % 2], x, size);
        });
    }
}

TEST(solves_with_terms_and_kinks) {
    const Model model = small_model();
    hybvr_problem *constrained = linear_problem(&model, CSR), *kinked = nullptr;
    OK(hybvr_problem_add_constraints(constrained, dense_matrix(1, size, filled(size, 1)), filled(1, 1), nullptr));
    OK(hybvr_problem_create_linear(matrix_of(&model, CSR), model.targets, "hinge", 1, HYBVR_INTERCEPT, &kinked));
    keep_problem(kinked);
    for (const hybvr_problem *problem : {constrained, kinked})
        for (const char *settings : {"tolerance=1e-2", "tolerance=1e-1 accelerator=lbfgs"})
            fail_each_allocation(
                settings, size, [&](hybvr_solver *solver, double *x) { return hybvr_solve(solver, problem, x, size); });
}

TEST(creating_every_handle) {
    const Model model = small_model();
    fail_each_allocation("", size, [&](hybvr_solver *solver, double *gradient) {
        Handles made;
        hybvr_status status = hybvr_matrix_dense(model.rows, model.columns, model.a, model.columns, 1, 0, &made.matrix);
        if (!status) status = hybvr_problem_create_linear(made.matrix, model.targets, "logistic", 1, 0, &made.problem);
        if (!status) status = hybvr_penalty_total_variation(model.columns, 0.1, &made.penalty);
        if (!status) status = hybvr_problem_set_penalty(made.problem, made.penalty);
        if (!status) status = hybvr_problem_set_offsets(made.problem, model.targets);
        if (!status) status = hybvr_problem_set_identity(made.problem, "long enough to need an allocation");
        if (!status) status = hybvr_solver_create(&made.solver);
        if (!status) status = hybvr_cancel_create(&made.cancel);
        if (!status) status = hybvr_solver_set_cancel(solver, made.cancel);
        if (!status) status = hybvr_solver_set_string(solver, "accelerator", "epoch-anderson");
        if (!status) status = hybvr_problem_evaluate(made.problem, model.a, model.columns, nullptr, gradient);
        return status;
    });
}

TEST(saving_and_resuming) {
    const Model model = small_model();
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    std::vector<char> buffer(1 << 16);
    fail_each_allocation("tolerance=1e-3", size, [&](hybvr_solver *solver, double *x) {
        std::int64_t bytes = 0;
        hybvr_status status = hybvr_solver_set_checkpoint(solver, nullptr, 0);
        if (!status) status = hybvr_solve(solver, problem, x, size);
        if (!status) status = hybvr_solver_checkpoint(solver, buffer.data(), std::ssize(buffer), &bytes);
        if (!status) status = hybvr_resume(solver, problem, buffer.data(), bytes, x, size);
        return status;
    });
}

TEST(a_path_and_cross_validation) {
    const Model model = small_model();
    const hybvr_problem *problem = linear_problem(&model, CSR);
    fail_each_allocation("tolerance=1e-2", 2 * size + 2, [&](hybvr_solver *solver, double *out) {
        double strengths[2] = {};
        hybvr_status status = hybvr_path_strengths(solver, problem, 2, 0.5, strengths);
        if (!status) status = hybvr_solve_path(solver, problem, 2, strengths, out, size, nullptr, nullptr);
        if (!status)
            status = hybvr_cross_validate(solver, problem, 2, nullptr, "loss", 2, strengths, out + 2 * size, nullptr);
        return status;
    });
}

// With this many columns, a path solves on a few of them and checks the rest.
TEST(a_screened_path) {
    Model model = random_model(SQUARED, 6, 500, 1);
    model.l1 = 1;
    model.l2 = 0;
    const hybvr_problem *problem = linear_problem(&model, CSR);
    const int length = dimension(&model);
    double strengths[3] = {};
    OK(hybvr_path_strengths(new_solver(""), problem, 3, 0.5, strengths));
    fail_each_allocation("tolerance=1e-2", 3 * length, [&](hybvr_solver *solver, double *out) {
        return hybvr_solve_path(solver, problem, 3, strengths, out, length, nullptr, nullptr);
    });
}

TEST(one_rank_of_a_distributed_solve) {
    const int cuts[] = {0, 5, 10, 16};
    Model wide = random_model(LOGISTIC, 16, 101, 1);
    wide.l1 = 0.15;
    starve_each_rank(linear_ranks(&wide, cuts, CSR, "tolerance=1e-2"));

    Model callbacks = random_model(SQUARED, 16, 30, 1);
    callbacks.l2 = 10;
    Rank *ranks = split_model(&callbacks, cuts, "tolerance=1e-1");
    for (int k = 0; k < RANKS; ++k) attach(&ranks[k], callback_problem(&ranks[k].share, HYBVR_GIVES_VALUE));
    starve_each_rank(ranks);
}
