/* Total-variation denoising of a large image, with a strip of its rows on each MPI rank:
 *
 *     minimize  1/2 sum (x - noisy)^2  +  WEIGHT * sum |gradient of x|,   0 <= x <= 1.
 *
 * Usage: mpirun -n RANKS denoise [SIDE] */
#include <math.h>
#include <nqn_mpi.h>
#include <stdio.h>
#include <string.h>

static const double WEIGHT = 0.15, NOISE = 0.15;

/* This rank's rows, and the ranks that hold the rows next to them. */
static int side, first_row, rows, above, below;
/* The strip of x between two rows of halo. */
static double *padded;
static double *noisy;

static double *allocate(size_t count) {
    double *array = calloc(count + 1, sizeof *array);
    if (!array) perror("denoise"), MPI_Abort(MPI_COMM_WORLD, 1);
    return array;
}

/* A disc and a square on a gray ground. */
static double scene(int row, int column) {
    double y = (double)row / side, x = (double)column / side;
    if (hypot(y - 0.35, x - 0.33) < 0.2) return 0.9;
    return 0.55 < y && y < 0.88 && 0.5 < x && x < 0.84 ? 0.1 : 0.4;
}

/* Nearly normal, as the sum of four parts of a hash. A pixel's noise does not depend on which rank has it. */
static double noise(int row, int column) {
    uint64_t z = ((uint64_t)row * side + column + 1) * 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u, z = (z ^ z >> 27) * 0x94d049bb133111ebu, z ^= z >> 31;
    double sum = (double)((z & 0xffff) + (z >> 16 & 0xffff) + (z >> 32 & 0xffff) + (z >> 48));
    return NOISE * sqrt(3) * (sum / 65535 - 2);
}

static void exchange_halo(void) {
    double *top = padded + side, *bottom = padded + (size_t)rows * side;
    MPI_Sendrecv(top, side, MPI_DOUBLE, above, 0, bottom + side, side, MPI_DOUBLE, below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(bottom, side, MPI_DOUBLE, below, 0, padded, side, MPI_DOUBLE, above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

/* The whole f, and this strip of the gradient. The terms of the halo row above count for the gradient alone. */
static double energy(const double *x, double *g) {
    double f = 0;
    exchange_halo();
    for (long i = 0; i < (long)rows * side; i++) g[i] = x[i] - noisy[i], f += g[i] * g[i] / 2;
    for (int row = first_row > 0 ? -1 : 0; row < rows; row++) {
        for (long column = 0, i = (long)row * side; column < side; column++, i++) {
            double across = column + 1 < side ? x[i + 1] - x[i] : 0;
            double down = first_row + row + 1 < side ? x[i + side] - x[i] : 0;
            double length = sqrt(across * across + down * down);
            if (length == 0) continue;
            double weight = WEIGHT / length;
            if (row + 1 < rows) g[i + side] += weight * down;
            if (row < 0) continue;
            f += WEIGHT * length;
            g[i] -= weight * (across + down);
            if (column + 1 < side) g[i + 1] += weight * across;
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, &f, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return f;
}

/* The peak signal-to-noise ratio against the clean scene, in decibels. */
static double quality(const double *x) {
    double squares = 0;
    for (long i = 0; i < (long)rows * side; i++) squares += pow(x[i] - scene(first_row + (int)(i / side), (int)(i % side)), 2);
    MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return -10 * log10(squares / side / side);
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank), MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    side = argc > 1 ? atoi(argv[1]) : 2048;
    if (side < ranks) fputs("denoise: SIDE must be at least the number of ranks\n", stderr), MPI_Abort(MPI_COMM_WORLD, 2);
    first_row = (int)((long)side * rank / ranks), rows = (int)((long)side * (rank + 1) / ranks) - first_row;
    above = rank > 0 ? rank - 1 : MPI_PROC_NULL, below = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;

    size_t n = (size_t)rows * side;
    padded = allocate(n + 2 * side), noisy = allocate(n);
    double *x = padded + side, *g = allocate(n), *black = allocate(n), *white = allocate(n), f;
    for (size_t i = 0; i < n; i++) {
        int row = first_row + (int)(i / side), column = (int)(i % side);
        x[i] = noisy[i] = scene(row, column) + noise(row, column), white[i] = 1;
    }

    nqn_solver *solver = nqn_create_mpi(n, MPI_COMM_WORLD);
    nqn_set_bounds(solver, black, white);
    nqn_set_integer(solver, "memory", 5);
    /* Five digits of f are more than a picture needs. */
    nqn_set_real(solver, "ftol", 5e-8);
    free(black), free(white);

    char task[NQN_TASK_SIZE] = "START";
    int code, evaluations = 0, next_report = 0;
    while ((code = nqn_step(solver, x, &f, g, task)) == NQN_FG || code == NQN_NEW_X) {
        if (code == NQN_FG) {
            f = energy(x, g), evaluations++;
        } else if (evaluations >= next_report) {
            double decibels = quality(x);
            if (rank == 0) printf("%5d evaluations: f = %.4f, %.1f dB\n", evaluations, f, decibels), fflush(stdout);
            next_report = evaluations + 100;
        }
    }
    if (rank == 0) printf("%s\nf = %.6f after %d evaluations on %d ranks\n", task, f, evaluations, ranks);
    nqn_free(solver);
    free(padded), free(noisy), free(g);
    MPI_Finalize();
    return code < NQN_CONVERGED_GRADIENT || code >= NQN_ABNORMAL_UNBOUNDED;
}
