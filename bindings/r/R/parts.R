# A sum of parts as the solver sees it. `value` and `gradient` give the totals. `tangents` gives the parts at the same point,
# in the solver's units: their values, the starts and indices of a sparse matrix's rows, and its entries row after row.
as_parts <- function(values_at, gradients_at, start, primal_starts, settings) {
    if (is.null(gradients_at)) stop("with control$parts, 'gr' is needed", call. = FALSE)
    n <- length(start)
    # Only an evaluation shows their number, so the run's first is made here.
    values <- values_at(start)
    count <- length(values)
    ahead <- as.double(start)
    gradients <- NULL

    value <- function(par) {
        if (!identical(as.double(par), ahead)) values <<- values_at(par)
        ahead <<- gradients <<- NULL
        if (!is_numbers(values) || length(values) != count || count == 0) {
            stop("'fn' must return a number for each part, and always as many", call. = FALSE)
        }
        structure(sum(as.double(values)), primal = attr(values, "primal"))
    }
    gradient <- function(par) {
        gradients <<- as_gradients(gradients_at(par), count, n)
        if (is.matrix(gradients)) colSums(gradients) else Matrix::colSums(gradients)
    }
    tangents <- function() {
        scales <- settings$parscale / settings$fnscale
        matrix <- if (is.null(gradients)) {
            list(numeric(count + 1), numeric(), numeric())
        } else if (is.matrix(gradients)) {
            list(NULL, NULL, as.double(t(gradients) * scales))
        } else {
            list(as.double(gradients@p), as.double(gradients@j), gradients@x * scales[gradients@j + 1])
        }
        c(list(as.double(values) / settings$fnscale), matrix)
    }
    primal <- attr(values, "primal")
    list(
        value = value, gradient = gradient, tangents = tangents, count = count,
        primal_length = length(primal), primal_starts = as_shares(primal_starts, primal, count)
    )
}

as_gradients <- function(matrix, count, n) {
    matrix <- if (inherits(matrix, "sparseMatrix")) {
        methods::as(methods::as(methods::as(matrix, "dMatrix"), "generalMatrix"), "RsparseMatrix")
    } else {
        as_jacobian(matrix, "the value of 'gr'", n)
    }
    if (any(dim(matrix) != c(count, n))) {
        stop("'gr' must return a matrix with a row for each of the ", count, " parts, and ", n, " columns", call. = FALSE)
    }
    matrix
}

# The offsets from 0 of each part's share. By default that is a column of a matrix, or an entry of a vector.
as_shares <- function(starts, primal, count) {
    if (length(primal) == 0) {
        return(NULL)
    }
    if (is.null(starts)) {
        columns <- if (is.array(primal)) dim(primal)[[length(dim(primal))]] else length(primal)
        if (columns > count) stop("the \"primal\" has more columns than there are parts; give control$primal_starts", call. = FALSE)
        return(pmin(0:count, columns) * (length(primal) / columns))
    }
    fits <- is.numeric(starts) && length(starts) == count + 1 && !anyNA(starts)
    if (!fits || is.unsorted(c(1, starts, length(primal) + 1))) {
        stop("control$primal_starts must be ", count + 1, " places in the \"primal\", that never fall", call. = FALSE)
    }
    as.double(starts) - 1
}
