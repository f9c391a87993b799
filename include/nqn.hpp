// NQN for C++17: a solver that frees itself, and whole runs over a lambda. docs/c.md has an example.
#ifndef NQN_HPP
#define NQN_HPP

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <exception>
#include <initializer_list>
#include <iterator>
#include <memory>
#include <new>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "nqn.h"

namespace nqn {

/// A refused call. Memory that runs out is std::bad_alloc instead.
class Error : public std::runtime_error {
public:
    Error(int code, const std::string &message) : std::runtime_error(message), code_(code) {}
    /// One of the NQN_ERROR_ codes.
    int code() const noexcept { return code_; }

private:
    int code_;
};

/// The end of a run.
struct Result {
    /// One of the codes of nqn.h from 10 up.
    int code;
    bool converged;
    double f;
    std::int64_t iterations, evaluations;
    /// The final task, such as "CONVERGENCE: stationary at a kink".
    std::string status;
    /// About how far f is above the minimum; NaN if the method cannot tell.
    double estimated_error;
};

namespace detail {

template <class Vector>
std::size_t length(const Vector &vector) {
    return static_cast<std::size_t>(std::size(vector));
}

/// Entry by entry, so that a view may have a stride.
template <class From, class To>
void copy(const From &from, To &to) {
    for (decltype(std::size(from) + 0) i = 0; i < std::size(from); i++) to[i] = from[i];
}

template <class Vector>
std::vector<double> to_vector(const Vector &from) {
    std::vector<double> to(length(from));
    detail::copy(from, to);
    return to;
}

/// A copy with memory of its own: Eigen's plain type for one of its vectors or views.
template <class Vector>
typename Vector::PlainObject owned(const Vector &x, int) {
    return x;
}

/// The same type for a container, and std::vector for an array or a view such as std::span.
template <class Vector>
auto owned(const Vector &x, long) {
    constexpr bool is_view = !std::is_const_v<std::remove_reference_t<decltype(x[0])>>;
    if constexpr (is_view || std::is_array_v<Vector>) return detail::to_vector(x);
    else return x;
}

}  // namespace detail

/// One side of the box: {} for no bound, one number for all variables, or a vector.
class Bound {
public:
    Bound() = default;
    Bound(double all) : all_(all) {}
    Bound(std::initializer_list<double> each) : each_(std::vector<double>(each)) {}
    template <class Vector, class = decltype(std::size(std::declval<const Vector &>()))>
    Bound(const Vector &each) : each_(detail::to_vector(each)) {}

private:
    friend class Solver;
    std::optional<double> all_;
    std::optional<std::vector<double>> each_;
};

/// Owns an nqn_solver. It can be moved, but not copied.
class Solver {
public:
    explicit Solver(std::size_t n) {
        if (n < 1 || n > INT32_MAX) throw Error(NQN_ERROR_ARGUMENT, "n must be in [1, 2147483647]");
        handle_.reset(nqn_create(n));
        if (!handle_) throw std::bad_alloc();
    }

    /// Takes over a solver made in C, as by nqn_create_mpi.
    static Solver adopt(nqn_solver *handle) {
        if (!handle) throw Error(NQN_ERROR_ARGUMENT, "solver is NULL");
        Solver solver;
        solver.handle_.reset(handle);
        return solver;
    }

    /// For the functions of nqn.h.
    nqn_solver *get() const noexcept { return handle_.get(); }

    /// Replaces the bounds. This abandons a run under way.
    void set_bounds(Bound lower, Bound upper = {}) {
        const auto sides = together([&] { return std::pair(side("lower", lower, size(), "n"), side("upper", upper, size(), "n")); });
        checked(nqn_set_bounds(get(), sides.first, sides.second));
    }

    /// Sets an option; docs/options.md lists them.
    void set(const char *name, double value) { checked(nqn_set_real(get(), name, value)); }
    void set(const char *name, const std::string &value) { checked(nqn_set_text(get(), name, value.c_str())); }

    /// These three read an option, or a figure of the run.
    double real(const char *name) const {
        double value = 0;
        checked(nqn_get_real(get(), name, &value));
        return value;
    }

