//! Keeps account of how f falls, and of what has stood in its way.

use crate::status::Status;

/// The relative rounding error to expect in an f that is a long sum.
pub const ROUNDING: f64 = 1e3 * f64::EPSILON;

/// What the line searches have run into since f last fell in earnest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Obstacle {
    #[default]
    None,
    NotFinite,
    MinusInfinity,
    /// Values of f that contradict the gradient.
    Mismatch,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    pub first_f: f64,
    /// f when it had last fallen by more than the tolerance.
    pub window_f: f64,
    /// Iterations since then.
    pub idle: usize,
    /// Whether the surroundings of an iterate have been probed since then.
    pub probed: bool,
    /// f when it had last fallen in earnest: by enough to be worth a restart.
    pub setback_f: f64,
    /// Failed searches and stalls since then.
    pub setbacks: usize,
    /// Whether the last step was a whole one, on a smooth stretch.
    pub smooth_step: bool,
    /// The smooth steps still needed, since one that was not, for a stretch to count as smooth.
    pub doubt: usize,
    pub obstacle: Obstacle,
}

/// The decrease from `before` to `after` that `ftol` calls small, and no less than rounding error.
pub fn tolerance(ftol: f64, before: f64, after: f64) -> f64 {
    let size = before.abs().max(after.abs());
    (ftol * size.max(1.0)).max(f64::EPSILON * size)
}

/// The iterations over which progress is judged at kinks. A maximum of many pieces falls only after a
/// step for each, so they grow with n.
pub fn window(n: usize) -> usize {
    10 + n.min(1000) / 10
}

/// The relative decrease that pays for a restart: half the digits of `ftol`.
fn earnest(ftol: f64) -> f64 {
    ftol.sqrt().max(ftol)
}

impl Progress {
    pub fn new(f: f64) -> Self {
        Self { first_f: f, window_f: f, setback_f: f, ..Self::default() }
    }

    /// Records whether a step looked whole and `smooth`, if rounding let it show, on a stretch that is `calm`
    /// or not. One step in ten across a kink looks smooth by chance, so after a rough one it takes several.
    pub fn judge_step(&mut self, smooth: Option<bool>, calm: bool) {
        self.doubt =
            smooth.map_or(self.doubt, |smooth| if smooth { self.doubt.saturating_sub(1) } else { 3 });
        self.smooth_step = calm && self.doubt == 0;
    }

    /// Records a new iterate. The window is idle until f has fallen by `ftol` times `span`.
    pub fn note(&mut self, f: f64, ftol: f64, span: usize) {
        self.idle += 1;
        let enough = (ftol * span as f64).min(earnest(ftol));
        if self.window_f - f > tolerance(enough, self.window_f, f) {
            (self.window_f, self.idle, self.probed) = (f, 0, false);
            if self.smooth_step {
                self.obstacle = Obstacle::None;
            }
        }
        if self.setback_f - f > tolerance(earnest(ftol), self.setback_f, f).max(ROUNDING * f.abs()) {
            (self.setback_f, self.setbacks, self.obstacle) = (f, 0, Obstacle::None);
        }
    }

    pub fn meet(&mut self, obstacle: Obstacle) {
        if obstacle != Obstacle::None {
            self.obstacle = obstacle;
        }
    }

    /// Whether f has stood still for long enough to count at a kink.
    pub fn stalled(&self, n: usize) -> bool {
        self.idle >= window(n)
    }

    /// The changes in f that single precision or finite differences may fail to resolve.
    pub fn noise(&self, f: f64) -> f64 {
        1e-6 * f.abs().max(self.first_f.abs().min(1.0))
    }

    /// How a run ends that has no way left to go down.
    pub fn diagnosis(&self) -> Status {
        match self.obstacle {
            Obstacle::None => Status::NoDecrease,
            Obstacle::NotFinite => Status::NotFinite,
            Obstacle::MinusInfinity => Status::Unbounded,
            Obstacle::Mismatch => Status::WrongGradient,
        }
    }
}
