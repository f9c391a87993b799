//! The default's choice between quasi-Newton steps and annealing.
//!
//! The quasi-Newton steps begin. If they slow down among [`kinds`] of kinks that annealing suits, or are about
//! to give up there, it gets a cycle. From then on, the method runs that lowered f faster when it last ran.

pub mod kinds;
pub mod midpoint;

use super::annealing::schedule::{Cycle, LARGE};
use super::iterate::Point;
use super::next::{Next, Outcome};
use super::run::Run;
use super::state::Phase;
use super::tolerance::{negligible_decrease, significant, small_decrease};
use crate::options::Memory;
use crate::status::Status;
use kinds::Kind;

/// The evaluations over which the pace of limited memory is measured: time to fill the ring and use it.
const WINDOW: usize = 30;
/// The same for the dense matrix, per variable. It gains little until it has met most kinks several times.
const DENSE_WINDOW: usize = 25;
/// A smaller problem is allowed as many steps as one of this size, for momentum to build up and to die out.
const SMALL: usize = 100;
/// The steps per variable after which a run counts as long.
const USUAL_SWEEPS: usize = 3;
/// A cycle twice as long leaves a quarter of the error, so it gains a quarter as much.
const EXPECTED_SHARE: f64 = 0.25;
/// A cycle that gained less than this share of its T was too hot, and says little about the next.
const LEAST_TELLING_GAIN: f64 = 0.01;
/// The quasi-Newton steps begin by removing the last vibration, which flatters their pace. They take over
/// again only if it was this many times annealing's.
const HYSTERESIS: f64 = 10.0;
/// The shares of the whole descent and of |f| in the first T. Where the quasi-Newton steps have jammed, their
/// last gain is no guide.
const FIRST_SHARES: (f64, f64) = (1e-3, 1e-5);
/// The share of the larger of the two that a maximum of many pieces begins with. Ties hide how far it can fall.
const FIRST_SHARE_FOR_PIECES: f64 = 0.3;
/// What a cycle that diverged, or met a value that is not finite, divides T by.
const QUENCH: f64 = 10.0;
/// No cycle is planned below this many tolerances, so that one which gains nothing is evidence.
const REHEAT: f64 = 100.0;
/// A maximum of many pieces has settled only after this many steps per variable.
const SWEEPS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Selection {
    /// The cycle that is running, or that would come next.
    pub cycle: Cycle,
    pub kind: Kind,
    /// Whether the midpoint test has shown kinks.
    pub confirmed: bool,
    /// Whether annealing has nothing more to offer.
    pub exhausted: bool,
    /// f and the count of evaluations when the quasi-Newton steps began their window.
    pub window_f: f64,
    pub window_start: usize,
    /// Their gain per evaluation in the window before.
    pub pace: f64,
}

fn has_dense(run: &Run) -> bool {
    run.model.shape.pairs_beside_factor() > 0 && !matches!(run.options.memory(), Memory::Pairs(_))
}

/// The steps after which a run counts as long.
fn usual_length(run: &Run) -> usize {
    USUAL_SWEEPS * run.iterate.reducer.n().max(SMALL)
}

impl Selection {
    pub fn open_window(&mut self, run: &Run) {
        (self.window_f, self.window_start) = (run.iterate.at.f, run.counts.evaluations);
    }

    /// Before a quasi-Newton iteration: lets it go ahead, or turns to annealing.
    #[inline]
    pub fn before_iteration(&mut self, run: &mut Run, trial: &mut [f64]) -> Next {
        let spent = run.counts.evaluations.saturating_sub(self.window_start);
        if spent < WINDOW || (self.is_dense_due(run) && spent < DENSE_WINDOW * run.iterate.reducer.n()) {
            return Next::Search;
        }
        let is_first = self.window_start <= 1;
        self.pace = (self.window_f - run.iterate.at.f) / spent as f64;
        self.open_window(run);
        if !self.is_allowed(run) {
            return Next::Search;
        }
        if self.cycle.temperature > 0.0 {
            return if self.pace < self.expected_pace() { Next::Anneal } else { Next::Search };
        }
        let mean_pace = (run.iterate.at.first_f - run.iterate.at.f) / run.counts.evaluations as f64;
        let is_due = run.iterate.reducer.n() >= LARGE || run.counts.evaluations >= usual_length(run);
        let slowing = !is_first && self.pace < mean_pace && is_due;
        if !(slowing && midpoint::is_worth_taking(run) && self.suits(run) && self.kind != Kind::Separable) {
            return Next::Search;
        }
        midpoint::write_point(run, trial);
        Next::Wait(Phase::Midpoint)
    }

    pub fn after_midpoint(&mut self, run: &mut Run, point: &Point) -> Next {
        self.confirmed = midpoint::shows_kinks(run, point);
        if self.confirmed { Next::Anneal } else { Next::Search }
    }

    /// When the quasi-Newton steps are about to give up. The dense matrix forgets no kink, so its word stands
    /// unless annealing has run and was still gaining.
    pub fn before_giving_up(&mut self, run: &mut Run) -> Next {
        let allowed = (self.confirmed || run.kinks.is_kinked()) && self.is_allowed(run);
        let anneals = allowed && (self.cycle.temperature > 0.0 || !run.model.ring.dense && self.suits(run));
        if anneals { Next::Anneal } else { Next::Probe }
    }

