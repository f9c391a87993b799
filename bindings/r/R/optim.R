optim <- function(par, fn, gr = NULL, ...,
                  method = c("L-BFGS-B", "BFGS", "CG", "Nelder-Mead", "SANN", "Brent"),
                  lower = -Inf, upper = Inf, control = list(), hessian = FALSE) {
    # match.arg takes as long as several evaluations.
    method <- if (missing(method)) "NQN" else if (identical(method, "L-BFGS-B")) method else match.arg(method)
    if (!is.function(fn)) stop("'fn' must be a function")
    if (!is.null(gr) && !is.function(gr)) stop("'gr' must be a function or NULL")
    if (...length() > 0 && are_ours(constraints_among(...), fn)) {
        go_on <- function(..., constraints) {
            control <- c(as.list(control), list(constraints = constraints))
            if (method == "NQN") {
                return(optim(par, fn, gr, ..., lower = lower, upper = upper, control = control, hessian = hessian))
            }
            optim(par, fn, gr, ..., method = method, lower = lower, upper = upper, control = control, hessian = hessian)
        }
        return(go_on(...))
    }
    if (!is.list(control)) control <- as.list(control)
    constraints <- control[["constraints"]]
    value <- function(par) fn(par, ...)
    gradient <- if (!is.null(gr)) function(par) gr(par, ...)

    has_parts <- isTRUE(as.logical(control[["parts"]]))
    if ((has_parts || !is.null(constraints)) && method %in% c("Nelder-Mead", "SANN", "Brent")) {
        stop("method ", method, " takes no constraints or parts", call. = FALSE)
    }
    if (stays_with_stats(method, lower, upper)) {
        return(stats::optim(par, value, gradient,
            method = method, lower = lower, upper = upper, control = control, hessian = hessian
        ))
    }

    par <- as_start(par)
    n <- length(par)
    primal_starts <- if (has_parts) control[["primal_starts"]]
    control <- split_control(control, n, method)
    lower <- as_bound(lower, "lower", n, -Inf)
    upper <- as_bound(upper, "upper", n, Inf)
    rows <- if (!is.null(constraints) && n > 0) as_rows(constraints, par, lower, upper, control$settings)
    frame <- environment()
    parts <- if (has_parts) as_parts(value, gradient, clipped(par, lower, upper), primal_starts, control$settings)
    if (has_parts) {
        value <- parts$value
        gradient <- parts$gradient
        frame <- (function(fn, gr, ...) environment())(value, gradient)
    }
    result <- .Call(C_minimize, par, frame, !is.null(gr), lower, upper, control$settings, control$options, rows, parts)
    if (hessian) {
        scales <- control$settings[c("fnscale", "parscale", "ndeps")]
        result$hessian <- stats::optimHess(result$par, value, gradient, control = scales)
    }
    # lme4 takes no result without this name.
    result$fval <- result$value
    result
}

# NQN stands in for the methods that use gradients. Those that use none serve other needs, and SANN
# gives `gr` another meaning.
stays_with_stats <- function(method, lower, upper) {
    if (method != "Nelder-Mead" && method != "SANN") {
        return(method == "Brent")
    }
    bounded <- any(lower > -Inf, upper < Inf, na.rm = TRUE)
    if (bounded) warning("method ", method, " takes no bounds, so NQN is used", call. = FALSE)
    !bounded
}

# Names and dimensions stay, for the result.
as_start <- function(par) {
    if (is.list(par) && all(lengths(par) == 1)) par <- unlist(par)
    if (!is_numbers(par)) stop("'par' must be numeric", call. = FALSE)
    storage.mode(par) <- "double"
    par
}

clipped <- function(par, lower, upper) replace(par, seq_along(par), pmin(pmax(par, lower), upper))

# As in stats::optim, whatever is not finite is no bound.
as_bound <- function(bound, name, n, none) {
    if (is.list(bound)) bound <- unlist(bound)
    if (n > 0 && (!is_numbers(bound) || length(bound) == 0)) {
        stop("'", name, "' must be numeric, and not empty", call. = FALSE)
    }
    bound <- rep_len(as.double(bound), n)
    bound[!is.finite(bound)] <- none
    bound
}

# A plain NA is logical.
is_numbers <- function(x) is.numeric(x) || is.logical(x)
