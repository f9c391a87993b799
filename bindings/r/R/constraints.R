# optim has the arguments of stats::optim, so `constraints` arrives among those for fn. This gives it in a list, if it is there.
constraints_among <- function(..., constraints) if (!missing(constraints)) list(constraints)

# Whether such a `found` argument is for optim, and not for the user's own function.
are_ours <- function(found, fn) {
    if (is.null(found)) {
        return(FALSE)
    }
    taken <- names(formals(args(fn)))
    has_our_form <- is.list(found[[1]]) && any(c("A", "fn") %in% names(found[[1]]))
    !"constraints" %in% taken && (has_our_form || !"..." %in% taken)
}

# The rows as the solver sees them: their limits, and a function of par that gives their values and then their Jacobian in
# par / parscale, row after row. A matrix also has the pattern of its nonzeros, and gives its Jacobian only when asked.
as_rows <- function(constraints, par, lower, upper, settings) {
    keys <- names(constraints)
    if (!is.list(constraints) || sum(c("A", "fn") %in% keys) != 1 ||
        !all(keys %in% c("A", "fn", "gr", "lower", "upper"))) {
        stop("'constraints' must be a list of A, or of fn and gr, with lower and upper", call. = FALSE)
    }
    rows <- if ("A" %in% keys) {
        linear_rows(constraints[["A"]], settings$parscale)
    } else {
        curved_rows(constraints[["fn"]], constraints[["gr"]], clipped(par, lower, upper), lower, upper, settings)
    }
    rows$lower <- as_limit(constraints[["lower"]], "lower", rows$m, -Inf)
    rows$upper <- as_limit(constraints[["upper"]], "upper", rows$m, Inf)
    crossed <- which(rows$lower > rows$upper | rows$lower == Inf | rows$upper == -Inf)
    if (length(crossed) > 0) stop("constraints: nothing lies between the limits of row ", crossed[[1]], call. = FALSE)
    if (rows$m > 0) rows
}

as_limit <- function(limit, name, m, none) {
    if (is.null(limit)) limit <- none
    if (!is_numbers(limit) || !length(limit) %in% c(1, m)) {
        stop("constraints$", name, " must be one number, or one for each of the ", m, " rows", call. = FALSE)
    }
    if (anyNA(limit)) stop("constraints$", name, " is NA in row ", which(is.na(limit))[[1]], call. = FALSE)
    rep_len(as.double(limit), m)
}

as_jacobian <- function(matrix, name, n) {
    if (is.null(dim(matrix)) && length(matrix) %% n == 0) dim(matrix) <- c(length(matrix) / n, n)
    matrix <- as.matrix(matrix)
    if (!is_numbers(matrix) || ncol(matrix) != n) {
        stop(name, " must be a numeric matrix with ", n, " columns", call. = FALSE)
    }
    matrix
}

linear_rows <- function(matrix, parscale) {
    n <- length(parscale)
    by_rows <- t(as_jacobian(matrix, "constraints$A", n))
    places <- which(by_rows != 0 | is.na(by_rows))
    columns <- (places - 1) %% n
    entries <- as.double(by_rows[places]) * parscale[columns + 1]
    list(
        m = ncol(by_rows),
        starts = c(0, cumsum(as.double(tabulate((places - 1) %/% n + 1, ncol(by_rows))))),
        columns = columns,
        evaluate = function(par, is_first) c(as.double(crossprod(by_rows, par)), if (is_first) entries)
    )
}

curved_rows <- function(fn, gr, start, lower, upper, settings) {
    if (!is.function(fn) || !(is.null(gr) || is.function(gr))) {
        stop("constraints$fn must be a function, and constraints$gr a function or NULL", call. = FALSE)
    }
    n <- length(start)
    m <- length(fn(start))
    values <- function(par) {
        c <- fn(par)
        if (!is_numbers(c) || length(c) != m) stop("constraints$fn must return ", m, " numbers", call. = FALSE)
        as.double(c)
    }
    # Rows must hold to many digits, which the default steps for fn would not give.
    steps <- if (settings$refinements > 0) 1e-3 * settings$ndeps else settings$ndeps
    difference <- function(j, par) {
        step <- max(steps[[j]] * settings$parscale[[j]], 1e-9 * abs(par[[j]]))
        ends <- c(max(par[[j]] - step, lower[[j]]), min(par[[j]] + step, upper[[j]]))
        if (ends[[1]] == ends[[2]]) {
            return(numeric(m))
        }
        (values(replace(par, j, ends[[2]])) - values(replace(par, j, ends[[1]]))) / (ends[[2]] - ends[[1]])
    }
    evaluate <- function(par, is_first) {
        c <- values(par)
        if (!all(is.finite(c))) {
            return(c(c, numeric(m * n)))
        }
        jacobian <- if (is.null(gr)) vapply(seq_len(n), difference, numeric(m), par) else gr(par)
        jacobian <- as_jacobian(jacobian, "the value of constraints$gr", n)
        if (nrow(jacobian) != m) stop("the value of constraints$gr must have ", m, " rows", call. = FALSE)
        c(c, t(jacobian) * settings$parscale)
    }
    list(m = m, starts = NULL, columns = NULL, evaluate = evaluate)
}
