//! Which values of f, and which changes in it, mean anything.

use super::iterate::Measures;

/// The relative rounding error to expect in an f that is a long sum.
pub const SUMMATION_ERROR: f64 = 1e3 * f64::EPSILON;
/// Programs write the largest double, or one near it, for "not defined here".
const UNDEFINED: f64 = 1e300;
/// Near f = 0, this share of the descent so far stands in for the size of f.
const SHARE_OF_DESCENT: f64 = 1e-3;
/// The tolerances by which f must fall for a method of cuts to count it as progress.
pub const PROGRESS: f64 = 10.0;
/// Their programs are solved only to a share of the decrease and the noise in f together. So a decrease below this share of
/// the noise is lost.
pub const BLUR: f64 = 0.25;

pub fn is_unusable(f: f64) -> bool {
    f.is_nan() || f.abs() >= UNDEFINED
}

/// The rounding error in a difference of two values near f, at its least.
pub fn rounding(f: f64) -> f64 {
    4.0 * f64::EPSILON * f.abs()
}

/// The decrease from `before` to `after` that `ftol` calls small, and no less than rounding error.
pub fn small_decrease(ftol: f64, before: f64, after: f64) -> f64 {
    let size = before.abs().max(after.abs());
    (ftol * size.max(1.0)).max(f64::EPSILON * size)
}

/// The same at kinks, where progress can be slow far from the minimum. So it is relative to f even below 1.
pub fn small_at_kinks(ftol: f64, at: &Measures) -> f64 {
    let rounding = (SUMMATION_ERROR * at.f.abs()).max(f64::EPSILON * f64::EPSILON * (at.first_f - at.f));
    (ftol * size_at_kinks(at)).max(rounding)
}

pub fn size_at_kinks(at: &Measures) -> f64 {
    size_of_f(at.f, at.first_f).min(at.f.abs().max(1.0))
}

/// The decrease that is not worth a step: a small one, or the rounding error of a long sum if that is more.
pub fn negligible_decrease(ftol: f64, f: f64) -> f64 {
    small_decrease(ftol, f, f).max(SUMMATION_ERROR * f.abs())
}

/// The relative decrease that is worth any effort: half the digits of `ftol`.
pub fn significant(ftol: f64) -> f64 {
    ftol.sqrt().max(ftol)
}

/// The size of f, for a run that began at `first_f`.
pub fn size_of_f(f: f64, first_f: f64) -> f64 {
    let size = f.abs().max(SHARE_OF_DESCENT * (first_f - f));
    if size.is_normal() { size } else { 1.0 }
}

/// Whether two slopes, or two rates of rise, are the same to a tenth.
pub fn are_alike(value: f64, reference: f64) -> bool {
    (value - reference).abs() < 0.1 * reference.abs()
}

/// The iterations over which progress is judged at kinks. A maximum of many pieces falls only after a
/// step for each, so they grow with n.
pub fn window(n: usize) -> usize {
    10 + n.min(1000) / 10
}
