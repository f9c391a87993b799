//! What the adaptive method can try when its descent halts.

use super::Adaptive;
use crate::linalg::plain::scales::Changes;
use crate::solver::ending::{Remedies, Start};
use crate::solver::run::Run;

/// A derivative that changes by less than this share of itself is stagnant.
const STAGNANT: f64 = 1e-3;
/// The most that one rescaling lengthens a variable's steps: half the digits of a double.
const LARGEST_FACTOR: f64 = 1e8;

impl Remedies for Adaptive {
    fn rescale(&mut self, run: &mut Run) -> bool {
        let (kinked, scaled) = (run.kinks.is_kinked(), self.scaling.uses_diagonal);
        let iterate = &run.iterate;
        let changes = Changes {
            y: run.model.pairs().y,
            g: iterate.g,
            groups: iterate.groups,
            reducer: iterate.reducer,
        };
        let stagnant = stagnant_derivatives(changes, run.options.gtol, kinked);
        let faint = kinked.then(|| faint_jumps(changes, scaled.then_some(run.diagonal)));
        let found = changes.stretch(run.diagonal, scaled, |i, h| {
            let share = stagnant(i).or_else(|| faint.as_ref()?(i, h))?;
            Some(share.recip().min(LARGEST_FACTOR))
        });
        if found {
            self.scaling.uses_diagonal = true;
            self.scaling.diagonal_gain = self.scaling.diagonal_gain.max(LARGEST_FACTOR.ln());
        }
        found
    }

    fn drop_scaling(&mut self, run: &mut Run) {
        run.diagonal.fill(1.0);
        (self.scaling.uses_diagonal, self.scaling.diagonal_gain) = (false, 0.0);
    }

    fn restart(&mut self, run: &mut Run) {
        run.forget_pairs();
        self.scaling.theta = 0.0;
    }

    fn start(&self, run: &Run) -> Option<Start> {
        let afresh = !self.scaling.has_theta() && run.model.ring.count == 0;
        afresh.then_some(if self.scaling.uses_diagonal { Start::Scaled } else { Start::Steepest })
    }
}

/// For a variable whose derivative is stagnant, its relative change.
///
/// Near a minimizer, quasi-Newton steps change each derivative by about its own size. One that does not
/// belongs to a variable whose scale is far larger than the rest, or that kinks elsewhere have held back,
/// and a small decrease then says nothing about it.
fn stagnant_derivatives(changes: Changes, gtol: f64, kinked: bool) -> impl Fn(usize) -> Option<f64> {
    let over = move |i: usize, steps: usize| {
        let (change, g) = (changes.of(i, steps), changes.g[i].abs());
        (g > gtol && change < STAGNANT * g).then(|| change / g)
    };
    // In one step a share STAGNANT of the derivatives is stagnant by chance. Unless far more are, it takes
    // three steps, and between kinks the whole memory.
    let steps = match kinked {
        true => changes.y.count,
        false if changes.mean(|i| over(i, 1).is_some().into()) > 20.0 * STAGNANT => 1,
        false => 3,
    };
    move |i| over(i, steps)
}

/// For a variable whose derivative jumps far less than the others', given its hᵢ, the square of their ratio.
/// The jumps at kinks show the units of the variables, whatever the steps have been.
fn faint_jumps<'a>(
    changes: Changes<'a>,
    diagonal: Option<&[f64]>,
) -> impl Fn(usize, f64) -> Option<f64> + use<'a> {
    let jumps = move |i: usize, h: f64| changes.of(i, changes.y.count).powi(2) * h;
    let usual = changes.mean(|i| jumps(i, diagonal.map_or(1.0, |h| h[i])));
    move |i, h| Some(jumps(i, h) / usual).filter(|&share| share > 0.0 && share < STAGNANT * STAGNANT)
}
