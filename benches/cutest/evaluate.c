/* Evaluates a problem in CUTEst's group partially separable form:
 *
 *     f(x) = x'Hx / 2 + sum over groups of group(a'x - b + sum of weight * element(x)) / scale
 *
 * It reads the integers and the reals in the order in which s2mpj.py writes them. */
#include <math.h>
#include <string.h>

/* An element or group function. It returns its value and writes its derivatives. */
typedef double (*Function)(const double *variables, const double *parameters, double *derivatives);

/* The translated functions that follow this file call it. */
static double sign(double x) { return (x > 0) - (x < 0); }

double evaluate(long n, const int *integers, const double *reals, const Function *functions, const double *x,
                double *g) {
    /* The derivatives of a group's argument, and the variables that they belong to. */
    static double slope[1 << 20];
    static int index[1 << 20];
    double f = 0, variables[1024];
    memset(g, 0, n * sizeof *g);
    for (int entries = *integers++; entries--; integers += 2) {
        double product = *reals++ * x[integers[1]];
        g[integers[0]] += product;
        f += 0.5 * product * x[integers[0]];
    }
    for (int groups = *integers++; groups--;) {
        double sum = *reals++, outer = 1;
        int count = 0;
        for (int entries = *integers++; entries--; count++) {
            index[count] = *integers++;
            slope[count] = *reals++;
            sum += slope[count] * x[index[count]];
        }
        for (int elements = *integers++; elements--;) {
            int size = *integers++;
            double weight = *reals++;
            for (int j = 0; j < size; j++) {
                index[count + j] = *integers++;
                variables[j] = x[index[count + j]];
                slope[count + j] = 0;
            }
            sum += weight * functions[integers[0]](variables, reals, slope + count);
            reals += integers[1];
            integers += 2;
            while (size--) slope[count++] *= weight;
        }
        double scale = *reals++;
        if (integers[0] >= 0) {
            variables[0] = sum;
            outer = 0;
            sum = functions[integers[0]](variables, reals, &outer);
        }
        reals += integers[1];
        integers += 2;
        f += sum / scale;
        outer /= scale;
        for (int j = 0; j < count; j++) g[index[j]] += outer * slope[j];
    }
    return f;
}
