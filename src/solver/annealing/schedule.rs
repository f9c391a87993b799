//! The cooling schedule: how hot each cycle begins, how far it cools, and how long it takes.
//!
//! The temperature T = η·gᵀDg is the height, in units of f, at which the steps vibrate above the minimum of the
//! smoothed function. A run that cools too fast freezes: a few directions lag, and nothing shows it but the gain
//! of a later, hotter cycle.

use crate::solver::shared::iterate::Measures;
use crate::solver::shared::run::Run;
use crate::solver::shared::tolerance::{negligible_decrease, significant, small_decrease};

/// The steps of the first cycle. A shorter one has too little momentum.
const FIRST_LENGTH: usize = 256;
/// The lengths stop doubling at so many steps for each variable, and within the range of a Fortran integer.
const LONGEST: usize = 50;
const MAX_DOUBLINGS: usize = 22;
/// A slow direction travels in proportion to T·L². So while one lags, T falls only this far from one cycle to the next,
/// whatever was gained.
const LARGEST_FALL: f64 = 10.0;
/// The decades that a cycle cools by. With more, too little of it would be spent hot.
const DECADES: (f64, f64) = (3.5, 7.0);
/// (1 − β)·L for each decade of cooling. Oscillations must die out as fast as T falls, which takes ln 10.
const FRICTION: f64 = 2.7;
/// The share of a cycle over which the steps grow to full size. A sudden start sets every direction ringing.
const WARM_UP: f64 = 0.125;
/// A cycle does best from far above the error that is left. So T is this many times the gain to expect.
const HEAT: f64 = 100.0;
/// The shares of the whole descent and of |f| in the first T. After a method that has jammed, the last gain is no guide.
const FIRST_SHARES: (f64, f64) = (1e-3, 1e-5);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cycle {
    /// T at the start.
    pub temperature: f64,
    /// How far f fell in the cycle before, or the T which that cycle ended at if that is more.
    pub last_gain: f64,
    /// The cycles completed before this one.
    pub number: usize,
}

impl Cycle {
    /// The first one, after another method has just gained `last_gain`.
    pub fn first(run: &Run, last_gain: f64) -> Self {
        let at = &run.iterate.at;
        let (size, descent) = (at.f.abs(), at.first_f - at.f);
        let temperature = 10.0 * last_gain + FIRST_SHARES.0 * size.min(descent) + FIRST_SHARES.1 * size;
        // From a start at f = 0 on every kink, only the gradient gives a scale.
        let has_scale = temperature > 0.0 || descent > 0.0;
        let temperature = if has_scale { temperature } else { FIRST_SHARES.0 * at.projected_gradient };
        Self { temperature, last_gain, number: 0 }.kept_hot(run)
    }

    /// L, the number of steps.
    pub fn length(&self) -> usize {
        FIRST_LENGTH << self.number.min(MAX_DOUBLINGS)
    }

    /// It ends well below the last gain.
    fn decades(&self) -> f64 {
        libm::log10(3.0 * HEAT * self.temperature / self.last_gain).max(DECADES.0).min(DECADES.1)
    }

    /// The slow directions travel while it is hot, so the cooling gathers pace.
    pub fn temperature_at(&self, step: usize) -> f64 {
        let length = self.length() as f64;
        let (warmth, time) = (((step + 1) as f64 / (WARM_UP * length)).min(1.0), step as f64 / length);
        self.temperature * warmth * libm::exp10(-self.decades() * time * time.sqrt())
    }

    /// β.
    pub fn momentum(&self) -> f64 {
        1.0 - FRICTION * self.decades() / self.length() as f64
    }

    /// How far the best value may still be above the minimum.
    pub fn estimated_error(&self) -> Option<f64> {
        (self.number > 0).then_some(self.last_gain)
    }

    /// The cycle that follows this one, if it gained so much, and its mean gradient showed a direction that `lags`.
    pub fn next(&self, run: &Run, gain: f64, lags: bool) -> Self {
        let (last, coolest) = (self.temperature, self.temperature / LARGEST_FALL);
        let temperature = if !lags {
            // Heat is all that keeps f up.
            (last / HEAT).max(10.0 * gain).min(coolest.max(gain))
        } else if self.number == 0 && gain < 10.0 * last {
            // The first cycle mends what another method left, which says little of the next.
            (0.5 * last).min(10.0 * gain).max(gain).max(coolest)
        } else {
            // The gains shrink at a steady rate, unless the cycles are too cold.
            (HEAT * gain * (gain / self.last_gain).min(1.0)).max(coolest)
        };
        // Beyond the first, only a cycle that was neither far too hot nor too cold shows that it was too short.
        let was_cold = gain > last || self.number > 0 && gain > 10.0 * self.last_gain;
        let was_short = !was_cold && (lags || self.number == 0 || self.is_mild(run));
        let may_grow = self.length() < LONGEST * run.iterate.reducer.n().max(20);
        let number = (self.number + usize::from(was_short && may_grow)).min(MAX_DOUBLINGS);
        Self { temperature, last_gain: gain.max(self.temperature_at(self.length())), number }.kept_hot(run)
    }

    /// This one again after it diverged, unless that would be too cold to gain anything, or to match the last gain.
    /// A smooth f does that, and other methods serve it better.
    pub fn cooler(&self, run: &Run) -> Option<Self> {
        let temperature = 0.1 * self.temperature;
        (temperature > (self.tolerance(run) / HEAT).max(0.1 * self.last_gain))
            .then_some(Self { temperature, ..*self })
    }

    /// The way that a unit gradient takes x, in units of the first full step, if it persists through the cycle.
    pub fn range(&self) -> f64 {
        (0..self.length()).map(|step| self.temperature_at(step)).sum::<f64>() / (1.0 - self.momentum())
    }

    /// Whether it is cool enough to be evidence: its gradients come from points about T above the iterate.
    pub fn is_mild(&self, run: &Run) -> bool {
        self.temperature <= 20.0 * HEAT * self.tolerance(run)
    }

    /// A colder cycle could not show a gain that matters.
    fn kept_hot(self, run: &Run) -> Self {
        Self { temperature: self.temperature.max(HEAT * self.tolerance(run)), ..self }
    }

    /// The gain that `ftol`, a decrease per step, calls small for this cycle and the shorter ones before it.
    /// Near f = 0 rounding sets no floor, so the square of the precision does.
    pub fn small_gain(&self, ftol: f64, at: &Measures) -> f64 {
        let relative = (ftol * 2.0 * self.length() as f64).min(significant(ftol));
        let floor = negligible_decrease(0.0, at.f).max(f64::EPSILON * f64::EPSILON * (at.first_f - at.f));
        small_decrease(relative, at.f, at.f).max(floor)
    }

    pub fn tolerance(&self, run: &Run) -> f64 {
        self.small_gain(run.options.ftol, run.iterate.at)
    }
}
