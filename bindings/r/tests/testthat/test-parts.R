# Jobs each take the cheapest of four machines, whose capacities have prices. The last part is for those.
loads <- outer(1:40, 1:4, function(j, i) 1 + (7 * j * i + j^2) %% 9)
costs <- 12 - loads + sin(matrix(1:160, 40)^2)
offers <- function(prices) costs + loads * rep(prices, each = 40)
choice <- function(prices) outer(max.col(-offers(prices), "first"), 1:4, "==")
values <- function(prices) c(-rowSums(offers(prices) * choice(prices)), 45 * sum(prices))
gradients <- function(prices) rbind(-loads * choice(prices), 45)
by_parts <- function(fn = values, gr = gradients, ...) {
    nqn::optim(rep(-1, 4), fn, gr, lower = 0, control = list(parts = TRUE, ...))
}
whole <- nqn::optim(numeric(4), function(u) sum(values(u)), function(u) colSums(gradients(u)), lower = 0)

test_that("a dense or sparse matrix gives the minimum in fewer evaluations", {
    skip_if_not_installed("Matrix")
    for (gr in list(gradients, function(u) Matrix::Matrix(gradients(u), sparse = TRUE))) {
        calls <- 0
        result <- by_parts(function(u) values(u) + 0 * (calls <<- calls + 1), gr)
        expect_equal(c(result$convergence, result$value), c(0, whole$value), tolerance = 1e-7)
        expect_equal(result$counts[[1]], calls)
        expect_lt(calls, 0.7 * whole$counts[[1]])
        flipped <- by_parts(function(u) -values(u), function(u) -gr(u), fnscale = -10, parscale = c(1, 2, 4, 8))
        expect_equal(flipped$value, -whole$value, tolerance = 1e-7)
        expect_lt(flipped$counts[[1]], 0.7 * whole$counts[[1]])
    }
})

test_that("each part has its own share of the primal solution", {
    for (starts in list(NULL, c(seq(1, 161, 4), 161))) {
        shares <- t(by_parts(function(u) structure(values(u), primal = t(choice(u))), primal_starts = starts)$primal)
        expect_equal(sum(costs * shares), -whole$value, tolerance = 1e-5)
        expect_lte(max(colSums(loads * shares)), 45 * (1 + 1e-4))
    }
})

test_that("constraints and values that are not finite work with them", {
    result <- by_parts(constraints = list(A = rep(1, 4), lower = 1, upper = 1))
    expect_equal(c(result$convergence, sum(result$par)), c(0, 1), tolerance = 1e-6)
    calls <- 0
    result <- by_parts(function(u) if ((calls <<- calls + 1) == 4) NA * values(u) else values(u))
    expect_equal(result$value, whole$value, tolerance = 1e-7)
})

test_that("bad input is named", {
    expect_error(by_parts(gr = NULL), "'gr' is needed")
    expect_error(by_parts(gr = function(u) gradients(u)[-1, ]), "each of the 41 parts")
    expect_error(by_parts(function(u) if (all(u == 0)) values(u) else 1), "always as many")
    expect_error(by_parts(function(u) structure(values(u), primal = numeric(160))), "give control.primal_starts")
    expect_error(by_parts(function(u) structure(values(u), primal = 1), primal_starts = 1:42), "42 places")
    expect_error(nqn::optim(1, values, method = "SANN", control = list(parts = TRUE)), "takes no")
})
