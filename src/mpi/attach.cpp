// libhybvr_mpi: gives a problem a reduction over a private duplicate of the caller's communicator.
#include "reduce.hpp"

#include <array>
#include <cstdio>

namespace {

thread_local std::array<char, 1024> last_message{};

hybvr_status fail(hybvr_status status, const char *message) {
    std::snprintf(last_message.data(), last_message.size(), "%s", message);
    return status;
}

hybvr_status fail_in_mpi(int code) {
    std::array<char, MPI_MAX_ERROR_STRING> text{};
    int length = 0;
    MPI_Error_string(code, text.data(), &length);
    return fail(HYBVR_CALLBACK_FAILED, text.data());
}

bool mpi_is_running() {
    int begun = 0;
    int ended = 0;
    MPI_Initialized(&begun);
    MPI_Finalized(&ended);
    return begun != 0 && ended == 0;
}

hybvr_status fail_without_mpi() {
    return fail(HYBVR_INVALID_ARGUMENT, "MPI is not running; call this between MPI_Init and MPI_Finalize");
}

// A communicator's integer handle fits in a pointer, so there is nothing to allocate or to free.
void *as_pointer(MPI_Comm communicator) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return reinterpret_cast<void *>(static_cast<std::intptr_t>(MPI_Comm_c2f(communicator)));
}

MPI_Comm as_communicator(void *pointer) {
    return MPI_Comm_f2c(static_cast<MPI_Fint>(reinterpret_cast<std::intptr_t>(pointer)));
}

std::int32_t reduce_on(void *user, std::int32_t operation, double *values, std::int64_t count) {
    if (!mpi_is_running()) return fail_without_mpi();
    const int code = hybvr::mpi::reduce(as_communicator(user), operation, values, count);
    if (code != MPI_SUCCESS) fail_in_mpi(code);
    return code;
}

int free_duplicate(MPI_Comm /*original*/, int /*key*/, void *attribute, void * /*extra*/) {
    // MPI_Finalize may drop the attributes of MPI_COMM_WORLD, and then frees the duplicate itself.
    if (!mpi_is_running()) return MPI_SUCCESS;
    MPI_Comm duplicate = as_communicator(attribute);
    return MPI_Comm_free(&duplicate);
}

// The duplicate is an attribute of the original, so it is made once and lives exactly as long.
int find_duplicate(MPI_Comm original, MPI_Comm &duplicate) {
    static const int key = [] {
        int created = MPI_KEYVAL_INVALID;
        MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, free_duplicate, &created, nullptr);
        return created;
    }();
    void *attribute = nullptr;
    int found = 0;
    if (const int code = MPI_Comm_get_attr(original, key, &attribute, &found); code != MPI_SUCCESS) return code;
    if (found != 0) {
        duplicate = as_communicator(attribute);
        return MPI_SUCCESS;
    }
    if (const int code = MPI_Comm_dup(original, &duplicate); code != MPI_SUCCESS) return code;
    MPI_Comm_set_errhandler(duplicate, MPI_ERRORS_RETURN);
    return MPI_Comm_set_attr(original, key, as_pointer(duplicate));
}

// Gives every rank the status and the message of the lowest rank that failed.
hybvr_status agree(hybvr_status status, int rank, MPI_Comm communicator) {
    constexpr int nobody = std::numeric_limits<int>::max();
    int first = status == HYBVR_OK ? nobody : rank;
    int code = MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, communicator);
    if (code != MPI_SUCCESS) return fail_in_mpi(code);
    if (first == nobody) return HYBVR_OK;
    std::snprintf(last_message.data(), last_message.size(), "rank %d: %s", rank, hybvr_last_message());
    code = MPI_Bcast(&status, 1, MPI_INT32_T, first, communicator);
    if (code == MPI_SUCCESS) code = MPI_Bcast(last_message.data(), last_message.size(), MPI_CHAR, first, communicator);
    return code == MPI_SUCCESS ? status : fail_in_mpi(code);
}

} // namespace

hybvr_status hybvr_mpi_attach(hybvr_problem *problem, MPI_Comm communicator) {
    if (!mpi_is_running()) return fail_without_mpi();
    if (communicator == MPI_COMM_NULL) return fail(HYBVR_INVALID_ARGUMENT, "the communicator is MPI_COMM_NULL");
    int between_groups = 0;
    if (const int code = MPI_Comm_test_inter(communicator, &between_groups); code != MPI_SUCCESS)
        return fail_in_mpi(code);
    if (between_groups != 0)
        return fail(HYBVR_INVALID_ARGUMENT, "the communicator is an intercommunicator; merge its groups first");

    MPI_Comm duplicate = MPI_COMM_NULL;
    if (const int code = find_duplicate(communicator, duplicate); code != MPI_SUCCESS) return fail_in_mpi(code);
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(duplicate, &rank);
    MPI_Comm_size(duplicate, &ranks);
    const hybvr_status own = hybvr_problem_set_reduction(problem, rank, ranks, reduce_on, as_pointer(duplicate));
    const hybvr_status all = agree(own, rank, duplicate);
    if (own == HYBVR_OK && all != HYBVR_OK) hybvr_problem_set_reduction(problem, 0, 1, nullptr, nullptr);
    return all;
}

hybvr_status hybvr_mpi_attach_fortran(hybvr_problem *problem, MPI_Fint communicator) {
    return mpi_is_running() ? hybvr_mpi_attach(problem, MPI_Comm_f2c(communicator)) : fail_without_mpi();
}

const char *hybvr_mpi_last_message(void) { return last_message.data(); }
