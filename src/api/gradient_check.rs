//! Compares a gradient with differences of the function, inside the box.

use std::fmt;

use super::{Solver, check_variables};
use crate::bounds::Interval;
use crate::constraints::rows::Rows;
use crate::error::{Result, ensure, error};
use crate::linalg::environment::quietly;
use crate::memory::{copied, filled, reserved};

/// Steps relative to max(|xᵢ|, 1). The shorter ones are tried only while the longer disagree.
const STEPS: [f64; 4] = [1e-4, 1e-6, 1e-8, 1e-10];
/// The relative difference that counts as agreement.
const TOLERANCE: f64 = 1e-5;

/// Fills in some values at x, and their derivatives. It can end a check with an error.
type Functions<'a> = dyn FnMut(&[f64], &mut [f64], &mut [f64]) -> Result<()> + 'a;

/// What a gradient check found, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// The gradient agrees with the differences.
    Agrees,
    /// The slope jumps at the point, and the gradient is right on each side. That is no mistake.
    Kink,
    /// No kink explains the difference.
    Wrong,
}

/// The worst component of a gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GradientCheck {
    /// The verdict on this component, and so on the gradient.
    pub verdict: Verdict,
    /// The row, if constraints were checked.
    pub row: Option<usize>,
    /// The component, from 0.
    pub index: usize,
    /// The derivative that the objective gave.
    pub given: f64,
    /// The derivative by differences.
    pub estimate: f64,
}

impl fmt::Display for GradientCheck {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { verdict, row, index, given, estimate } = self;
        let verdict = match verdict {
            Verdict::Agrees => "the gradient agrees",
            Verdict::Kink => "x is on a kink",
            Verdict::Wrong => "the gradient is wrong",
        };
        write!(out, "{verdict}: ")?;
        row.map_or(Ok(()), |row| write!(out, "in row {row}, "))?;
        write!(out, "g[{index}] = {given:.6e}, and differences give {estimate:.6e}")
    }
}

/// A short move of one variable, in one direction.
#[derive(Clone, Copy)]
struct Secant {
    /// Δf/Δx.
    slope: f64,
    /// The derivative that the objective gave at the far end.
    far: f64,
    /// The rounding error in `slope`.
    noise: f64,
}

/// One component, judged at one step length.
#[derive(Clone, Copy)]
struct Finding {
    verdict: Verdict,
    estimate: f64,
    /// The largest difference between a secant and the mean of the derivatives at its ends.
    gap: f64,
}

impl Solver {
    /// Checks the gradient at `x`, clipped to the box, in about 2n evaluations that all lie in the box.
    /// A run under way is not disturbed.
    ///
    /// ```
    /// let solver = nqn::Solver::new(2)?;
    /// let check = solver.check_gradient(&[1.0, 2.0], |x, g| {
    ///     g.copy_from_slice(&[2.0 * x[0], x[1]]);
    ///     x[0] * x[0] + x[1] * x[1]
    /// })?;
    /// assert_eq!((check.verdict, check.index), (nqn::Verdict::Wrong, 1));
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn check_gradient(
        &self,
        x: &[f64],
        mut objective: impl FnMut(&[f64], &mut [f64]) -> f64,
    ) -> Result<GradientCheck> {
        self.try_check_gradient(x, &mut |x, g| Ok(objective(x, g)))
    }

    /// The same for an objective that can end the check with an error.
    #[expect(clippy::type_complexity, reason = "the closure is used here alone")]
    pub(crate) fn try_check_gradient(
        &self,
        x: &[f64],
        objective: &mut dyn FnMut(&[f64], &mut [f64]) -> Result<f64>,
    ) -> Result<GradientCheck> {
        let mut evaluate =
            |x: &[f64], f: &mut [f64], g: &mut [f64]| objective(x, g).map(|value| f[0] = value);
        self.check_functions(x, None, &mut evaluate)
    }

    /// The same for the declared constraints. `rows` fills in c and the Jacobian, which has the declared pattern. An entry
    /// that the pattern lacks is checked too, as a 0.
    pub fn check_constraints(
        &self,
        x: &[f64],
        mut rows: impl FnMut(&[f64], &mut [f64], &mut [f64]),
    ) -> Result<GradientCheck> {
        self.try_check_constraints(x, &mut |x, c, jacobian| {
            rows(x, c, jacobian);
            Ok(())
        })
    }

    pub(crate) fn try_check_constraints(&self, x: &[f64], rows: &mut Functions) -> Result<GradientCheck> {
        self.check_functions(x, Some(&self.declared()?.rows), rows)
    }

