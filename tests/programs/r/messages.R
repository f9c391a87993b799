# Prints the code and the words of each ending of optim, which scripts match.
bowl <- function(x) sum((x - 1)^2)
valley <- function(x) 1 + 100 * (x[2] - x[1]^2)^2 + (1 - x[1])^2
slope <- function(x) c(-400 * x[1] * (x[2] - x[1]^2) - 2 * (1 - x[1]), 200 * (x[2] - x[1]^2))
show <- function(...) with(optim(..., method = "L-BFGS-B"), cat(convergence, message, "\n"))
show(c(-1, 1), valley, slope)
show(c(-1, 1), valley, slope, control = list(factr = 0, pgtol = 1e-3))
show(c(-1, 1), valley, slope, control = list(maxit = 2))
show(c(-1, 1), valley, slope, control = list(factr = -1))
show(c(-1, 1), valley, slope, lower = 1, upper = 0)
show(c(1, 1), bowl, function(x) c(1, 1))
show(numeric(), bowl)
