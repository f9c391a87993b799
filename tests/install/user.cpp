// A C++ user: a smart pointer for the handle, and a lambda for the objective.
#include <nqn.h>

#include <cmath>
#include <iostream>
#include <memory>

int main() {
    std::unique_ptr<nqn_solver, decltype(&nqn_free)> solver(nqn_create(1), nqn_free);
    double x = 5, f, g;
    auto distance = [](size_t, const double *x, double *f, double *g, void *) {
        *f = std::abs(*x - 2);
        *g = std::copysign(1, *x - 2);
        return 0;
    };
    // The published method factors with LAPACK, which must be linked too.
    nqn_set_text(solver.get(), "strategy", "paper");
    int code = nqn_minimize(solver.get(), &x, &f, &g, distance, nullptr);
    std::cout << "NQN " << nqn_version() << ": code " << code << ", x = " << x << '\n';
    return code < 0 || f > 1e-8;
}
