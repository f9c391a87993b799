# What holds for the package, and for stats::optim under libnqn_r.so, whose tests define `optimizer`.
if (!exists("optimizer")) optimizer <- nqn::optim
minimize <- function(...) optimizer(..., method = "L-BFGS-B")

test_that("the median regression of stackloss reaches its minimum", {
    expect_equal(round(stack_minimum, 4), 42.0812)
    for (start in list(rep(0, 4), rep(1, 4), qr.solve(stack_x, stackloss$stack.loss))) {
        result <- minimize(start, stack_loss, stack_slope)
        expect_equal(result$value, stack_minimum, tolerance = 1e-7)
        expect_identical(result$convergence, 0L)
    }
})

test_that("a kinked problem has the native solver's room and enough iterations", {
    set.seed(1)
    a <- matrix(rnorm(40 * 40), 40)
    result <- minimize(rep(0, 40), function(x) max(abs(a %*% (x - 1))), function(x) {
        r <- a %*% (x - 1)
        a[which.max(abs(r)), ] * sign(r[which.max(abs(r))])
    })
    expect_lt(result$value, 1e-6)
})

test_that("values that are not finite shorten the step, and get no gradient", {
    for (undefined in list(NA, NA_integer_, NA_real_, NaN, Inf)) {
        f <- recording(function(x) if (x > 0) 100 * x - log(x) else undefined)
        result <- minimize(0.5, f, function(x) if (x > 0) 100 - 1 / x else stop("outside"))
        expect_true(any(points_seen(f) <= 0))
        expect_equal(result$par, 0.01, tolerance = 1e-4)
        expect_identical(result$convergence, 0L)
    }
})

test_that("a start that cannot be used is an error", {
    expect_error(minimize(1, function(x) NA, bowl_slope), "'fn' is not finite at the starting point")
    expect_error(minimize(c(0, 0), bowl, function(x) c(1, NaN)), "element 2 of the gradient")
    expect_error(minimize(c(0, 0), bowl, function(x) c(1, Inf)), "element 2 of the gradient")
    expect_error(minimize(c(0, NA), bowl), "par[2] is not finite", fixed = TRUE)
})

test_that("counts are the calls", {
    f <- recording(rosenbrock)
    g <- recording(rosenbrock_slope)
    result <- minimize(valley_start, f, g)
    expect_identical(result$counts, c(`function` = nrow(points_seen(f)), gradient = nrow(points_seen(g))))
})

# Under the preload the message is R's own, and NQN's ends the trace.
with_cause <- function(...) {
    printed <- capture.output(result <- minimize(..., control = list(trace = 1)))
    if (!identical(optimizer, stats::optim)) expect_identical(result$message, tail(printed, 1))
    replace(result, "message", tail(printed, 1))
}

test_that("failures give 52, with the cause", {
    wrong <- with_cause(c(5, 5), bowl, function(x) -bowl_slope(x))
    unbounded <- with_cause(0, function(x) -x, function(x) -1)
    empty <- with_cause(c(5, 5), bowl, lower = c(0, 2), upper = 1)
    expect_identical(c(wrong$convergence, unbounded$convergence, empty$convergence), rep(52L, 3))
    expect_match(wrong$message, "gradient is likely wrong")
    expect_match(unbounded$message, "unbounded")
    expect_match(empty$message, "NO FEASIBLE SOLUTION for par[2]", fixed = TRUE)
    expect_identical(empty$par, c(5, 5))
})

test_that("maxit limits the iterations, to one more as in stats::optim", {
    control <- list(maxit = 3, trace = 1, REPORT = 1)
    printed <- capture.output(result <- minimize(valley_start, rosenbrock, rosenbrock_slope, control = control))
    expect_length(grep("^iter ", printed), 3 + 1)
    expect_identical(result$convergence, 1L)

    result <- minimize(valley_start, rosenbrock, rosenbrock_slope, control = list(maxit = 0))
    expect_identical(result$par, valley_start)
    expect_identical(result$value, rosenbrock(valley_start))
    expect_identical(result$convergence, 1L)
})

