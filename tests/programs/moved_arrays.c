/* "save FILE" dumps setulb_'s arrays in the middle of a run, and "load FILE" goes on from them. Both
 * print the end exactly. Like some C++ callers, it gives lsave four bytes, just before isave. */
#include <math.h>
#include <nqn_lbfgsb.h>
#include <string.h>

#include "check.h"

enum { N = 9, M = 3 };

static struct {
    double x[N], g[N], f, wa[2 * M * N + 4 * N + 11 * M * M + 8 * M], dsave[29];
    int iwa[3 * N], lsave_then_isave[1 + 44];
    char task[60], csave[60];
} run = {.task = "START"};

int main(int count, char **arguments) {
    const int n = N, m = M, iprint = -1, nbd[N] = {0};
    const double factr = 1e7, pgtol = 1e-5;
    CHECK(count == 3);
    int saving = !strcmp(arguments[1], "save"), *isave = run.lsave_then_isave + 1;
    FILE *file = fopen(arguments[2], saving ? "wb" : "rb");
    CHECK(file && (saving || fread(&run, sizeof run, 1, file) == 1));
    for (int calls = 0; strchr("SFN", run.task[0]); calls++) {
        if (saving && calls == 30) CHECK(fwrite(&run, sizeof run, 1, file) == 1);
        if (run.task[0] == 'F') {
            run.f = 0;
            for (int i = 0; i < N; i++) {
                run.f += fabs(run.x[i] - i) + cos(run.x[i]) / 2;
                run.g[i] = (run.x[i] < i ? -1 : 1) - sin(run.x[i]) / 2;
            }
        }
        setulb_(&n, &m, run.x, NULL, NULL, nbd, &run.f, run.g, &factr, &pgtol, run.wa, run.iwa, run.task, &iprint,
                run.csave, run.lsave_then_isave, isave, run.dsave);
    }
    CHECK(!fclose(file) && run.task[0] == 'C');
    printf("%.60s %d %a %a\n", run.task, isave[33], run.f, run.x[N - 1]);
    return 0;
}
