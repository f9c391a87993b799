refuses <- function(message, ...) {
    arguments <- list(par = c(0, 0), fn = bowl, gr = bowl_slope)
    arguments[names(list(...))] <- list(...)
    expect_error(do.call(nqn::optim, arguments), message, fixed = TRUE)
}

test_that("a wrong value or gradient is named", {
    refuses("'fn' returned length 2, but must return length 1", fn = identity)
    refuses("'fn' returned length 0", fn = function(x) numeric())
    refuses("'fn' returned type 'NULL'", fn = function(x) NULL)
    refuses("'fn' returned type 'character'", fn = function(x) "1")
    refuses("'fn' returned type 'complex'", fn = function(x) 1i)
    refuses("'fn' returned type 'factor'", fn = function(x) factor("a"))
    refuses("'fn' returned length 2", fn = function(x) if (any(x != 0)) x else 1, gr = NULL)
    refuses("'gr' returned length 1, but must return length 2", gr = sum)
    refuses("'gr' returned type 'list'", gr = function(x) list(x, x))
})

test_that("a wrong argument is named", {
    refuses("'par' must be numeric", par = "a")
    refuses("'fn' must be a function", fn = 1)
    refuses("'gr' must be a function", gr = "bowl_slope")
    refuses("'lower' must be numeric", lower = "0")
    refuses("'upper' must be numeric", upper = numeric())
})

test_that("a wrong control is named", {
    refuses("needs a name", control = list(1))
    refuses("control$fnscale", control = list(fnscale = 0))
    refuses("control$parscale has length 3", control = list(parscale = 1:3))
    refuses("control$ndeps", control = list(ndeps = c(1, 0)))
    refuses("control$maxit must be one number", control = list(maxit = NA))
    refuses("memory = 0", control = list(lmm = 0))
    refuses("strategy = fast: must be", control = list(strategy = "fast"))
    refuses("control$gtol must be one number or one string", control = list(gtol = 1:2))
    refuses("c1 < c2", control = list(c1 = 0.5, c2 = 0.1))
})
