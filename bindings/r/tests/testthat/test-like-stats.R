# Each call goes to both optimizers. Their paths differ, but they must end, warn and fail alike.
calls <- alist(
    "an infinite start that the bounds clip" = o(c(Inf, -Inf), bowl, bowl_slope, lower = -5, upper = 5),
    "an infinite start that they do not" = o(c(Inf, 0), bowl, bowl_slope, lower = -5),
    "a missing start" = o(c(NA, 0), bowl, bowl_slope, lower = -5, upper = 5),
    "crossed bounds" = o(c(0, 0), bowl, bowl_slope, lower = 1, upper = 0),
    "a negative factr" = o(c(0, 0), bowl, bowl_slope, control = list(factr = -1)),
    "a negative factr for BFGS" = o(c(0, 0), bowl, bowl_slope, control = list(factr = -1), method = "BFGS"),
    "a negative pgtol" = o(valley_start, rosenbrock, rosenbrock_slope, control = list(pgtol = -1)),
    "reltol" = o(valley_start, rosenbrock, rosenbrock_slope, control = list(reltol = 0.1)),
    "abstol" = o(valley_start, rosenbrock, rosenbrock_slope, control = list(abstol = 3)),
    "reltol, which wins for BFGS" = o(valley_start, rosenbrock, rosenbrock_slope,
        control = list(reltol = 1e-14, factr = 1e15), method = "BFGS"
    ),
    "a list for par" = o(list(a = 0, b = 0), bowl, bowl_slope),
    "a data frame for par" = o(data.frame(a = 0, b = 0), bowl, bowl_slope),
    "a list from fn" = o(c(0, 0), function(x) list(bowl(x)), bowl_slope),
    "a list from gr" = o(c(0, 0), bowl, function(x) as.list(bowl_slope(x))),
    "a list of vectors from gr" = o(c(0, 0), bowl, function(x) list(x, x)),
    "a list for a bound" = o(c(0, 0), bowl, bowl_slope, lower = list(0, 3)),
    "a list for parscale" = o(c(0, 0), bowl, bowl_slope, control = list(parscale = list(1, 2))),
    "a list for ndeps" = o(c(0, 0), bowl, control = list(ndeps = list(1e-3, 1e-3))),
    "a vector for control" = o(c(0, 0), bowl, bowl_slope, control = c(maxit = 50)),
    "an unknown name in control" = o(c(0, 0), bowl, bowl_slope, control = list(speed = 1)),
    "no parameters" = o(numeric(), function(x) 1)
)

outcome <- function(call, optimizer) {
    o <- function(..., method = "L-BFGS-B") optimizer(..., method = method)
    warned <- character()
    note <- function(warning) {
        warned <<- c(warned, conditionMessage(warning))
        invokeRestart("muffleWarning")
    }
    result <- tryCatch(withCallingHandlers(eval(call), warning = note), error = function(error) NULL)
    list(par = result$par, convergence = result$convergence, warned = warned)
}

for (name in names(calls)) {
    test_that(paste("as stats::optim:", name), {
        expect_equal(outcome(calls[[name]], nqn::optim), outcome(calls[[name]], stats::optim), tolerance = 1e-3)
    })
}

test_that("both take as many iterations at maxit", {
    for (maxit in c(1, 2, 7)) {
        control <- list(maxit = maxit, trace = 1, REPORT = 1)
        counts <- vapply(list(nqn::optim, stats::optim), function(optimizer) {
            printed <- capture.output(optimizer(valley_start, rosenbrock, rosenbrock_slope, method = "L-BFGS-B", control = control))
            length(grep("^iter ", printed))
        }, 0)
        expect_equal(counts, rep(maxit + 1, 2))
    }
})
