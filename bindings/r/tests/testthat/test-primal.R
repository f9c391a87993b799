# The dual of: min a + 2b over a and b in {0, 1}, with 2a + 2b >= 3.
cost <- c(a = 1, b = 2)
surplus <- function(u) 2 * sum(cost < 2 * u) - 3
dual <- function(u) structure(u * surplus(u) - sum(cost[cost < 2 * u]), primal = cost < 2 * u)
solve_dual <- function(fn = dual, gr = surplus, ...) nqn::optim(0, fn, gr, lower = 0, control = list(...))

test_that("the attribute comes back combined, with its names", {
    for (lazy in 0:1) {
        recorder <- recording(dual)
        result <- solve_dual(recorder, cuts = 8, lazy_gradient = lazy)
        expect_equal(result$primal, c(a = 1, b = 0.5), tolerance = 1e-6)
        expect_lt(result$estimated_error, 1e-6)
        expect_equal(result$value, -2, tolerance = 1e-6)
        expect_equal(nrow(points_seen(recorder)), result$counts[["function"]])
    }
    expect_output(solve_dual(trace = 2), "last steps +kinked, bundle")
})

test_that("a value that is not finite needs none", {
    calls <- 0
    result <- solve_dual(function(u) if ((calls <<- calls + 1) == 2) NA else dual(u))
    expect_equal(result$primal, c(a = 1, b = 0.5), tolerance = 1e-6)
})

test_that("there is none without the attribute, or without cuts", {
    expect_false("primal" %in% names(solve_dual(function(u) c(dual(u)))))
    expect_warning(result <- solve_dual(cuts = 0), "no primal solution")
    expect_null(result$primal)
})

test_that("a wrong length or type is named", {
    later <- function(primal) function(u) if (u == 0) dual(u) else structure(dual(u), primal = primal)
    expect_error(solve_dual(later(1:3)), "length 3, but the first had length 2")
    expect_error(solve_dual(later(NULL)), "length 0, but the first had length 2")
    expect_error(solve_dual(later(c("a", "b"))), "type 'character'")
})
