// On four ranks: whatever goes wrong on one ends the solve on all, alike and with that rank's name.
#include "team.hpp"

using namespace team;

namespace {

bool mpi_fails = false;

void expect_end(Share &share, hybvr_status wanted, int culprit, const char *words) {
    const hybvr_status status = share.solve();
    std::string message = hybvr_last_message();
    expect(status == wanted, std::string(hybvr_status_name(status)) + ": " + message);
    expect(message.find("rank " + std::to_string(culprit)) != std::string::npos &&
               message.find(words) != std::string::npos,
           "the message is: " + message);
    message.resize(1024);
    expect_identical(message, "the message");
    expect_identical(share.x, "x");
}

// From its gradient number `after` on, the culprit's callback misbehaves.
void bad_callbacks(int culprit, int after, const char *accelerator) {
    current_case = std::string(accelerator) + ", from call " + std::to_string(after) + " on " + std::to_string(culprit);
    hybvr_cancel *token = nullptr;
    ok(hybvr_cancel_create(&token));
    const auto attempt = [&](hybvr_status wanted, const char *words, const std::function<int(double *)> &fault) {
        Share share(equal_part(), Form::callbacks, 0, 0.1);
        ok(hybvr_solver_set_string(share.solver, "accelerator", accelerator));
        ok(hybvr_solver_set_cancel(share.solver, token));
        int calls = 0;
        share.meddle = [&](double *out) { return rank == culprit && calls++ >= after ? fault(out) : 0; };
        expect_end(share, wanted, culprit, words);
    };
    attempt(HYBVR_CALLBACK_FAILED, "-7", [](double *) { return -7; });
    attempt(HYBVR_NOT_FINITE, "gradient", [](double *) { return 1; });
    attempt(HYBVR_NOT_FINITE, "gradient", [](double *out) {
        out[1] = NAN;
        return 0;
    });
    attempt(HYBVR_STOPPED, "cancel", [&](double *) {
        hybvr_cancel_request(token);
        return 0;
    });
    hybvr_cancel_destroy(token);
}

void progress_stops(int culprit) {
    current_case = "progress on " + std::to_string(culprit);
    Share share(equal_part(), Form::linear, 0, 0.1);
    int code = 1;
    const auto progress = [](void *user, const hybvr_solver *solver, const double *, std::int64_t) {
        std::int64_t rounds = 0;
        hybvr_solver_result_int(solver, "rounds", &rounds);
        return rounds > 0 ? *static_cast<int *>(user) : 0;
    };
    if (rank == culprit) ok(hybvr_solver_set_progress(share.solver, progress, &code));
    expect_end(share, HYBVR_STOPPED, culprit, "progress");
    code = -1;
    std::ranges::fill(share.x, 0);
    expect_end(share, HYBVR_CALLBACK_FAILED, culprit, "progress");
    code = 0;
    ok(share.solve());
}

void disagreements() {
    current_case = "disagreements";
    Share wider(equal_part(ranks, rank == 2 ? 6 : 5), Form::linear, 0, 0.1);
    expect(wider.solve() == HYBVR_INVALID_ARGUMENT &&
               std::string(hybvr_last_message()).starts_with("rank 2: the dimension"),
           hybvr_last_message());
    Share stronger(equal_part(), Form::linear, 0, rank == 3 ? 0.2 : 0.1);
    expect_end(stronger, HYBVR_INVALID_ARGUMENT, 3, "penalty");
    Share other_form(equal_part(), rank == 1 ? Form::callbacks_without_values : Form::callbacks, 0, 0.1);
    expect_end(other_form, HYBVR_INVALID_ARGUMENT, 1, "differs");
    for (const char *option : {"seed", "max_passes", "tolerance"}) {
        Share share(equal_part(), Form::linear, 0, 0.1);
        if (rank == 1) ok(hybvr_solver_set_int(share.solver, option, 1));
        expect_end(share, HYBVR_INVALID_ARGUMENT, 1, "options");
    }
    Share share(equal_part(), Form::linear, 0, 0.1);
    expect(hybvr_solve(rank == 2 ? nullptr : share.solver, share.problem, share.x.data(), 6) == HYBVR_INVALID_ARGUMENT,
           "a NULL solver on one rank");
    Share empty(made_up(0, 0), Form::linear, 0, 0.1);
    expect(empty.solve() == HYBVR_INVALID_ARGUMENT, "no rank has a row");
}

void mpi_errors() {
    current_case = "errors of attaching, and of MPI";
    Share share(equal_part(), Form::linear, 0, 0.1);
    mpi_fails = true;
    expect(share.solve() == HYBVR_CALLBACK_FAILED && *hybvr_mpi_last_message() != '\0', "an MPI error");
    mpi_fails = false;
    expect(hybvr_mpi_attach(share.problem, MPI_COMM_NULL) == HYBVR_INVALID_ARGUMENT, "MPI_COMM_NULL");
    expect(hybvr_mpi_attach(rank == 1 ? nullptr : share.problem, MPI_COMM_WORLD) == HYBVR_INVALID_ARGUMENT &&
               hybvr_mpi_last_message() == std::string("rank 1: problem is NULL"),
           hybvr_mpi_last_message());
}

} // namespace

// Through MPI's profiling interface. A negative count is a real error, which meets the communicator's error handler.
int MPI_Bcast(void *buffer, int count, MPI_Datatype type, int root, MPI_Comm communicator) {
    return PMPI_Bcast(buffer, mpi_fails ? -1 : count, type, root, communicator);
}

int main() {
    if (hybvr_mpi_attach(nullptr, MPI_COMM_WORLD) != HYBVR_INVALID_ARGUMENT) return 1; // before MPI_Init
    return run([] {
        for (const int culprit : {0, 2}) {
            for (const int after : {0, 70, 130, 250, 310})
                for (const char *accelerator : {"auto", "none", "lbfgs"}) bad_callbacks(culprit, after, accelerator);
            progress_stops(culprit);
        }
        disagreements();
        mpi_errors();
    });
}