    /// Checks the `rows`, or else the objective as the only one.
    fn check_functions(
        &self,
        x: &[f64],
        rows: Option<&Rows>,
        evaluate: &mut Functions,
    ) -> Result<GradientCheck> {
        ensure!(!self.is_split(), Order, "the gradient check needs all the variables in one process");
        self.check_length("x", x)?;
        quietly(|| check_variables(self.n, self.bounds(), Some(x)))?;
        let (m, entries) = rows.map_or((1, self.n), |rows| (rows.m(), rows.entries()));
        let (mut x, mut values, mut slopes) = (copied(x)?, filled(m, f64::NAN)?, filled(entries, 0.0)?);
        quietly(|| x.iter_mut().enumerate().for_each(|(i, x)| *x = self.bounds().whole(i).clip(*x)));
        evaluate(&x, &mut values, &mut slopes)?;
        if let Some(i) = values.iter().position(|value| !value.is_finite()) {
            ensure!(rows.is_none(), Objective, "row {i} is {} at the point to check", values[i]);
            return Err(error!(Objective, "f is {} at the point to check", values[i]));
        }
        let derivative = |slopes: &[f64], i: usize, j: usize| {
            rows.map_or_else(|| slopes[j], |rows| quietly(|| rows.row(i, slopes).at(j)))
        };

        // Each move of a variable is evaluated once, and leaves the values and that variable's column for all the rows.
        let (mut far_slopes, mut far, mut moves) =
            (filled(entries, 0.0)?, filled(4 * STEPS.len() * m, f64::NAN)?, reserved(2 * STEPS.len())?);
        let (row, given) = (rows.map(|_| 0), derivative(&slopes, 0, 0));
        let mut worst =
            (GradientCheck { verdict: Verdict::Agrees, row, index: 0, given, estimate: given }, 0.0);
        for (index, i) in (0..self.n).flat_map(|index| (0..m).map(move |i| (index, i))) {
            if i == 0 {
                moves.clear();
            }
            let (center, limits, given) =
                (x[index], self.bounds().whole(index), derivative(&slopes, i, index));
            let mut secant = |to: f64| -> Result<Option<Secant>> {
                if quietly(|| to == center) {
                    return Ok(None);
                }
                let place = moves.iter().position(|&made| made == to.to_bits()).unwrap_or(moves.len());
                let (far_values, column) = far[2 * m * place..][..2 * m].split_at_mut(m);
                if place == moves.len() {
                    x[index] = to;
                    evaluate(&x, far_values, &mut far_slopes)?;
                    x[index] = center;
                    column
                        .iter_mut()
                        .enumerate()
                        .for_each(|(i, entry)| *entry = derivative(&far_slopes, i, index));
                    moves.push(to.to_bits());
                }
                let (f, far_f) = (values[i], far_values[i]);
                Ok(quietly(|| {
                    let noise = 8.0 * f64::EPSILON * f.abs().max(far_f.abs()) / (to - center).abs();
                    far_f.is_finite().then_some(Secant {
                        slope: (far_f - f) / (to - center),
                        far: column[i],
                        noise,
                    })
                }))
            };
            if let Some(Finding { verdict, estimate, gap }) =
                check_component(center, limits, given, &mut secant)?
                && quietly(|| (verdict, gap) >= (worst.0.verdict, worst.1))
            {
                worst = (GradientCheck { verdict, row: rows.map(|_| i), index, given, estimate }, gap);
            }
        }
        Ok(worst.0)
    }
}

/// Shortens the step until the differences agree or rounding would hide the gap. `None` if the variable
/// cannot move.
fn check_component(
    center: f64,
    limits: Interval,
    given: f64,
    secant: &mut dyn FnMut(f64) -> Result<Option<Secant>>,
) -> Result<Option<Finding>> {
    let mut last: Option<Finding> = None;
    let mut shrinking = false;
    for step in STEPS {
        let ends = quietly(|| {
            let step = step * center.abs().max(1.0).min(limits.upper - limits.lower);
            [limits.clip(center - step), limits.clip(center + step)]
        });
        let sides = [secant(ends[0])?, secant(ends[1])?];
        let finished = quietly(|| {
            // A bound a hair away gives a side that is all rounding error.
            let Some(least_noise) = sides.iter().flatten().map(|side| side.noise).reduce(f64::min) else {
                return false;
            };
            if last.is_some_and(|last| least_noise > 0.1 * last.gap) {
                return true;
            }
            let finding =
                judge(given, sides.iter().flatten().filter(|side| side.noise <= 10.0 * least_noise));
            shrinking = last.is_some_and(|last| finding.gap < 0.03 * last.gap);
            last = Some(finding);
            finding.verdict == Verdict::Agrees
        });
        if finished {
            break;
        }
    }
    // A gap that shrinks with the step is curvature. A kink or a mistake keeps its size.
    Ok(last.map(|finding| if shrinking { Finding { verdict: Verdict::Agrees, ..finding } } else { finding }))
}

/// On a smooth piece a secant is the mean of the derivatives at its ends. Across a kink it lies between
/// them, and the derivative at the center lies between the two secants.
fn judge<'a>(given: f64, sides: impl Iterator<Item = &'a Secant> + Clone) -> Finding {
    let slack = |side: &Secant| side.noise + TOLERANCE * side.slope.abs().max(side.far.abs());
    let between =
        |value: f64, a: f64, b: f64, slack: f64| a.min(b) - slack <= value && value <= a.max(b) + slack;
    let gap = |side: &Secant| (side.slope - 0.5 * (given + side.far)).abs();
    let smooth = sides.clone().all(|side| gap(side) <= slack(side));
    let mut explained =
        !given.is_nan() && sides.clone().all(|side| between(side.slope, given, side.far, slack(side)));
    if let (Some(left), Some(right)) = (sides.clone().next(), sides.clone().nth(1)) {
        explained &= between(given, left.slope, right.slope, slack(left) + slack(right));
    }
    Finding {
        verdict: if smooth {
            Verdict::Agrees
        } else if explained {
            Verdict::Kink
        } else {
            Verdict::Wrong
        },
        estimate: sides.clone().map(|side| side.slope).sum::<f64>() / sides.clone().count() as f64,
        gap: sides.map(gap).map(|gap| if gap.is_nan() { f64::INFINITY } else { gap }).fold(0.0, f64::max),
    }
}
