/* Sums whose components are spread over the ranks of an MPI communicator. Link with hybvr-mpi. */
#ifndef HYBVR_MPI_H
#define HYBVR_MPI_H

#include <hybvr/hybvr.h>

#include <mpi.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Makes the problem this rank's share of one sum. The call is collective and returns the same status on
 * every rank, and so are the problem's solves from then on. After a failure, attach again before solving.
 *
 * The communicator stays the caller's, and must outlive those solves. hybvr talks on a duplicate, which is
 * freed with it, so the caller's messages and error handler are left alone, and an MPI error ends a solve
 * with HYBVR_CALLBACK_FAILED. Solves that run at the same time need a communicator each. Only the thread
 * that called the solve calls MPI. hybvr_problem_set_reduction with a NULL function detaches. */
HYBVR_API hybvr_status hybvr_mpi_attach(hybvr_problem *, MPI_Comm);
/* The same, for the integer by which Fortran knows a communicator. */
HYBVR_API hybvr_status hybvr_mpi_attach_fortran(hybvr_problem *, MPI_Fint communicator);

/* Why this thread's last attach failed, or the MPI error that ended its last solve. Never NULL. */
HYBVR_API const char *hybvr_mpi_last_message(void);

#ifdef __cplusplus
}
#endif
#endif