    std::int64_t integer(const char *name) const {
        std::int64_t value = 0;
        checked(nqn_get_integer(get(), name, &value));
        return value;
    }

    std::string text(const char *name) const {
        char value[NQN_TEXT_SIZE];
        checked(nqn_get_text(get(), name, value, sizeof value));
        return value;
    }

    /// Says that each evaluation comes with a vector of this length. This abandons a run under way.
    void declare_primal(std::size_t length) { checked(nqn_declare_primal(get(), length)); }

    /// Copies the vector that belongs to the pending evaluation. Call it from the objective.
    template <class Vector>
    void attach_primal(const Vector &values) {
        checked(nqn_attach_primal(get(), declared("the primal vector", values, "primal_length").data()));
    }

    /// The attached vectors, combined with the weights of the cuts. If there is none, an Error says why.
    std::vector<double> primal() const {
        std::vector<double> values(primal_length());
        checked(nqn_get_primal(get(), values.data()));
        return values;
    }

    /// Says that m functions must keep within limits. The Jacobian is dense, by rows, unless `row_starts` and `columns`
    /// give its pattern in compressed rows. This abandons a run under way.
    void declare_constraints(std::size_t m, Bound lower, Bound upper, const std::vector<std::size_t> &row_starts = {},
                             const std::vector<std::size_t> &columns = {}) {
        const bool is_dense = row_starts.empty() && columns.empty();
        if (!is_dense && (row_starts.empty() || row_starts.size() - 1 != m || row_starts.back() != columns.size())) {
            throw Error(NQN_ERROR_ARGUMENT, "there must be m + 1 row starts, the last of which counts the columns");
        }
        checked(nqn_declare_constraints(get(), m, side("lower", lower, m, "m"), side("upper", upper, m, "m"),
                                        is_dense ? nullptr : row_starts.data(), is_dense ? nullptr : columns.data()));
    }

    /// Copies the rows at the point to evaluate, and their Jacobian's entries row after row. Call it from the objective.
    template <class Values, class Entries>
    void attach_constraints(const Values &c, const Entries &jacobian) {
        const auto entries = declared("the Jacobian", jacobian, "jacobian_length");
        checked(nqn_attach_constraints(get(), declared("c", c, "rows").data(), entries.data()));
    }

    /// The same with the last Jacobian again, as for linear rows.
    template <class Values>
    void attach_constraints(const Values &c) {
        checked(nqn_attach_constraints(get(), declared("c", c, "rows").data(), nullptr));
    }

    /// The y for which g + J'y = 0 at a smooth solution, but for the bounds.
    std::vector<double> multipliers() const {
        std::vector<double> y(static_cast<std::size_t>(integer("rows")));
        checked(nqn_get_multipliers(get(), y.data()));
        return y;
    }

    /// Says that f is a sum of `count` convex parts, and of whatever they leave of it. Part k has the entries of the primal
    /// vector from primal_starts[k] up to primal_starts[k + 1]. This abandons a run under way.
    void declare_parts(std::size_t count, const std::vector<std::size_t> &primal_starts = {}) {
        if (!primal_starts.empty() && primal_starts.size() - 1 != count) {
            throw Error(NQN_ERROR_ARGUMENT, "there must be count + 1 primal starts");
        }
        checked(nqn_declare_parts(get(), count, primal_starts.empty() ? nullptr : primal_starts.data()));
    }

    /// Copies the value of part k at the point to evaluate, and its gradient. Call it from the objective, once for each part.
    template <class Vector>
    void attach_part(std::size_t k, double value, const Vector &gradient) {
        const auto entries = declared("the gradient of part " + std::to_string(k), gradient, "n");
        checked(nqn_attach_part(get(), k, value, entries.size(), nullptr, entries.data()));
    }

    /// The same with the nonzeros of the gradient alone.
    template <class Vector>
    void attach_part(std::size_t k, double value, const std::vector<std::size_t> &indices, const Vector &entries) {
        if (indices.size() != detail::length(entries)) {
            throw Error(NQN_ERROR_ARGUMENT, "part " + std::to_string(k) + ": there must be an index for each entry");
        }
        checked(nqn_attach_part(get(), k, value, indices.size(), indices.data(), detail::to_vector(entries).data()));
    }

