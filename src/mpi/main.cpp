// hybvr-mpi: the command's `fit`, with each rank keeping its own rows.
#include "base/failure.hpp"
#include "command.hpp"
#include "reduce.hpp"

int main(int argc, char **argv) {
    // The solver's threads never call MPI.
    int provided = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    hybvr::cli::Team team;
    team.program = "hybvr-mpi";
    MPI_Comm_rank(MPI_COMM_WORLD, &team.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &team.ranks);
    team.attach = [](hybvr_problem *problem) {
        if (const hybvr_status status = hybvr_mpi_attach(problem, MPI_COMM_WORLD); status != HYBVR_OK)
            throw hybvr::cli::Failure(hybvr_mpi_last_message(), status);
    };
    // An error on MPI_COMM_WORLD ends the job, so there is no code to check.
    team.sum = [](std::span<double> values) {
        hybvr::mpi::reduce(MPI_COMM_WORLD, HYBVR_REDUCE_SUM, values.data(), std::ssize(values));
    };
    const int code = hybvr::cli::run_command(argc, argv, team);
    MPI_Finalize();
    return code;
}
