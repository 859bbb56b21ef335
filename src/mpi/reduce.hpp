// The reductions of the C API, in MPI's terms.
#pragma once

#include <hybvr/mpi.h>

#include <algorithm>
#include <cstdint>
#include <limits>

namespace hybvr::mpi {

// MPI counts in ints, and some implementations count the bytes in ints too.
inline constexpr std::int64_t largest_piece = std::numeric_limits<int>::max() / sizeof(double);

// Returns MPI's error code.
inline int reduce(MPI_Comm communicator, std::int32_t operation, double *values, std::int64_t count,
                  std::int64_t piece = largest_piece) {
    int code = MPI_SUCCESS;
    for (std::int64_t done = 0; done < count && code == MPI_SUCCESS; done += piece) {
        const int length = static_cast<int>(std::min(piece, count - done));
        code = operation == HYBVR_REDUCE_BROADCAST
                   ? MPI_Bcast(values + done, length, MPI_DOUBLE, 0, communicator)
                   : MPI_Allreduce(MPI_IN_PLACE, values + done, length, MPI_DOUBLE,
                                   operation == HYBVR_REDUCE_SUM ? MPI_SUM : MPI_MAX, communicator);
    }
    return code;
}

} // namespace hybvr::mpi
