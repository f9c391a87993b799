//! Keeps account of how f falls, and of what has stood in its way.

use super::search::bracket::Obstacle;
use super::tolerance::{SUMMATION_ERROR, significant, small_decrease};

/// One step in ten across a kink looks smooth by chance, so after a rough one it takes this many.
const SMOOTH_RUN: usize = 3;
/// The most idle steps that a stored state can count. No method waits for more.
pub const LONGEST_WAIT: usize = (1 << 14) - 1;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    /// f when it had last fallen by more than the tolerance.
    pub window_f: f64,
    /// Steps since then.
    pub idle: usize,
    /// Whether there has been a look inside the flat bounds since then.
    pub looked: bool,
    /// f when it had last fallen by a significant amount: enough to be worth a restart.
    pub significant_f: f64,
    /// Whether there has been a restart since then.
    pub has_restarted: bool,
    /// What the steps have run into since then.
    pub obstacle: Obstacle,
    /// Whether the last step was a full one, on a smooth stretch.
    pub smooth_step: bool,
    /// The smooth steps still needed, since one that was not, for a stretch to count as smooth.
    pub smooth_steps_needed: usize,
}

impl Progress {
    pub fn new(f: f64) -> Self {
        Self { window_f: f, significant_f: f, ..Self::default() }
    }

    /// Records whether a step looked full and `smooth`, if rounding let it show, and whether the steps
    /// before it have on average.
    pub fn note_smoothness(&mut self, smooth: Option<bool>, on_average: bool) {
        self.smooth_steps_needed = match smooth {
            None => self.smooth_steps_needed,
            Some(true) => self.smooth_steps_needed.saturating_sub(1),
            Some(false) => SMOOTH_RUN,
        };
        self.smooth_step = on_average && self.smooth_steps_needed == 0;
    }

    pub fn count_step(&mut self) {
        self.idle = (self.idle + 1).min(LONGEST_WAIT);
    }

    /// Records the end of a line search. The window is idle until f has fallen by `ftol` times `span`.
    pub fn note_value(&mut self, f: f64, ftol: f64, span: usize) {
        self.count_step();
        let enough = (ftol * span as f64).min(significant(ftol));
        if self.window_f - f > small_decrease(enough, self.window_f, f) {
            (self.window_f, self.idle, self.looked) = (f, 0, false);
            if self.smooth_step {
                self.obstacle = Obstacle::None;
            }
        }
        let enough = small_decrease(significant(ftol), self.significant_f, f).max(SUMMATION_ERROR * f.abs());
        if self.significant_f - f > enough {
            (self.significant_f, self.has_restarted, self.obstacle) = (f, false, Obstacle::None);
        }
    }

    pub fn meet(&mut self, obstacle: Obstacle) {
        if obstacle != Obstacle::None {
            self.obstacle = obstacle;
        }
    }
}
