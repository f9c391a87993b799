//! The evidence that a claim of convergence rests on: a vector z, which is the gradient or a mean of nearby ones.
//!
//! Its measure is Dennis and Schnabel's: how far f would fall, to first order, if one variable changed by its own size.
//! Near a minimum that share of f is about the root of the share that is left to gain.

use super::iterate::{Iterate, Measures};
use super::run::Run;
use super::tolerance::{SUMMATION_ERROR, significant, size_at_kinks};
use crate::linalg::Origin;
pub use crate::linalg::plain::scales::Fall;
use crate::linalg::plain::scales::measure_fall;
use crate::options::Options;

/// The share may exceed √ftol by this factor.
const SLACK: f64 = 3.0;
/// `gtol` is believed for variables up to this many times the size of f.
const LARGE_VARIABLE: f64 = 100.0;
/// On a ridge that is no minimum, the shares of the variables add up to about 1. Where no sharper evidence is to be
/// had, a sum below this will do, if no single share is a tenth of it.
const BLUNT: f64 = 0.3;

/// How far f would fall by the slopes `z`.
pub fn fall_by(iterate: &Iterate, z: &[f64]) -> Fall {
    measure_fall(Origin { g: z, ..iterate.origin() }, iterate.groups)
}

pub fn fall_by_gradient(run: &Run) -> Fall {
    fall_by(&run.iterate, run.iterate.g)
}

/// The largest share of f that `ftol` allows it to fall by at a minimum.
pub fn share_by_ftol(options: &Options) -> f64 {
    SLACK * significant(options.ftol.max(SUMMATION_ERROR))
}

pub fn allowed_by_ftol(options: &Options, at: &Measures) -> f64 {
    share_by_ftol(options) * size(at)
}

/// The same for slopes that are within `gtol`.
pub fn allowed_by_gtol(options: &Options, at: &Measures) -> f64 {
    LARGE_VARIABLE * options.gtol * at.f.abs().max(1.0)
}

/// The largest fall that passes for convergence.
pub fn allowed_at(options: &Options, at: &Measures) -> f64 {
    let is_within_gtol = at.stationarity.norm <= options.gtol;
    allowed_by_ftol(options, at).max(if is_within_gtol { allowed_by_gtol(options, at) } else { 0.0 })
}

pub fn allowed(run: &Run) -> f64 {
    allowed_at(run.options, run.iterate.at)
}

/// Whether the gradient's own error is the floor, and its `fall` as small as can then be expected.
pub fn is_fair_at_floor(run: &Run, fall: Fall) -> bool {
    let promises_noise = -run.line.bracket.slope_origin <= run.noise.ceiling(run.iterate.at);
    slopes_have_failed(run) && promises_noise && run.model.ring.count > 0 && is_fair(run, fall)
}

/// Whether a `fall` will do where no sharper evidence is to be had. An f that is about 0 by `ftol` has no size of
/// its own, and goes by the whole descent.
pub fn is_fair(run: &Run, fall: Fall) -> bool {
    let at = &run.iterate.at;
    let size = if has_vanished(run) { (at.first_f - at.f).max(1.0) } else { size_at_kinks(at) };
    fall.joint.max(10.0 * fall.single) <= BLUNT * size
}

/// Whether a fair `fall` leaves too little in doubt to pay for a third method.
pub fn is_close(run: &Run, fall: Fall) -> bool {
    has_vanished(run) || fall.single <= 50.0 * allowed(run)
}

/// Whether f is about 0 by `ftol`.
fn has_vanished(run: &Run) -> bool {
    run.iterate.at.f.abs() <= 100.0 * run.options.ftol
}

/// Near f = 0, the descent so far stands in for its size, up to 1.
pub fn size(at: &Measures) -> f64 {
    Some(at.f.abs().max((at.first_f - at.f).min(1.0))).filter(|size| size.is_normal()).unwrap_or(1.0)
}

/// A cut from where f is higher by this much is *remote*: its noise and rounding are not those of the iterate.
pub fn remote(at: &Measures) -> f64 {
    100.0 * size(at)
}

/// Whether the last search gained no more than noise, with slopes that were mostly error.
pub fn slopes_have_failed(run: &Run) -> bool {
    let (bracket, at) = (&run.line.bracket, &run.iterate.at);
    bracket.disagreed && run.noise.g_is_useless() && bracket.f_origin - at.f <= run.noise.ceiling(at)
}