    /// Whether annealing has run and is not done. A step across very many kinks looks smooth, and each slope is
    /// small beside a large sum, so only reheating can tell that such a run has converged.
    pub fn has_more_to_gain(&self, run: &Run) -> bool {
        self.confirmed && self.is_allowed(run)
    }

    fn is_allowed(&self, run: &Run) -> bool {
        let least_n = if has_dense(run) { LARGE } else { run.model.shape.pairs + 1 };
        let wanted = run.options.annealing != 0 && run.options.memory() != Memory::Full;
        wanted && !self.exhausted && run.iterate.reducer.n() >= least_n
    }

    /// Looks at the kinks again, and says whether annealing can help with them.
    fn suits(&mut self, run: &mut Run) -> bool {
        self.kind = kinds::classify(run, self.kind);
        match self.kind {
            Kind::Few => false,
            // The dense matrix, and the probes of a small problem, take in a piece with each step.
            Kind::Pieces => !has_dense(run) && run.iterate.reducer.n() >= LARGE,
            Kind::Crowded | Kind::Separable => true,
        }
    }

    /// Plans the first cycle, if none has been.
    pub fn plan(&mut self, run: &Run) -> &Cycle {
        if self.cycle.temperature == 0.0 {
            let (descent, size) = (run.iterate.at.first_f - run.iterate.at.f, run.iterate.at.f.abs());
            let has_momentum = self.kind != Kind::Pieces;
            let last_gain = if has_momentum {
                self.pace * WINDOW as f64
            } else {
                FIRST_SHARE_FOR_PIECES * descent.max(size)
            };
            let temperature = last_gain + FIRST_SHARES.0 * descent + FIRST_SHARES.1 * size;
            // From a start at f = 0 on every kink, only the gradient gives a scale.
            let temperature = if temperature > 0.0 {
                temperature
            } else {
                FIRST_SHARES.0 * run.iterate.at.projected_gradient
            };
            self.cycle = Cycle { temperature, last_gain, number: 0, has_momentum };
            self.keep_hot(run);
        }
        &self.cycle
    }

    pub fn after_cycle(&mut self, run: &Run, outcome: Outcome) -> Next {
        let (cycle, tolerance, n) = (self.cycle, self.tolerance(run), run.iterate.reducer.n());
        let Outcome::Completed { gain, balanced } = outcome else {
            self.cycle.temperature /= QUENCH;
            self.exhausted = self.cycle.temperature.is_nan() || self.cycle.temperature <= tolerance / REHEAT;
            return if self.exhausted { Next::QuasiNewton } else { Next::Anneal };
        };
        self.cycle = cycle.next(gain, n);
        self.keep_hot(run);

        let settled = if cycle.has_momentum { balanced } else { cycle.length() >= SWEEPS * n };
        let converged = settled && cycle.temperature >= tolerance && self.cycle.last_gain <= tolerance;
        // With two steps for each variable, gradients that have not cancelled show a valley with few kinks. While
        // either of the last two cycles gains, they are still the way along it.
        let unsuited = cycle.has_momentum && !balanced && cycle.length() >= 2 * n.max(LARGE);
        self.exhausted = converged || unsuited && gain.max(cycle.last_gain) <= tolerance;
        // Annealing can freeze. Where the quasi-Newton steps can hold most kinks, they have the last word.
        let holds_most_kinks = has_dense(run) || n <= 2 * run.model.shape.pairs;
        if converged && !holds_most_kinks {
            Next::End(Status::NoDecrease)
        } else if self.exhausted || self.is_dense_due(run) || self.pace > HYSTERESIS * self.expected_pace() {
            Next::QuasiNewton
        } else {
            Next::Anneal
        }
    }

    /// How far the best value may still be above the minimum, by the last cycle with momentum.
    pub fn estimated_error(&self) -> Option<f64> {
        (self.cycle.number > 0 && self.cycle.has_momentum).then_some(self.cycle.last_gain)
    }

    /// Whether a cycle has come to cost as much as the dense matrix needs to meet every kink.
    fn is_dense_due(&self, run: &Run) -> bool {
        self.cycle.number > 0 && has_dense(run) && self.cycle.length() >= 2 * run.iterate.reducer.n()
    }

    fn expected_pace(&self) -> f64 {
        let gain = self.cycle.last_gain.max(LEAST_TELLING_GAIN * self.cycle.temperature);
        EXPECTED_SHARE * gain / self.cycle.length() as f64
    }

    fn keep_hot(&mut self, run: &Run) {
        self.cycle.temperature = self.cycle.temperature.max(REHEAT * self.tolerance(run));
    }

    /// The gain of the cycle that `ftol`, a decrease per step, calls small. As for limited memory, the bar rises
    /// in a run that is long for its size. Near f = 0 rounding sets no floor, so the square of
    /// the precision does.
    fn tolerance(&self, run: &Run) -> f64 {
        let (ftol, at) = (run.options.ftol, &run.iterate.at);
        let excess = (run.counts.iterations as f64 / usual_length(run) as f64).max(1.0);
        let relative = (ftol * self.cycle.length() as f64 * excess).min(significant(ftol));
        let floor = negligible_decrease(0.0, at.f).max(f64::EPSILON * f64::EPSILON * (at.first_f - at.f));
        small_decrease(relative, at.f, at.f).max(floor)
    }
}
