/* The cost of a step with the variables split over the ranks: a row of the table in docs/mpi.md.
 *
 * Usage: mpirun -n RANKS mpi [serial]. With "serial", the one rank uses nqn_create. */
#define _XOPEN_SOURCE 700
#include <math.h>
#include <nqn_mpi.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

enum { N = 4000000, PAIRS = 10, SKIPPED = 15, TIMED = 30 };
static long reductions, largest;

/* MPI's profiling interface lets this stand in for the library's function. */
int MPI_Allreduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
    if (comm != MPI_COMM_WORLD) reductions++, largest = count > largest ? count : largest;
    return PMPI_Allreduce(from, to, count, type, op, comm);
}

/* A chain of springs with loads, in pieces of 1000. With `kinks`, the springs' energy is the absolute stretch. */
static double energy(size_t n, const double *x, double *g, int kinks) {
    double f = 0;
    for (size_t i = 0; i < n; i++) {
        double offset = x[i] - (double)(i * i % 1000) / 500, weight = kinks ? 1 : 1e-4;
        f += weight * offset * offset / 2, g[i] = weight * offset;
        if (i % 1000 == 0) continue;
        double stretch = x[i] - x[i - 1], slope = kinks ? copysign(1, stretch) : stretch;
        f += slope * stretch / (kinks ? 1 : 2), g[i] += slope, g[i - 1] -= slope;
    }
    MPI_Allreduce(MPI_IN_PLACE, &f, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return f;
}

/* Prints the solver's time and reductions per iteration, or with `kinks` per annealing step. */
static void measure(size_t n, int serial, int kinks, int prints) {
    double *x = malloc(2 * n * sizeof *x), *g = x + n, f, seconds = 0;
    nqn_solver *solver = serial ? nqn_create(n) : nqn_create_mpi(n, MPI_COMM_WORLD);
    if (!x || !solver) MPI_Abort(MPI_COMM_WORLD, 1);
    for (size_t i = 0; i < n; i++) x[i] = sin((double)(i % 1000)), g[i] = -10;
    nqn_set_bounds(solver, g, NULL);
    nqn_set_integer(solver, "memory", PAIRS);

    char task[NQN_TASK_SIZE] = "START", method[NQN_TEXT_SIZE];
    for (int steps = 0; steps < SKIPPED + TIMED;) {
        double began = MPI_Wtime();
        int code = nqn_step(solver, x, &f, g, task);
        seconds += MPI_Wtime() - began;
        if (code != NQN_FG && code != NQN_NEW_X) fprintf(stderr, "%s\n", task), MPI_Abort(MPI_COMM_WORLD, 1);
        if (code == NQN_FG) f = energy(n, x, g, kinks);
        nqn_get_text(solver, "method", method, sizeof method);
        steps += kinks ? code == NQN_FG && strcmp(method, "annealing") == 0 : code == NQN_NEW_X;
        if (steps == SKIPPED && code == (kinks ? NQN_FG : NQN_NEW_X)) seconds = 0, reductions = largest = 0;
    }
    if (prints) printf(" %.1f ms | %.1f of at most %ld |", 1e3 * seconds / TIMED, (double)reductions / TIMED, largest);
    nqn_free(solver), free(x);
}

int main(int argc, char **argv) {
    int rank, ranks, serial = argc > 1;
    struct rusage usage;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank), MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (rank == 0) serial ? printf("| no MPI |") : printf("| %d |", ranks);
    for (int kinks = 0; kinks < 2; kinks++) measure(N / ranks, serial, kinks, rank == 0);
    getrusage(RUSAGE_SELF, &usage);
    if (rank == 0) printf(" %ld MB |\n", usage.ru_maxrss * 1024 / 1000000);
    MPI_Finalize();
    return 0;
}
