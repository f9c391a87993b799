//! The cooling schedule: how hot each cycle begins, how far it cools, and how long it takes.
//!
//! The temperature T = η·gᵀDg is the height, in units of f, at which the steps vibrate above the minimum of the
//! smoothed function. A run that cools too fast freezes: a few directions lag, and nothing shows it but the gain
//! of a later, hotter cycle.

/// With fewer variables, the quasi-Newton steps are mostly done in the time that the first cycles take. There
/// annealing waits until they give up, or the run has grown long.
pub const LARGE: usize = 200;
/// The steps of the first cycle. A shorter one has too little momentum to tell whether annealing pays.
const FIRST_LENGTH: usize = 128;
/// The lengths stop doubling here, within the range of a Fortran integer.
const MAX_DOUBLINGS: usize = 23;
/// A slow direction travels in proportion to T·L², and L doubles. So T may fall little more than fourfold from
/// one cycle to the next, whatever was gained.
const LARGEST_FALL: f64 = 5.0;
/// No cycle cools by more decades than this, or too little of it would be spent hot.
const MAX_DECADES: f64 = 7.0;
/// (1 − β)·L for each decade of cooling. Oscillations must die out as fast as T falls, which takes ln 10.
const FRICTION: f64 = 2.7;
/// The share of a cycle over which the steps grow to full size. A sudden start sets every direction ringing.
const WARM_UP: f64 = 0.125;

/// What the schedule takes from the last cycle's gain.
struct Rules {
    /// The next T over that gain.
    reheating: f64,
    /// That gain over the T which the next cycle ends at.
    depth: f64,
    least_decades: f64,
}

/// With momentum, a cycle does best from some thirty times the error that is left, and gains most of that error.
const WITH_MOMENTUM: Rules = Rules { reheating: 10.0, depth: 100.0, least_decades: 3.0 };
/// Without it, a step lowers one piece by T, and all progress is made while T is near the error.
const WITHOUT_MOMENTUM: Rules = Rules { reheating: 5.0, depth: 3.0, least_decades: 1.3 };

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cycle {
    /// T at the start; 0 before the first cycle is planned.
    pub temperature: f64,
    /// How far f fell in the cycle before, or the T which that cycle ended at if that is more.
    pub last_gain: f64,
    /// The cycles completed before this one.
    pub number: usize,
    /// False for a maximum of many pieces. Momentum would go on lowering a piece that is no longer the largest.
    pub has_momentum: bool,
}

impl Cycle {
    fn rules(&self) -> Rules {
        if self.has_momentum { WITH_MOMENTUM } else { WITHOUT_MOMENTUM }
    }

    /// L, the number of steps.
    pub fn length(&self) -> usize {
        FIRST_LENGTH << self.number.min(MAX_DOUBLINGS)
    }

    fn decades(&self) -> f64 {
        let Rules { depth, least_decades, .. } = self.rules();
        (depth * self.temperature / self.last_gain).log10().max(least_decades).min(MAX_DECADES)
    }

    pub fn temperature_at(&self, step: usize) -> f64 {
        let length = self.length() as f64;
        let warmth = ((step + 1) as f64 / (WARM_UP * length)).min(1.0);
        self.temperature * warmth * 10f64.powf(-self.decades() * step as f64 / length)
    }

    /// β.
    pub fn momentum(&self) -> f64 {
        if self.has_momentum { 1.0 - FRICTION * self.decades() / self.length() as f64 } else { 0.0 }
    }

    /// The cycle that follows this one, which gained `gain` on `n` variables.
    pub fn next(&self, gain: f64, n: usize) -> Self {
        let (last, wanted) = (self.temperature, self.rules().reheating * gain);
        let temperature = if self.has_momentum {
            // A gain above T shows a start far from the minimum.
            wanted.min(0.5 * last.max(gain))
        } else if wanted < last / LARGEST_FALL && self.length() < n {
            // Up to n pieces tie, and f cannot fall before each has had its step.
            last
        } else {
            wanted
        };
        Self {
            temperature: temperature.max(last / LARGEST_FALL),
            last_gain: gain.max(self.temperature_at(self.length())),
            number: self.number + 1,
            has_momentum: self.has_momentum,
        }
    }
}
