/* v3p_netlib_setulb_ takes the steps of setulb_, and has the slots and words that ITK reads. */
#include <math.h>
#include <nqn_lbfgsb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))

enum { N = 9, M = 5, WA = (2 * M + 4) * N + 12 * M * M + 12 * M };

typedef struct {
    double x[N], f, g[N], wa[WA], dsave[29];
    char task[60], csave[60];
} Reals;

static void begin(Reals *run) {
    memset(run, 0, sizeof *run);
    memcpy(memset(run->task, ' ', sizeof run->task), "START", 5);
}

static void evaluate(Reals *run, double kink) {
    run->f = 1;
    for (int i = 0; i < N; i++) {
        double miss = run->x[i] - i;
        run->f += miss * miss + kink * fabs(miss), run->g[i] = 2 * miss + copysign(kink, miss);
    }
}

static void compare(double kink, const char *ending) {
    static Reals wide, narrow;
    double lower[N], upper[N], factr = 1e7, pgtol = 1e-5;
    /* On the heap, Valgrind sees any access past their ends. */
    long *nbd = malloc(N * sizeof *nbd), *iwa = malloc(3 * N * sizeof *iwa), *isave = malloc(44 * sizeof *isave), lsave[4];
    int kinds[N], scratch[3 * N], slots[44], flags[4];
    for (int i = 0; i < N; i++) lower[i] = 1, upper[i] = 5, nbd[i] = kinds[i] = i % 4;
    begin(&wide), begin(&narrow);
    do {
        evaluate(&wide, kink), evaluate(&narrow, kink);
        v3p_netlib_setulb_(&(long){N}, &(long){M}, wide.x, lower, upper, nbd, &wide.f, wide.g, &factr, &pgtol, wide.wa, iwa,
                           wide.task, &(long){-1}, wide.csave, lsave, isave, wide.dsave);
        setulb_(&(int){N}, &(int){M}, narrow.x, lower, upper, kinds, &narrow.f, narrow.g, &factr, &pgtol, narrow.wa, scratch,
                narrow.task, &(int){-1}, narrow.csave, flags, slots, narrow.dsave);
        CHECK(!memcmp(wide.x, narrow.x, sizeof wide.x) && !memcmp(wide.task, narrow.task, 16));
        CHECK(isave[29] == slots[29] && isave[33] == slots[33] && wide.dsave[12] == narrow.dsave[12]);
        CHECK(lsave[0] == 1 && lsave[1] == 1 && lsave[2] == 0);
    } while (wide.task[0] == 'F' || wide.task[0] == 'N');
    CHECK(!strncmp(wide.task, ending, strlen(ending)) && wide.x[7] == 5 && isave[29] > 0);

    /* Its low 32 bits are a valid kind. */
    nbd[2] = sizeof(long) > 4 ? (long)(1ull << 32) : 4;
    begin(&wide);
    v3p_netlib_setulb_(&(long){N}, &(long){M}, wide.x, lower, upper, nbd, &wide.f, wide.g, &factr, &pgtol, wide.wa, iwa,
                       wide.task, &(long){-1}, wide.csave, lsave, isave, wide.dsave);
    CHECK(!strncmp(wide.task, "ERROR: INVALID NBD", 18));
    free(nbd), free(iwa), free(isave);
}

int main(void) {
    compare(0, "CONVERGENCE: NORM_OF_PROJECTED_GRADIENT_<=_PGTOL");
    compare(1, "CONVERGENCE: REL_REDUCTION_OF_F <= FACTR*EPSMCH");
    return 0;
}
