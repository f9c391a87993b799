# Usage: estimates.R save FILE, with R's own L-BFGS-B; then estimates.R compare FILE, under libnqn_r.so.
# Runs R's examples of optim and mle, and bounded fits of MASS::fitdistr, and notes each result of L-BFGS-B.
arguments <- commandArgs(trailingOnly = TRUE)
pdf(NULL)
suppressPackageStartupMessages(library(stats4))

results <- intervals <- list()
note <- function(method, result) {
    # The points at which a profile solves depend on earlier results, so only its intervals can be compared.
    profiling <- any(vapply(sys.calls(), function(call) identical(call[[1]], quote(onestep)), NA))
    if (identical(method, "L-BFGS-B") && !profiling) results[[length(results) + 1]] <<- result
}
invisible(suppressMessages(
    trace("optim", exit = bquote(.(note)(method, returnValue())), print = FALSE, where = asNamespace("stats"))
))
# The attached copy is not traced.
optim <- stats::optim

examples <- function(topic, package) {
    code <- example(topic, package, character.only = TRUE, give.lines = TRUE, run.donttest = TRUE)
    before <- length(results)
    for (line in parse(text = code)) {
        # `profile` looks for the examples' variables in the global environment.
        capture.output(value <- suppressWarnings(eval(line, globalenv())))
        if ("confint" %in% all.names(line)) intervals[[length(intervals) + 1]] <<- value
    }
    stopifnot(length(results) > before)
}
set.seed(1)
examples("optim", "stats")
examples("mle", "stats4")
stopifnot(length(intervals) > 0)

set.seed(2)
before <- length(results)
invisible(suppressWarnings({
    MASS::fitdistr(rgamma(100, shape = 5, rate = 0.1), "gamma", lower = 0.001)
    MASS::fitdistr(rgamma(100, shape = 5, rate = 0.1), dgamma, list(shape = 1, rate = 0.1), lower = 0.001)
    MASS::fitdistr(rweibull(100, shape = 4, scale = 3), "weibull", lower = 0.01)
    MASS::fitdistr(rbeta(100, 2, 5), "beta", list(shape1 = 1, shape2 = 1), lower = 0.01, upper = c(10, 4))
    MASS::fitdistr(rt(250, df = 9), "t", lower = c(-1, 0.01, 1), upper = c(1, 10, 50))
    MASS::fitdistr(MASS::rnegbin(500, mu = 5, theta = 4), "negative binomial", lower = 0.01)
}))
stopifnot(length(results) == before + 6)

if (arguments[1] == "save") {
    saveRDS(list(results = results, intervals = intervals), arguments[2])
} else {
    original <- readRDS(arguments[2])
    stopifnot(length(results) == length(original$results))
    gap <- function(ours, theirs) max(abs(ours - theirs) / pmax(abs(theirs), 1), 0, na.rm = TRUE)
    gaps <- mapply(function(ours, theirs) gap(ours$par, theirs$par), results, original$results)
    lower <- mapply(function(ours, theirs) ours$value < theirs$value, results, original$results)
    # Both take the same steps on the simplest fits.
    from_nqn <- mean(mapply(function(ours, theirs) !identical(ours$par, theirs$par), results, original$results)) > 0.5
    cat(length(gaps), "fits:", sum(gaps <= 1e-3), "agree to 1e-3;", sum(gaps > 1e-3 & lower), "others are lower\n")
    stopifnot(
        from_nqn, gaps <= 1e-3 | lower, vapply(results, `[[`, 0L, "convergence") == 0,
        isTRUE(all.equal(intervals, original$intervals, tolerance = 1e-3))
    )
}
