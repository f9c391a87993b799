# Usage: preload.R PACKAGE_TESTS CALLER_LIBRARY, under libnqn_r.so.
library(testthat)
arguments <- commandArgs(trailingOnly = TRUE)
local_edition(3, .env = globalenv())

optimizer <- stats::optim
source(file.path(arguments[1], "helper-problems.R"))
source(file.path(arguments[1], "test-both-routes.R"))

solve_stack <- function(options = "", ...) {
    Sys.setenv(NQN_OPTIONS = options)
    on.exit(Sys.unsetenv("NQN_OPTIONS"))
    minimize(rep(0, 4), stack_loss, stack_slope, control = list(...))
}

test_that("NQN_OPTIONS applies, and wins", {
    expect_identical(solve_stack(" gtol=0,max_evaluations=7\txtol=0 ")$counts[["function"]], 7L)
    expect_identical(solve_stack("max_iterations=0", maxit = 2), solve_stack())
    expect_false(identical(solve_stack("strategy=paper"), solve_stack()))
    expect_equal(solve_stack("lazy_gradient=1")$value, stack_minimum, tolerance = 1e-7)
    expect_error(solve_stack("speed=1"), "NQN_OPTIONS: unknown option 'speed'")
    expect_error(solve_stack("variant"), "NQN_OPTIONS: 'variant' is not name=value")
})

test_that("only NQN_OPTIONS limits the memory", {
    expect_identical(solve_stack(lmm = 2), solve_stack("memory=auto"))
    expect_false(identical(solve_stack("memory=2"), solve_stack()))
})

test_that("the default maxit gives way at kinks alone", {
    iterations <- function(options, f, g, ...) {
        Sys.setenv(NQN_OPTIONS = options)
        on.exit(Sys.unsetenv("NQN_OPTIONS"))
        printed <- capture.output(minimize(rep(0, 200), f, g, control = list(trace = 1, REPORT = 1, ...)))
        length(grep("^iter ", printed))
    }
    # The differences of neighbours pass information along by one variable an iteration.
    links <- function(x) diff(c(1, x))
    back <- function(slopes) -diff(c(slopes, 0))
    smooth <- list(function(x) sum(links(x)^2), function(x) back(2 * links(x)))
    kinked <- list(function(x) sum(abs(links(x) - 1:200 / 100)), function(x) back(sign(links(x) - 1:200 / 100)))
    expect_identical(iterations("", smooth[[1]], smooth[[2]]), 101L)
    expect_gt(iterations("max_evaluations=1000", kinked[[1]], kinked[[2]]), 101)
    expect_identical(iterations("", kinked[[1]], kinked[[2]], maxit = 99), 100L)
    expect_identical(iterations("max_iterations=100", kinked[[1]], kinked[[2]]), 100L)
})

test_that("the last evaluation is at the result", {
    f <- recording(stack_loss)
    result <- minimize(rep(0, 4), f, stack_slope)
    expect_identical(points_seen(f)[result$counts[["function"]], ], result$par)
})

test_that("a caller in C++ gets its bounds, and its exception", {
    dyn.load(arguments[2])
    expect_equal(.Call("call_lbfgsb", FALSE), c(0, 2, 3, -4))
    expect_error(.Call("call_lbfgsb", TRUE), "caught in C++", fixed = TRUE)
    expect_equal(.Call("call_lbfgsb", FALSE), c(0, 2, 3, -4))
})
