// nqn.hpp, with each kind of vector, and with good and bad input.
#include <Eigen/Core>
#include <array>
#include <cmath>
#include <nqn.hpp>
#if __cplusplus >= 202002L
#include <span>
#endif

#include "check.h"

using Vector = std::vector<double>;

// The distance from (1, -2, 3).
const auto distance = [](const auto &x, auto &g) {
    const double center[] = {1, -2, 3};
    double f = 0;
    for (int i = 0; i < 3; i++) f += std::abs(x[i] - center[i]), g[i] = std::copysign(1, x[i] - center[i]);
    return f;
};

template <class Any>
void solves(Any &&x) {
    for (int i = 0; i < 3; i++) x[i] = 7;
    nqn::Result result = nqn::minimize(distance, x, 0, {INFINITY, 9, 2});
    CHECK(result.converged && result.status.rfind("CONVERGENCE", 0) == 0 && result.evaluations > 1);
    CHECK(std::abs(x[0] - 1) < 1e-6 && x[1] == 0 && x[2] == 2 && std::abs(result.f - 3) < 1e-6);
}

template <class Call>
bool is_refused(int code, const char *words, Call call) {
    try {
        call();
    } catch (const nqn::Error &error) {
        return error.code() == code && std::string(error.what()).find(words) != std::string::npos;
    }
    return false;
}

void any_vector_will_do() {
    double plain[3];
    Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(3, 3);
    solves(Vector(3));
    solves(std::array<double, 3>());
    solves(plain);
    solves(Eigen::VectorXd(3));
    solves(Eigen::Vector3d());
    solves(Eigen::Map<Eigen::VectorXd>(plain, 3));
    solves(matrix.row(1));
    CHECK(matrix.row(0).isZero() && matrix.row(2).isZero());
#if __cplusplus >= 202002L
    solves(std::span(plain));
#endif
    auto bowl = [](const Eigen::VectorXd &x, Eigen::VectorXd &g) { return g = 2 * x, x.squaredNorm(); };
    CHECK(nqn::minimize(bowl, matrix.col(0), Eigen::Vector3d(1, 2, -3)).f == 5);
}

void a_solver_keeps_its_options_when_it_moves() {
    nqn::Solver first(3);
    first.set("max_iterations", 2), first.set("gtol", 1e-9), first.set("strategy", "paper");
    nqn::Solver solver = std::move(first);
    CHECK(solver.real("gtol") == 1e-9 && solver.text("strategy") == "paper" && solver.integer("n") == 3);
    nqn::Result result = solver.minimize(distance, Vector{70, 8, 9});
    CHECK(result.code == NQN_STOPPED_ITERATIONS && !result.converged && result.iterations == 2);
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "NULL", [&] { first.minimize(distance, Vector(3)); }));

    solver = nqn::Solver::adopt(nqn_create(3));
    solver.set("lazy_gradient", true);
    CHECK(solver.minimize(distance, Vector(3)).f < 1e-6);
}

void an_exception_comes_through() {
    nqn::Solver solver(3);
    Vector x = {7, 8, 9};
    int calls = 0, caught = 0;
    try {
        solver.minimize([&](const Vector &at, Vector &g) { return ++calls < 4 ? distance(at, g) : throw 42; }, x);
    } catch (int thrown) {
        caught = thrown;
    }
    CHECK(caught == 42 && (x == Vector{7, 8, 9}) && solver.minimize(distance, x).converged);
    try {
        nqn::minimize([](const Vector &at, Vector &) { return at.at(3); }, x);
    } catch (const std::out_of_range &) {
        caught = 0;
    }
    CHECK(caught == 0);
}