    /// Runs from x to the end, and leaves the best point there. `objective(x, g)` returns f and fills in g.
    /// Both have the type of x, or one that owns its memory if x is a view.
    ///
    /// An exception from the objective comes through, and leaves x as it was.
    template <class Objective, class Vector>
    Result minimize(Objective &&objective, Vector &&x) {
        auto point = together([&] {
            check_length("x", detail::length(x));
            return detail::owned(x, 0);
        });
        static_assert(std::is_same_v<decltype(std::data(point)), double *>, "x must be a vector of doubles");
        auto g = together([&] { return point; });
        double f = 0;
        char task[NQN_TASK_SIZE] = "START";
        int code;
        // The loop is here, and not in nqn_minimize, so that no exception has to cross C.
        while ((code = checked(nqn_step(get(), std::data(point), &f, std::data(g), task))) <= NQN_NEW_X) {
            if (code != NQN_FG && code != NQN_F) continue;
            together([&] {
                f = objective(std::as_const(point), g);
                if (detail::length(g) != detail::length(point)) check_length("g", detail::length(g));
            });
        }
        detail::copy(point, x);
        return {code, code < NQN_STOPPED, f, integer("iterations"), integer("evaluations"), task, real("estimated_error")};
    }

private:
    struct Free {
        void operator()(nqn_solver *handle) const noexcept { nqn_free(handle); }
    };
    std::unique_ptr<nqn_solver, Free> handle_;

    Solver() = default;

    std::size_t size() const { return static_cast<std::size_t>(integer("n")); }
    std::size_t primal_length() const { return static_cast<std::size_t>(integer("primal_length")); }

    int checked(int code) const {
        if (code == NQN_ERROR_MEMORY) throw std::bad_alloc();
        if (code < 0) throw Error(code, nqn_last_error(get()));
        return code;
    }

    /// C reads n entries, whatever the array has.
    void check_length(const std::string &name, std::size_t length) const { check_length(name, length, size(), "n"); }

    static void check_length(const std::string &name, std::size_t length, std::size_t wanted, const char *symbol) {
        if (length == wanted) return;
        throw Error(NQN_ERROR_ARGUMENT, name + " has " + std::to_string(length) + " entries, but " + symbol + " = " +
                                            std::to_string(wanted));
    }

    static const double *side(const char *name, Bound &bound, std::size_t length, const char *symbol) {
        if (bound.all_) bound.each_.emplace(length, *bound.all_);
        if (!bound.each_) return nullptr;
        check_length(name, bound.each_->size(), length, symbol);
        return bound.each_->data();
    }

    /// A copy of `values`, which must have the length that this `figure` gives.
    template <class Vector>
    std::vector<double> declared(const std::string &name, const Vector &values, const char *figure) const {
        if (detail::length(values) == static_cast<std::size_t>(integer(figure))) return detail::to_vector(values);
        throw Error(NQN_ERROR_ARGUMENT, name + " has " + std::to_string(detail::length(values)) + " entries, but " +
                                            text(figure) + " were declared");
    }

    /// Runs `prepare` ahead of a call that other processes may wait in. If it throws, that call fails for them.
    template <class Prepare>
    std::invoke_result_t<Prepare> together(Prepare prepare) {
        try {
            return prepare();
        } catch (const std::exception &error) {
            tell_others(error.what());
            throw;
        } catch (...) {
            tell_others("an exception");
            throw;
        }
    }

    /// A solver that is not split refuses this task, and stays as it is.
    void tell_others(const char *cause) noexcept {
        char task[NQN_TASK_SIZE];
        std::snprintf(task, sizeof task, "ERROR: %.53s", cause);
        nqn_step(get(), nullptr, nullptr, nullptr, task);
    }
};

/// Solver::minimize with the default options.
template <class Objective, class Vector>
Result minimize(Objective &&objective, Vector &&x, Bound lower = {}, Bound upper = {}) {
    Solver solver(detail::length(x));
    solver.set_bounds(std::move(lower), std::move(upper));
    return solver.minimize(objective, x);
}

}  // namespace nqn

#endif  // NQN_HPP