test_that("factr and pgtol loosen the ending", {
    solve_with <- function(...) minimize(rep(0, 3), function(x) sum((x - 1:3)^4), function(x) 4 * (x - 1:3)^3,
        control = list(...)
    )
    expect_gt(solve_with(factr = 1e13)$value, 100 * solve_with()$value)
    loose <- solve_with(pgtol = 0.01)
    expect_match(loose$message, if (identical(optimizer, stats::optim)) "PROJECTED GRADIENT" else "projected gradient")
    expect_lte(max(abs(4 * (loose$par - 1:3)^3)), 0.01)
    expect_gt(loose$value, 100 * solve_with()$value)
})

test_that("no parameters means one evaluation", {
    result <- minimize(numeric(), function(x) 7 + length(x))
    expect_identical(result[2:5], list(
        value = 7, counts = c(`function` = 1L, gradient = 0L), convergence = 0L, message = "NOTHING TO DO"
    ))
})

test_that("output goes to R's console", {
    printed <- function(...) {
        capture.output(invisible(minimize(valley_start, rosenbrock, rosenbrock_slope, control = list(...))))
    }
    expect_length(printed(), 0)
    brief <- printed(trace = 1, REPORT = 5)
    expect_match(brief[1], "^NQN ")
    expect_match(brief[2], "^iter +5 value ")
    expect_match(brief[3], "^iter +10 value ")
    expect_match(tail(brief, 1), "^CONVERGENCE")
    expect_match(printed(trace = 2), "^  projected gradient", all = FALSE)
    expect_true(all(diff(vapply(1:4, function(level) length(printed(trace = level)), 0)) > 0))
    expect_identical(printed(trace = 6), printed(trace = 4))
    expect_error(printed(trace = 1, REPORT = 0), "REPORT")
})

test_that("a condition in the objective comes through as it is", {
    problem <- errorCondition("no data", class = "special", detail = 42)
    fail <- function() stop(problem)
    caught <- function(f, g) tryCatch(minimize(valley_start, f, g), special = identity)
    expect_identical(caught(at_call(5, rosenbrock, fail), rosenbrock_slope), problem)
    expect_identical(caught(at_call(7, rosenbrock, fail), NULL), problem)
    expect_identical(caught(rosenbrock, at_call(5, rosenbrock_slope, fail)), problem)
    expect_warning(minimize(valley_start, at_call(5, rosenbrock, function() warning("careful"))), "careful")
})

interrupt_self <- function() {
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(10)
}

test_that("so does an interrupt", {
    f <- at_call(5, rosenbrock, interrupt_self)
    expect_s3_class(tryCatch(minimize(valley_start, f, rosenbrock_slope), interrupt = identity), "interrupt")
})

test_that("an error or an interrupt frees the solver", {
    skip_if_not(file.exists("/proc/self/status"))
    megabytes <- function() {
        gc()
        as.numeric(gsub("\\D", "", grep("^VmSize", readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    # Each solver holds over 30 MB.
    abandon <- function(action) {
        tryCatch(minimize(numeric(1e5), function(x) action(), bowl_slope), error = identity, interrupt = identity)
    }
    for (action in list(function() stop("no data"), interrupt_self)) {
        abandon(action)
        before <- megabytes()
        for (i in 1:10) abandon(action)
        expect_lt(megabytes() - before, 100)
    }
})

test_that("a solve inside an objective works, even if it fails", {
    profile <- function(a) {
        expect_error(minimize(0, function(b) stop("inner")), "inner")
        minimize(0, function(b) (b - a)^2 + (b - 4)^2 + a^2)$value
    }
    expect_equal(minimize(5, profile)$par, 4 / 3, tolerance = 1e-5)
})
