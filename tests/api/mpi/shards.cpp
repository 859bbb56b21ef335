// On four ranks: however the rows are split, every method finds the one minimiser.
#include "reduce.hpp"
#include "team.hpp"

#include <array>

using namespace team;

namespace {

// The rows are sorted by label, so nearly every shard has a single class.
constexpr std::array<std::array<int, 5>, 3> splits{
    {{0, 60, 120, 180, 240}, {0, 1, 8, 120, 240}, {0, 0, 200, 200, 240}}};
constexpr std::array<std::array<const char *, 2>, 7> methods{{{"auto", "auto"},
                                                              {"none", "lsvrg"},
                                                              {"none", "gradient"},
                                                              {"anderson", "auto"},
                                                              {"lbfgs", "auto"},
                                                              {"epoch-anderson", "auto"},
                                                              {"newton", "gradient"}}};

void every_method(Form form, double l1, double optimum, const std::array<int, 5> &split) {
    for (const auto &[accelerator, basic] : methods) {
        current_case = std::string(accelerator) + " with " + basic + ", form " + std::to_string(int(form)) + ", l1 " +
                       std::to_string(l1) + ", " + std::to_string(split[1]) + " rows on rank 0";
        Share share(made_up(split[rank], split[rank + 1]), form, l1, 0.1);
        ok(hybvr_solver_set_string(share.solver, "accelerator", accelerator));
        ok(hybvr_solver_set_string(share.solver, "basic", basic));
        std::ranges::fill(share.x, rank); // only rank 0's start counts
        ok(share.solve());
        share.expect_minimum(optimum, l1, 0.1);
        const char *sampling = "";
        ok(hybvr_solver_result_string(share.solver, "sampling", &sampling));
        if (basic == std::string("lsvrg"))
            expect(sampling == std::string("stratified") && share.result("basic_steps") > 0, "no stratified steps");
    }
}

void resume_on_fewer_ranks(Form form) {
    current_case = "resuming form " + std::to_string(int(form));
    const double optimum = made_up_optimum(0, 0.1);
    Share before(equal_part(), form, 0, 0.1);
    ok(hybvr_solver_set_string(before.solver, "accelerator", "none"));
    ok(hybvr_solver_set_real(before.solver, "max_passes", 30));
    ok(hybvr_solver_set_checkpoint(before.solver, "mpi-shards.checkpoint", 0));
    expect(before.solve() == HYBVR_PASS_LIMIT, "the first job did not stop early");

    MPI_Comm survivors = MPI_COMM_NULL;
    MPI_Comm_split(MPI_COMM_WORLD, rank < 3 ? 0 : MPI_UNDEFINED, rank, &survivors);
    if (rank == 3) return;
    Share after(equal_part(3), form, 0, 0.1, survivors);
    ok(hybvr_solver_set_string(after.solver, "accelerator", "none"));
    ok(hybvr_resume_file(after.solver, after.problem, "mpi-shards.checkpoint", after.x.data(), std::ssize(after.x)));
    after.expect_minimum(optimum, 0, 0.1);
    double first_passes = 0;
    std::int64_t count = 0;
    ok(hybvr_solver_trace(after.solver, "passes", &first_passes, 1, &count));
    expect(after.result("passes") > before.result("passes"), "the count of passes did not carry over");
    if (rank == 0) std::remove("mpi-shards.checkpoint");
    MPI_Comm_free(&survivors);
}

void path() {
    current_case = "a path";
    Share share(equal_part(), Form::linear, 0.01, 0.1);
    const std::array strengths{4.0, 1.0};
    Vector solutions(2 * share.x.size());
    ok(hybvr_solve_path(share.solver, share.problem, 2, strengths.data(), solutions.data(), std::ssize(share.x),
                        nullptr, nullptr));
    share.x.assign(solutions.begin() + std::ssize(share.x), solutions.end());
    share.expect_minimum(made_up_optimum(0.01, 0.1), 0.01, 0.1);
}

void callers_messages_are_left_alone() {
    current_case = "a pending receive and a pending barrier";
    Share share(equal_part(), Form::linear, 0, 0.1);
    int received = -1;
    std::array<MPI_Request, 2> pending{};
    MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &pending[0]);
    if (rank == 0) MPI_Ibarrier(MPI_COMM_WORLD, &pending[1]);
    ok(share.solve());
    if (rank != 0) MPI_Ibarrier(MPI_COMM_WORLD, &pending[1]);
    MPI_Send(&rank, 1, MPI_INT, rank, 0, MPI_COMM_WORLD);
    MPI_Waitall(2, pending.data(), MPI_STATUSES_IGNORE);
    expect(received == rank, "the message was taken");
}

void long_arrays_go_in_pieces() {
    current_case = "pieces";
    for (const auto &[operation, factor] :
         {std::pair{HYBVR_REDUCE_SUM, 10}, {HYBVR_REDUCE_MAX, 4}, {HYBVR_REDUCE_BROADCAST, 1}}) {
        Vector values(8);
        for (int k = 0; k < 8; ++k) values[k] = (rank + 1) * k;
        hybvr::mpi::reduce(MPI_COMM_WORLD, operation, values.data(), 7, 3);
        for (int k = 0; k < 8; ++k) expect(values[k] == (k < 7 ? factor : rank + 1) * k, "a wrong entry");
    }
}

} // namespace

int main() {
    return run([] {
        for (const double l1 : {0.0, 0.02}) {
            const double optimum = made_up_optimum(l1, 0.1);
            for (const Form form : {Form::linear, Form::callbacks, Form::callbacks_without_values})
                for (const auto &split : splits) every_method(form, l1, optimum, split);
        }
        resume_on_fewer_ranks(Form::linear);
        resume_on_fewer_ranks(Form::callbacks);
        path();
        callers_messages_are_left_alone();
        long_arrays_go_in_pieces();
    });
}
