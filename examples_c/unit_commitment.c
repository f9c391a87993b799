/* Plans a day of power plants by a Lagrangian dual, once from the totals and once from each plant's own part.
 *
 * Each hour has a price in place of its demand. A plant then picks the hours and outputs that earn it most, and pays for each
 * start. NQN minimizes the plants' profits, less what the demand would pay. The cuts' weights mix the plants' plans into
 * a schedule that meets the demand. */
#include <math.h>
#include <nqn.h>
#include <stdio.h>

enum { PLANTS = 40, HOURS = 24 };
static const double TOLERANCE = 1e-4;

static double demand[HOURS], output[PLANTS][HOURS];

static double capacity(int plant) { return 60 + 45 * (plant * 7 % 10); }

/* Writes the plant's best plan, by dynamic programming over on and off. Returns its profit. */
static double plan(int plant, const double *price, double *power) {
    double most = capacity(plant), fuel = 10 + 0.75 * plant, idling = most * (1 + plant % 4), start = most * (6 + plant * 3 % 23);
    double off = 0, on = -INFINITY;
    int was_on[HOURS][2];
    for (int t = 0; t < HOURS; t++) {
        power[t] = price[t] > fuel ? most : 0.4 * most;
        was_on[t][0] = on > off, was_on[t][1] = on > off - start;
        double running = fmax(on, off - start) + (price[t] - fuel) * power[t] - idling;
        off = fmax(off, on), on = running;
    }
    for (int t = HOURS - 1, is_on = on > off; t >= 0; is_on = was_on[t--][is_on]) power[t] *= is_on;
    return fmax(off, on);
}

typedef struct {
    nqn_solver *solver;
    int has_parts;
} Run;

static int minus_dual(size_t n, const double *price, double *f, double *g, void *data) {
    const Run *run = data;
    *f = 0;
    for (size_t t = 0; t < n; t++) *f -= price[t] * demand[t], g[t] = -demand[t];
    for (int plant = 0; plant < PLANTS; plant++) {
        double profit = plan(plant, price, output[plant]);
        *f += profit;
        for (size_t t = 0; t < n; t++) g[t] += output[plant][t];
        /* The demand's term is what the parts leave of f and g, so it need not be attached. */
        if (run->has_parts) nqn_attach_part(run->solver, plant, profit, n, NULL, output[plant]);
    }
    return nqn_attach_primal(run->solver, &output[0][0]);
}

/* Returns whether the schedule meets the demand. */
static int solve(int has_parts) {
    Run run = {nqn_create(HOURS), has_parts};
    size_t shares[PLANTS + 1];
    for (int plant = 0; plant <= PLANTS; plant++) shares[plant] = plant * HOURS;
    nqn_declare_primal(run.solver, PLANTS * HOURS);
    if (has_parts) nqn_declare_parts(run.solver, PLANTS, shares);

    double price[HOURS], f, g[HOURS], miss = 0;
    for (int t = 0; t < HOURS; t++) price[t] = 20;
    int code = nqn_minimize(run.solver, price, &f, g, minus_dual, &run);
    int is_solved = code >= NQN_CONVERGED_GRADIENT && code < NQN_STOPPED && !nqn_get_primal(run.solver, &output[0][0]);
    for (int t = 0; t < HOURS; t++) {
        double supply = 0;
        for (int plant = 0; plant < PLANTS; plant++) supply += output[plant][t];
        miss = fmax(miss, fabs(supply / demand[t] - 1));
    }
    int64_t evaluations = 0;
    nqn_get_integer(run.solver, "evaluations", &evaluations);
    printf("%-16s %3d evaluations; no day costs less than %.0f; demand is missed by %.0e\n",
           has_parts ? "with the parts:" : "from the totals:", (int)evaluations, -f, miss);
    nqn_free(run.solver);
    return is_solved && miss <= TOLERANCE;
}

int main(void) {
    double installed = 0;
    for (int plant = 0; plant < PLANTS; plant++) installed += capacity(plant);
    for (int t = 0; t < HOURS; t++) demand[t] = installed * (0.6 - 0.2 * cos(0.26 * t) + 0.05 * sin(1.3 * t));
    int from_totals = solve(0);
    return !(solve(1) && from_totals);
}
