//! The noise in f and the error in g, as the run's own evaluations show them.
//!
//! Along a short step, the trapezoid rule on the slopes gives the change in f. What it leaves is in proportion to the
//! step if g is biased, and is not if f is noisy (Moré and Wild, 2011). The slopes themselves lie on a line, unless g
//! is noisy. So two trials of a search that fails tell all three apart, and nothing is measured while searches succeed.

use super::iterate::Measures;
use super::search::bracket::Bracket;
use super::tolerance::are_alike;

/// The noise that any f may have, relative to its size: a few units in the last place of single precision.
const USUAL: f64 = 1e-6;
/// The most that a measurement is believed to show, over that.
const MOST: f64 = 1e3;
/// The largest sample is taken for this share of the range.
const SAMPLED: f64 = 0.5;
/// Slopes are fit to go by below the first relative error, which chance seldom fakes, and useless above the second.
const SOUND: f64 = 1e-3;
const USELESS: f64 = 0.1;

fn usual(at: &Measures) -> f64 {
    USUAL * at.f.abs().max(at.first_f.abs().min(1.0))
}

/// Both are powers of two, or 0 until they have been seen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Noise {
    /// By how much noise can make a lower point look higher.
    pub f: f64,
    /// The error in the slopes of the last search that f contradicted, relative to their size; at most 1.
    pub g: f64,
}

impl Noise {
    /// Takes in two failed trials in a row, the upper ends of `before` and of `bracket`, of which f contradicts the second.
    #[expect(clippy::manual_clamp, reason = "NaN must count as the largest error")]
    pub fn observe(&mut self, before: &Bracket, bracket: &Bracket, at: &Measures) {
        let width = |bracket: &Bracket| bracket.upper - bracket.lower;
        let residual = |b: &Bracket| b.f_upper - b.f_lower - 0.5 * width(b) * (b.slope_lower + b.slope_upper);
        let (rate, last_rate) = (residual(bracket) / width(bracket), residual(before) / width(before));
        let bend = (before.slope_upper - before.slope_lower) * (width(bracket) / width(before));
        let mut error = (bracket.slope_upper - bracket.slope_lower - bend).abs();
        let is_steady = rate.abs() < 2.0 * last_rate.abs();
        // Noise can look roughly steady by chance, so an error of many times the slope needs a closer match.
        let is_roughly_alike =
            (0.5..2.0).contains(&(rate / last_rate)) && rate.abs() < -10.0 * bracket.slope_lower;
        if is_roughly_alike || are_alike(rate, last_rate) {
            error = error.max(rate.abs());
        }
        self.g = power_of_two((error / -bracket.slope_lower).min(1.0).max(f64::EPSILON));
        // A bump in f would show in the slopes too, so sound ones vouch for far more noise.
        let most = usual(at) * if self.g_is_sound() { MOST } else { 1.0 };
        let samples =
            [residual(bracket), if before.disagreed { residual(before) } else { 0.0 }].map(f64::abs);
        if !is_steady && samples[0] <= most {
            let largest = samples.into_iter().filter(|&sample| sample <= most).fold(0.0, f64::max);
            self.f = self.f.max(power_of_two(largest / SAMPLED));
        }
    }

    /// The most that the cuts are believed to show. A subproblem's gap may be as much.
    pub fn credible(at: &Measures) -> f64 {
        20.0 * MOST * usual(at)
    }

    /// Takes in a `sample` of the noise in f. Says whether it is credible, and more than was known.
    pub fn raise(&mut self, sample: f64, at: &Measures) -> bool {
        let is_news = self.f < sample && sample <= Self::credible(at);
        if is_news {
            self.f = power_of_two(sample);
        }
        is_news
    }

    /// Noise is often in proportion to f. So it is taken to shrink as f does, from `before` to `after`, until it shows
    /// again. Returns by how much.
    pub fn shrink(&mut self, before: f64, after: f64) -> f64 {
        let (known, ratio) = (self.f, power_of_two(after.abs()) / power_of_two(before.abs()));
        if ratio < 1.0 {
            self.f = Some(known * ratio).filter(|noise| noise.is_normal()).unwrap_or(0.0);
        }
        known - self.f
    }

    /// The changes in f that noise may hide, whether it has been seen or not.
    pub fn ceiling(&self, at: &Measures) -> f64 {
        self.f.min(MOST * usual(at)).max(usual(at))
    }

    pub fn g_is_sound(&self) -> bool {
        self.g < SOUND
    }

    pub fn g_is_useless(&self) -> bool {
        self.g > USELESS
    }

    /// The numbers by which the two are stored, of 11 bits and of 6.
    pub fn codes(&self) -> [usize; 2] {
        let [f, g] = [self.f, self.g].map(|power| (power.to_bits() >> 52) as usize);
        [f, g.saturating_sub(LEAST_G)]
    }

    pub fn from_codes([f, g]: [usize; 2]) -> Self {
        let [f, g] =
            [f, if g > 0 { g + LEAST_G } else { 0 }].map(|exponent| f64::from_bits((exponent as u64) << 52));
        Self { f, g }
    }
}

/// An exponent field below that of ε.
const LEAST_G: usize = 960;

/// The next one above `value`, which is positive, unless that is one.
fn power_of_two(value: f64) -> f64 {
    f64::from_bits(value.to_bits().next_multiple_of(1 << 52))
}