void bad_input_is_named() {
    auto shrinking = [](const Vector &, Vector &g) { return g.clear(), 0.0; };
    auto undefined = [](const Vector &, Vector &) { return NAN; };
    nqn::Solver solver(3);
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "n must be", [] { nqn::minimize(distance, Vector()); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "NULL", [] { nqn::Solver::adopt(nullptr); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "x has 2 entries", [&] { solver.minimize(distance, Vector(2)); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "g has 0 entries", [&] { solver.minimize(shrinking, Vector(3)); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "upper has 0 entries", [&] { solver.set_bounds({}, Vector()); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "no x between", [&] { solver.set_bounds(1, 0); }));
    CHECK(is_refused(NQN_ERROR_OBJECTIVE, "NaN", [&] { solver.minimize(undefined, Vector(3)); }));
    CHECK(is_refused(NQN_ERROR_OPTION, "speed", [&] { solver.set("speed", 0); }));
    CHECK(is_refused(NQN_ERROR_OPTION, "speed", [&] { solver.real("speed"); }));
}

// The dual of: min z0 + 2 z1 over z in {0, 1}^2, with 2 z0 + 2 z1 >= 3.
void a_primal_solution_comes_back() {
    nqn::Solver solver(1);
    auto dual = [&](const Vector &u, Vector &g) {
        const std::array<int, 2> z = {1 < 2 * u[0], 2 < 2 * u[0]};
        solver.attach_primal(z);
        g[0] = 2 * (z[0] + z[1]) - 3;
        return u[0] * g[0] - z[0] - 2 * z[1];
    };
    solver.set_bounds(0);
    CHECK(is_refused(NQN_ERROR_ORDER, "no length was declared", [&] { solver.primal(); }));
    solver.declare_primal(3);
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "2 entries, but 3", [&] { solver.minimize(dual, Vector(1)); }));
    solver.declare_primal(2);
    CHECK(solver.minimize(dual, Vector(1)).converged && solver.text("method") == "bundle");
    const double error = solver.minimize(dual, Vector(1)).estimated_error;
    CHECK(0 <= error && error < 1e-6);
    const Vector z = solver.primal();
    CHECK(z.size() == 2 && std::abs(z[0] - 1) < 1e-6 && std::abs(z[1] - 0.5) < 1e-6);
    solver.set("cuts", 0);
    solver.minimize(dual, Vector(1));
    CHECK(is_refused(NQN_ERROR_ORDER, "no primal solution", [&] { solver.primal(); }));
}

// The sum of |x_k - k|.
void parts_are_summed() {
    nqn::Solver solver(12);
    auto sum = [&](const Vector &x, Vector &g) {
        double f = 0;
        for (std::size_t k = 0; k < 12; k++) {
            Vector gradient(12);
            const double value = std::abs(x[k] - static_cast<double>(k));
            f += value, gradient[k] = g[k] = x[k] > static_cast<double>(k) ? 1 : -1;
            k % 2 ? solver.attach_part(k, value, gradient) : solver.attach_part(k, value, {k}, Vector{g[k]});
        }
        return f;
    };
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "primal starts", [&] { solver.declare_parts(12, {0, 1}); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "part 3 has 2", [&] { solver.attach_part(3, 0, Vector(2)); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "an index for each", [&] { solver.attach_part(3, 0, {1}, Vector(2)); }));
    solver.declare_parts(12);
    const nqn::Result result = solver.minimize(sum, Vector(12, 0.5));
    CHECK(result.converged && result.f < 1e-6 && solver.text("method") == "parts");
}

// The point of the unit disc with the least x0 + x1, where x0 may not be negative.
void constraints_are_met() {
    nqn::Solver solver(2);
    auto sum = [&](const Vector &x, Vector &g) {
        solver.attach_constraints(Vector{x[0] * x[0] + x[1] * x[1], x[0]}, Vector{2 * x[0], 2 * x[1], 1});
        return g = {1, 1}, x[0] + x[1];
    };
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "upper has 1 entries, but m = 2", [&] { solver.declare_constraints(2, {}, Vector(1)); }));
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "row starts", [&] { solver.declare_constraints(2, {}, 1, {0, 2, 4}, {0, 1, 0}); }));
    solver.declare_constraints(2, {}, 1);
    CHECK(is_refused(NQN_ERROR_ARGUMENT, "3 entries, but 4", [&] { solver.minimize(sum, Vector(2)); }));
    CHECK(is_refused(NQN_ERROR_ORDER, "no earlier Jacobian", [&] { solver.attach_constraints(Vector(2)); }));
    solver.declare_constraints(2, {-INFINITY, 0}, {1, INFINITY}, {0, 2, 3}, {0, 1, 0});
    const nqn::Result result = solver.minimize(sum, Vector{3, 4});
    const Vector y = solver.multipliers();
    CHECK(result.converged && std::abs(result.f + 1) < 1e-6 && std::abs(y[0] - 0.5) < 1e-4 && std::abs(y[1] + 1) < 1e-4);
}

int main() {
    constraints_are_met();
    parts_are_summed();
    a_primal_solution_comes_back();
    any_vector_will_do();
    a_solver_keeps_its_options_when_it_moves();
    an_exception_comes_through();
    bad_input_is_named();
}
