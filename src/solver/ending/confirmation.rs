//! Whether the gradient bears out a stopping test. None of this costs an evaluation.
//!
//! The measure is the relative gradient of Dennis and Schnabel: the share of f that would go, to first order, if
//! one variable changed by its own size. Near a minimum it is about the root of the share that is left to gain.

use super::progress::Progress;
use crate::linalg::plain::scales::largest_relative_slope;
use crate::solver::bracket::Obstacle;
use crate::solver::run::Run;
use crate::solver::tolerance::{SUMMATION_ERROR, are_alike, noise, significant};

/// The relative gradient may exceed √ftol by this factor.
const SLACK: f64 = 3.0;
/// A run that has taken k steps converges slowly, so its small decreases must last for k over this many.
const TAIL: usize = 20;
/// The small steps that are taken against a gradient before a restart, and as many again for each tenfold excess.
const PATIENCE: f64 = 3.0;
/// `gtol` is believed for variables up to this many times the size of f.
const LARGE_VARIABLE: f64 = 100.0;
/// Gradients that cancel to this share do so in any units.
const EXACT: f64 = 1e-12;
/// The relative gradient that noise explains without a restart.
const NOISY_GRADIENT: f64 = 0.03;

pub enum Finding {
    Confirmed,
    /// The gradient agrees, but f may have more to give.
    Early,
    /// The gradient is large. So many small `steps` are worth taking before a restart.
    Contradicted {
        steps: usize,
    },
}

fn relative_gradient(run: &Run) -> f64 {
    let at = &run.iterate.at;
    largest_relative_slope(run.iterate.origin(), run.iterate.groups)
        / at.f.abs().max((at.first_f - at.f).min(1.0))
}

fn tolerance(run: &Run) -> f64 {
    SLACK * significant(run.options.ftol.max(SUMMATION_ERROR))
}

pub fn gradient_confirms(run: &Run) -> bool {
    relative_gradient(run) <= tolerance(run)
}

/// Judges a step on a smooth stretch that met `ftol`.
pub fn of_small_decrease(run: &Run, progress: &Progress) -> Finding {
    let (before, after) = (run.line.bracket.f_origin, run.iterate.at.f);
    let excess = relative_gradient(run) / tolerance(run);
    if excess <= 1.0 {
        // An `ftol` at the level of rounding asks for all that f can show, which near f = 0 is more.
        let plunges = run.options.ftol <= SUMMATION_ERROR && before - after > after.abs();
        let lasted = progress.failures > 0 || progress.idle * TAIL >= run.counts.iterations;
        return if lasted && !plunges { Finding::Confirmed } else { Finding::Early };
    }
    // Steps that grow are leaving a saddle or a plateau.
    let accelerates = before - after > 2.0 * (progress.window_f - after);
    let steps = PATIENCE * (1.0 + (excess / SLACK).log10().clamp(0.0, 10.0));
    Finding::Contradicted { steps: if accelerates { usize::MAX } else { steps as usize } }
}

/// Whether a gradient within `gtol` is small for the size of the variables too.
pub fn gradient_is_small_for_x(run: &Run) -> bool {
    let allowed = LARGE_VARIABLE * run.options.gtol * run.iterate.at.f.abs().max(1.0);
    largest_relative_slope(run.iterate.origin(), run.iterate.groups) <= allowed
}

/// Whether the stationarity measure is 0 but for rounding.
pub fn gradients_cancel_exactly(run: &Run) -> bool {
    run.iterate.at.stationarity.norm <= EXACT * run.iterate.at.projected_gradient.min(1.0)
}

/// Whether f contradicted the slopes in the last search, which then gained no more than noise.
pub fn search_met_noise(run: &Run) -> bool {
    let (bracket, at) = (&run.line.bracket, &run.iterate.at);
    bracket.disagreed && bracket.f_origin - at.f <= noise(at.f, at.first_f)
}

/// Whether such a search has met the noise of an inexact objective. So it is if the model had promised no more
/// than noise and the gradient is small. After a restart, it is also if the slopes scatter: a gradient that is
/// merely wrong is smooth.
pub fn noise_explains(run: &Run, progress: &Progress) -> bool {
    let (bracket, noise) = (&run.line.bracket, noise(run.iterate.at.f, run.iterate.at.first_f));
    let promised_noise = -bracket.slope_origin <= noise;
    let scatters = bracket.gain_left() <= noise && !are_alike(bracket.slope_upper, bracket.slope_lower);
    let explains = match progress.failures {
        0 => promised_noise && relative_gradient(run) < NOISY_GRADIENT,
        _ => promised_noise || scatters && progress.obstacle == Obstacle::None,
    };
    explains && run.model.ring.count > 0
}
