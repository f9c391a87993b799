/* NQN with the variables split over MPI ranks; docs/mpi.md has the rules.
 * All that touches MPI is in this header, so libnqn serves any MPI library. */
#ifndef NQN_MPI_H
#define NQN_MPI_H

#include <mpi.h>
#include <stdlib.h>

#include "nqn.h"

typedef struct {
    MPI_Comm comm;
    MPI_Op sum_or_max;
} nqn_mpi_link_;

/* Each element is a value and a flag for "take the maximum", so MPI may cut the array anywhere. */
static inline void nqn_mpi_sum_or_max_(void *in, void *inout, int *count, MPI_Datatype *type) {
    const double *from = (const double *)in;
    double *to = (double *)inout;
    (void)type;
    for (int k = 0; k < 2 * *count; k += 2) {
        if (to[k + 1] == 0) to[k] += from[k];
        else if (from[k] > to[k]) to[k] = from[k];
    }
}

static inline int nqn_mpi_combine_(double *values, size_t count, size_t sums, void *data) {
    const nqn_mpi_link_ *link = (const nqn_mpi_link_ *)data;
    double flagged[2 * NQN_MAX_COMBINED];
    if (sums == count) return MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, MPI_SUM, link->comm) != MPI_SUCCESS;
    for (size_t k = 0; k < count; k++) flagged[2 * k] = values[k], flagged[2 * k + 1] = k >= sums;
    int code = MPI_Allreduce(MPI_IN_PLACE, flagged, (int)count, MPI_C_DOUBLE_COMPLEX, link->sum_or_max, link->comm);
    for (size_t k = 0; k < count; k++) values[k] = flagged[2 * k];
    return code != MPI_SUCCESS;
}

static inline void nqn_mpi_release_(void *data) {
    nqn_mpi_link_ *link = (nqn_mpi_link_ *)data;
    int finalized = 1;
    MPI_Finalized(&finalized);
    if (!finalized) MPI_Op_free(&link->sum_or_max), MPI_Comm_free(&link->comm);
    free(link);
}

/* Makes a solver for this rank's n_local variables; n_local may be 0. All ranks of `comm` make this call, and
 * later nqn_free, together. It returns NULL on all of them or on none; see nqn_create_split.
 *
 * The solver talks on a duplicate of `comm`, where an error of MPI becomes NQN_ERROR_COMMUNICATION. */
static inline nqn_solver *nqn_create_mpi(size_t n_local, MPI_Comm comm) {
    MPI_Comm own;
    int running = 0, finalized = 1, rank = 0, all_ready = 0;
    MPI_Initialized(&running), MPI_Finalized(&finalized);
    if (!running || finalized || comm == MPI_COMM_NULL || MPI_Comm_dup(comm, &own) != MPI_SUCCESS) return NULL;
    MPI_Comm_set_errhandler(own, MPI_ERRORS_RETURN);
    MPI_Comm_rank(own, &rank);

    nqn_mpi_link_ *link = (nqn_mpi_link_ *)malloc(sizeof *link);
    int ready = link && MPI_Op_create(nqn_mpi_sum_or_max_, 1, &link->sum_or_max) == MPI_SUCCESS;
    if (MPI_Allreduce(&ready, &all_ready, 1, MPI_INT, MPI_LAND, own) != MPI_SUCCESS || !all_ready) {
        if (ready) MPI_Op_free(&link->sum_or_max);
        free(link), MPI_Comm_free(&own);
        return NULL;
    }
    link->comm = own;
    return nqn_create_split(n_local, (size_t)rank, nqn_mpi_combine_, nqn_mpi_release_, link);
}

#endif /* NQN_MPI_H */
