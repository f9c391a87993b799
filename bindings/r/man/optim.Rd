\name{optim}
\alias{optim}
\alias{nqn}
\alias{nqn-package}
\title{Minimize a Function Within Bounds}
\description{
  Takes the arguments of \code{stats::\link[stats]{optim}} and returns its fields, with NQN in place of
  L-BFGS-B. The function may have kinks, such as those of \code{abs} and \code{max}, and may be undefined in places.
}
\usage{
optim(par, fn, gr = NULL, ...,
      method = c("L-BFGS-B", "BFGS", "CG", "Nelder-Mead", "SANN", "Brent"),
      lower = -Inf, upper = Inf, control = list(), hessian = FALSE)
}
\arguments{
  \item{par}{The starting point. It is moved into the bounds. Its names are passed on to \code{fn} and \code{gr}.}
  \item{fn}{The function to minimize. It returns one number. Where it is not defined it may return \code{NA},
    \code{NaN} or \code{Inf}, and the step is shortened; at the start that is an error.}
  \item{gr}{Its gradient, or \code{NULL} for central differences inside the bounds. At a kink, return the gradient of
    any piece that meets there. Differences blur kinks, so give a gradient if there are any. It is called only after
    \code{fn} has been finite at the same point.}
  \item{\dots}{More arguments for \code{fn} and \code{gr}.}
  \item{method}{\code{"L-BFGS-B"}, \code{"BFGS"} and \code{"CG"} all mean NQN. The other three are handed to
    \code{stats::optim}, except that \code{"Nelder-Mead"} and \code{"SANN"} with bounds mean NQN, with a warning.}
  \item{lower, upper}{Bounds, recycled to the length of \code{par}. One that is not finite is no bound.}
  \item{control}{A list of the settings below.}
  \item{hessian}{Whether to return the Hessian too, from \code{\link[stats]{optimHess}}. Its differences ignore the
    bounds, and need \code{fn} to be finite around the result.}
}
\section{Constraints}{
  Give \code{constraints} as a named argument, or as a member of \code{control}. If \code{fn} has an argument of this name,
  only the latter is taken for constraints.

  \code{list(A = , lower = , upper = )} asks for \code{lower <= A \%*\% par <= upper}. With
  \code{list(fn = , gr = , lower = , upper = )}, \code{fn(par)} gives the values of the rows, and \code{gr(par)} their
  Jacobian, with a column for each parameter. Without \code{gr}, central differences are taken. These two functions do not
  get \code{\dots}, and may have kinks. A limit is one number or one for each row, and may be infinite or left out. Equal
  limits make an equality.

  The start need not meet the constraints. At convergence no row is missed by more than \code{control$ctol} (\code{1e-6})
  times the larger of 1 and the size of its limit.
}
\section{Control}{
  \describe{
    \item{\code{fnscale}}{NQN minimizes \code{fn / fnscale}, so a negative value maximizes. The default is 1.}
    \item{\code{parscale}}{NQN works on \code{par / parscale}. It learns scales by itself, but differences need
      this for parameters far smaller than 1.}
    \item{\code{ndeps}}{The steps of the differences, in \code{par / parscale}. The default is \code{1e-3}, and then
      \code{1e-5} and \code{1e-7} if that proves too inexact. Steps that you give are never shortened.}
    \item{\code{maxit}}{The most iterations. The default is 10000, since kinks need more than the 100 of
      \code{stats::optim}. With 0, only the start is evaluated. If \code{method = "L-BFGS-B"} is named, one more is
      taken, as there.}
    \item{\code{factr}}{The run converges when the relative decrease is at most \code{factr} times the machine's
      precision, and NQN's checks confirm it. The default is \code{1e7}.}
    \item{\code{reltol}}{That relative decrease itself. Without a \code{method}, \code{factr} wins if both are given.
      \code{method = "L-BFGS-B"} ignores it and \code{abstol} with a warning, and fails on a negative \code{factr}.}
    \item{\code{pgtol}}{The run converges when no element of the projected gradient exceeds this. The default is 0.}
    \item{\code{abstol}}{The run converges when \code{fn / fnscale} has fallen to this.}
    \item{\code{lmm}}{Keep this many updates, from 1 to 1000. NQN still takes the room that it needs at kinks, unless
      \code{cuts}, \code{memory} or \code{annealing = 0} is given too.}
    \item{\code{trace}, \code{REPORT}}{With \code{trace = 1}, print the value every \code{REPORT} iterations (10) and
      at the end. 2 adds NQN's report, 3 each iteration, and 4 or more each evaluation.}
  }
  The settings of the other methods of \code{stats::optim} are ignored. Any other name is one of NQN's own options,
  such as \code{max_evaluations = 500} or \code{strategy = "paper"}, which \file{docs/options.md} in NQN's sources
  lists. They win over the settings above. A name that NQN does not know gives a warning.
}
\section{Primal solutions}{
  If \code{fn} is a Lagrangian dual, give its value the attribute \code{"primal"}: the solution of the subproblem, of the
  same length at every finite value. The bundle method then has the whole run, and the result's \code{primal} combines
  those solutions with the weights of its cuts. Give \code{gr} too.
}
\section{Sums of parts}{
  If \code{fn} is a sum of convex subproblems, set \code{control$parts = TRUE}. \code{fn} then returns a vector of their
  values, and \code{gr} a matrix with the gradient of each in a row, which may be a sparse one of \pkg{Matrix}. Where many
  parts have kinks, that takes several times fewer evaluations.

  Part \code{k} has column \code{k} of the \code{"primal"}, or entry \code{k} of a vector. For other shares give
  \code{control$primal_starts}: where each begins, and then one past the end of the last.
}
\value{
  A list:
  \item{par}{The best point found.}
  \item{value}{\code{fn} there.}
  \item{counts}{The calls of \code{fn}, and the gradients taken. Calls for differences or the Hessian do not count.}
  \item{convergence}{0 for convergence; 1 if a limit such as \code{maxit} was reached; 52 for a failure, such as a wrong
    gradient, a function with no minimum, constraints that no point nearby meets, or a lower bound above the upper one.}
  \item{message}{The reason for the ending, in words.}
  \item{estimated_error}{About how far \code{value} is from the optimum. Only where the run ended among kinks.}
  \item{primal}{Only if \code{fn} gave that attribute. It is \code{NULL}, with a warning that says why, if there is no
    combination, as with \code{cuts = 0} or \code{strategy = "paper"}.}
  \item{violation, multipliers}{Only with constraints: by how much they are missed, in the terms of \code{ctol}; and for each
    row, how far \code{value} would fall if its limits rose by 1.}
  \item{hessian}{Only if it was asked for.}
  \item{fval}{\code{value} again, under the name that \pkg{lme4} needs. Only from NQN.}
}
\examples{
# A median regression, which has a kink for each observation.
x <- cbind(intercept = 1, as.matrix(stackloss[1:3]))
y <- stackloss$stack.loss
loss <- function(b) sum(abs(y - x \%*\% b))
slope <- function(b) -crossprod(x, sign(y - x \%*\% b))
nqn::optim(c(0, 0, 0, 0), loss, slope)

# The dual of: min z1 + 2 z2 over z in {0, 1}^2, with 2 z1 + 2 z2 >= 3. Its primal solution is (1, 0.5).
surplus <- function(u) 2 * sum(1:2 < 2 * u) - 3
dual <- function(u) structure(sum(pmax(2 * u - 1:2, 0)) - 3 * u, primal = 1:2 < 2 * u)
nqn::optim(0, dual, surplus, lower = 0)$primal

# The nearest point to (1, 2, 3) whose entries add up to 1, and none of which is negative.
nqn::optim(c(0, 0, 0), function(p) sum((p - 1:3)^2), function(p) 2 * (p - 1:3), lower = 0,
           constraints = list(A = rbind(c(1, 1, 1)), lower = 1, upper = 1))

# As the optimizer of stats4::mle.
minus_log_l <- function(mean = 1, sd = 1) -sum(dnorm(y, mean, sd, log = TRUE))
stats4::mle(minus_log_l, optim = nqn::optim, lower = c(-Inf, 0))

# As the optimizer of lme4::lmer.
if (requireNamespace("lme4", quietly = TRUE)) {
  lme4::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy,
             control = lme4::lmerControl(optimizer = nqn::optim))
}
}
\keyword{optimize}
\keyword{nonlinear}
