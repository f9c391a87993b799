centre <- c(1, -2, 3)
squares <- function(p) sum((p - centre)^2)
slopes <- function(p) 2 * (p - centre)
nearest <- function(constraints, ...) nqn::optim(c(0, 0, 0), squares, slopes, constraints = constraints, ...)
plane <- list(A = rbind(c(1, 1, 1), c(0, 0, 1)), lower = c(0, -Inf), upper = c(0, 2))

test_that("a matrix gives the minimum and its multipliers, in any scaling", {
    for (control in list(list(), list(parscale = c(1, 10, 0.1), fnscale = 5))) {
        result <- nearest(plane, control = control)
        expect_equal(result$convergence, 0)
        expect_equal(result$par, c(0.5, -2.5, 2), tolerance = 1e-5)
        expect_equal(result$multipliers, c(1, 1), tolerance = 1e-4)
        expect_lte(result$violation, 1e-6)
    }
    expect_equal(nearest(list(A = c(1, 1, 1), upper = -1))$value, 3, tolerance = 1e-5)
    expect_identical(nqn::optim(c(0, 0, 0), squares, slopes, control = list(constraints = plane)), nearest(plane))
    expect_false("violation" %in% names(nearest(NULL)))
})

test_that("a function may have kinks, and needs no Jacobian", {
    rows <- function(p) c(p[[3]]^2, abs(p[[1]]) + abs(p[[2]]))
    jacobian <- function(p) rbind(c(0, 0, 2 * p[[3]]), c(sign(p[1:2]), 0))
    result <- nearest(list(fn = rows, gr = jacobian, upper = c(4, 0.5)), control = list(parscale = 1:3))
    expect_equal(c(result$convergence, result$value), c(0, 4.25), tolerance = 1e-5)
    result <- nearest(list(fn = function(p) sum(p^2), lower = 3.5, upper = 3.5))
    expect_equal(result$par, centre / 2, tolerance = 1e-5)
})

test_that("contradictory rows and bad input name the row", {
    result <- nearest(list(A = rbind(c(0, 0, 1), c(1, 1, 0)), lower = c(0, 3)), upper = 1)
    expect_equal(result$convergence, 52)
    expect_match(result$message, "infeasible; row 2")
    expect_error(nearest(modifyList(plane, list(lower = c(0, 3)))), "row 2")
    expect_error(nearest(modifyList(plane, list(upper = c(0, NA)))), "row 2")
    expect_error(nearest(list(fn = function(p) c(0, 1 / p[[1]]))), "row 2")
    expect_error(nearest(list(A = diag(2))), "3 columns")
    expect_error(nearest(list(A = diag(3), uper = 1)), "must be a list of A")
    expect_error(nearest(plane, method = "SANN"), "takes no constraints")
})

test_that("abstol waits for a feasible point", {
    result <- nqn::optim(centre, squares, slopes, constraints = list(fn = function(p) sum(p^2), upper = 3.5),
        control = list(abstol = 3.6)
    )
    expect_lte(result$violation, 1e-6)
})

test_that("a function's own argument of that name still reaches it", {
    shifted <- function(p, constraints) sum((p - constraints)^2)
    expect_equal(nqn::optim(c(0, 0), shifted, constraints = 1:2)$par, c(1, 2), tolerance = 1e-5)
    expect_equal(nqn::optim(c(0, 0), function(p, ...) shifted(p, ...), constraints = 1:2)$par, c(1, 2), tolerance = 1e-5)
})
