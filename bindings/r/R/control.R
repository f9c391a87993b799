# These are stats::optim's, but for maxit: its 100 iterations end most runs among kinks too soon.
default_settings <- list(
    fnscale = 1, parscale = 1, ndeps = 1e-3, maxit = 10000, factr = 1e7, pgtol = 0, abstol = -Inf,
    trace = 0, REPORT = 10
)

for_other_methods <- c("alpha", "beta", "gamma", "warn.1d.NelderMead", "type", "temp", "tmax")

# Splits `control` into optim's own settings, checked and complete, and the options that go to NQN by name. A `method`
# that was named has its tolerances as in stats::optim. "NQN" takes either kind.
split_control <- function(control, n, method) {
    keys <- names(control)
    if (length(control) > 0 && (is.null(keys) || !all(nzchar(keys)))) {
        stop("every member of 'control' needs a name", call. = FALSE)
    }
    settings <- default_settings
    settings$is_lbfgsb <- method == "L-BFGS-B"
    if (settings$is_lbfgsb && any(c("reltol", "abstol") %in% keys)) {
        warning("method L-BFGS-B uses 'factr' (and 'pgtol') instead of 'reltol' and 'abstol'", call. = FALSE)
        control[c("reltol", "abstol")] <- NULL
        keys <- names(control)
    }
    translated <- own <- list()
    for (i in seq_along(control)) {
        key <- keys[[i]]
        value <- control[[i]]
        if (is.null(value) || key %in% c(for_other_methods, "constraints", "parts", "primal_starts")) next
        switch(key,
            parscale = ,
            ndeps = settings[[key]] <- as_scales(value, key, n),
            lmm = translated$memory <- as_number(value, key),
            reltol = if (method != "NQN" || !"factr" %in% keys) translated$ftol <- max(as_number(value, key), 0),
            if (is.null(default_settings[[key]])) own[[key]] <- value else settings[[key]] <- as_number(value, key)
        )
    }
    if (!is.finite(settings$fnscale) || settings$fnscale == 0) {
        stop("control$fnscale must be finite, and not 0", call. = FALSE)
    }
    settings$parscale <- rep_len(settings$parscale, n)
    settings$ndeps <- rep_len(settings$ndeps, n)
    # The default steps may shrink twice, to 1e-5 and 1e-7. Steps that the user chose stand.
    settings$refinements <- if (is.null(control[["ndeps"]])) 2 else 0
    if (!is.null(translated$memory) && is.null(own[["memory"]]) && !isTRUE(own[["annealing"]] == 0)) {
        translated$cuts <- full_room(n, translated$memory)
    }
    # NQN's own names come last, and so win.
    list(settings = settings, options = c(translated, own))
}

# The cuts that a run has by default, within 256 MiB. The option memory would limit them, which nobody who chose lmm had
# in mind. With annealing = 0, a number of cuts would change the method.
full_room <- function(n, pairs) {
    max(min(2^25 %/% n, if (n < 1400) 1400 else 512), 2 * pairs - 1, 2)
}

as_number <- function(value, key) {
    if (!is_numbers(value) || length(value) != 1 || is.na(value)) {
        stop("control$", key, " must be one number", call. = FALSE)
    }
    as.double(value)
}

# The sign of a scale or of a central step changes nothing.
as_scales <- function(value, key, n) {
    if (is.list(value)) value <- unlist(value)
    if (!is.numeric(value) || !all(is.finite(value) & value != 0)) {
        stop("control$", key, " must be finite numbers, none of them 0", call. = FALSE)
    }
    if (length(value) != n && length(value) != 1) {
        stop("control$", key, " has length ", length(value), ", but 'par' has length ", n, call. = FALSE)
    }
    abs(as.double(value))
}
