/* Total-variation denoising of a 256 x 256 image with values in [0, 1]:
 *
 *     minimize  1/2 sum (x - noisy)^2  +  WEIGHT * sum |gradient of x|.
 *
 * The second term has a kink wherever the image is flat. Writes noisy.pgm and denoised.pgm. */
#include <math.h>
#include <nqn.h>
#include <stdio.h>

enum { SIDE = 256, PIXELS = SIDE * SIDE };
static const double WEIGHT = 0.15, NOISE = 0.15;

static double clean[PIXELS], noisy[PIXELS], black[PIXELS], white[PIXELS], x[PIXELS], g[PIXELS];

/* A disc, a square and a bar on a gray ground. */
static double scene(int row, int column) {
    if (hypot(row - 90, column - 85) < 55) return 1;
    if (140 < row && row < 225 && 130 < column && column < 215) return 0;
    return 30 < row && row < 120 && 180 < column && column < 200 ? 0.75 : 0.4;
}

/* Nearly normal, as the sum of twelve uniform numbers from a xorshift generator. */
static double noise(void) {
    static uint32_t state = 1;
    double sum = -6;
    for (int k = 0; k < 12; k++) {
        state ^= state << 13, state ^= state >> 17, state ^= state << 5;
        sum += state / 4294967296.0;
    }
    return NOISE * sum;
}

static double energy(void) {
    double f = 0;
    for (int i = 0; i < PIXELS; i++) g[i] = x[i] - noisy[i], f += g[i] * g[i] / 2;
    for (int i = 0; i < PIXELS; i++) {
        int right = (i + 1) % SIDE ? i + 1 : i, below = i + SIDE < PIXELS ? i + SIDE : i;
        double across = x[right] - x[i], down = x[below] - x[i], length = sqrt(across * across + down * down);
        if (length == 0) continue;
        f += WEIGHT * length;
        g[right] += WEIGHT * across / length;
        g[below] += WEIGHT * down / length;
        g[i] -= WEIGHT * (across + down) / length;
    }
    return f;
}

/* The peak signal-to-noise ratio against the clean scene, in decibels. */
static double quality(const double *image) {
    double squares = 0;
    for (int i = 0; i < PIXELS; i++) squares += (image[i] - clean[i]) * (image[i] - clean[i]);
    return -10 * log10(squares / PIXELS);
}

static int write_picture(const char *name, const double *image) {
    FILE *file = fopen(name, "wb");
    if (file) {
        fprintf(file, "P5\n%d %d\n255\n", SIDE, SIDE);
        for (int i = 0; i < PIXELS; i++) fputc((int)(255 * image[i] + 0.5), file);
    }
    if (!file || fclose(file)) return perror(name), 0;
    printf("wrote %s: %.1f dB\n", name, quality(image));
    return 1;
}

int main(void) {
    for (int i = 0; i < PIXELS; i++) {
        clean[i] = scene(i / SIDE, i % SIDE);
        x[i] = noisy[i] = fmin(1, fmax(0, clean[i] + noise()));
        white[i] = 1;
    }
    nqn_solver *solver = nqn_create(PIXELS);
    nqn_set_bounds(solver, black, white);

    double f;
    char task[NQN_TASK_SIZE] = "START";
    int code, iterations = 0;
    while ((code = nqn_step(solver, x, &f, g, task)) == NQN_FG || code == NQN_NEW_X) {
        if (code == NQN_FG) f = energy();
        else if (++iterations % 100 == 0) printf("iteration %3d: f = %.4f, %.1f dB\n", iterations, f, quality(x));
    }
    double error;
    nqn_get_real(solver, "estimated_error", &error);
    printf("%s\nf = %.6f, within about %.0e of the minimum\n", task, f, error);
    nqn_free(solver);
    return !(NQN_CONVERGED_GRADIENT <= code && code < NQN_STOPPED && write_picture("noisy.pgm", noisy) && write_picture("denoised.pgm", x));
}
