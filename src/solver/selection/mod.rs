//! The default's choice of method: when a turn is over, and its record. [`choice`] names the next method.

pub mod choice;
pub mod midpoint;

use super::bundle::Bundle;
use super::shared::evidence::{self, Fall};
use super::shared::iterate::Point;
use super::shared::next::{Next, Reason};
use super::shared::run::Run;
use super::shared::search::bracket::Obstacle;
use super::shared::tolerance::{significant, small_at_kinks};
use crate::options::Memory;
use choice::{Kind, Means, Standing, Turn};

/// The evaluations over which a pace is measured, as a rule: time to fill the ring of pairs and use it.
const WINDOW: usize = 30;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Selection {
    pub standing: Standing,
    /// f when a turn last ended with a gain.
    pub mark: f64,
    /// Whether a method has claimed convergence since then, and whether its evidence would do for a last claim.
    pub has_claim: bool,
    pub has_fair_evidence: bool,
    /// What has stood in a method's way since then.
    pub obstacle: Obstacle,
    /// Whether the last midpoint test showed kinks, and awaits a second.
    pub suspects: bool,
    /// Whether a warm start, which awaits its first value, is to begin with the bundle method.
    pub resumes_bundle: bool,
    /// f and the count of evaluations when the window opened, and the gain per evaluation in the one before.
    pub window_f: f64,
    pub window_start: usize,
    pub pace: f64,
}

impl Selection {
    /// Whether the method that has the run was called to the kinks, rather than to a stall, and none has given way.
    pub fn is_by_choice(&self) -> bool {
        !self.standing.is_spent[Kind::QuasiNewton as usize] && !self.standing.has_given_way
    }

    pub fn open_window(&mut self, run: &Run) {
        (self.window_f, self.window_start) = (run.iterate.at.f, run.counts.evaluations);
    }

    /// Takes the pace and opens another window, if this one has lasted `length` evaluations.
    fn closes_window(&mut self, run: &Run, length: usize) -> bool {
        let spent = run.counts.evaluations.saturating_sub(self.window_start);
        if spent >= length {
            self.pace = (self.window_f - run.iterate.at.f) / spent as f64;
            self.open_window(run);
        }
        spent >= length
    }

    /// How far f has fallen of late.
    pub fn recent_gain(&self) -> f64 {
        self.pace * WINDOW as f64
    }

    /// Before a quasi-Newton iteration, tests for kinks if they would change the method.
    #[inline]
    pub fn watch_for_kinks(&mut self, run: &mut Run, trial: &mut [f64]) -> Next {
        if self.suspects && run.model.ring.chain > 0 {
            return midpoint::ask(run, trial);
        }
        // The test costs an evaluation, so it comes more rarely as a smooth run goes on.
        let evaluations = run.counts.evaluations;
        let eager = run.kinks.may_be_kinked() && run.options.prefers_bundle();
        if !self.closes_window(run, (5 + evaluations / 4).max(if eager { 0 } else { WINDOW })) {
            return Next::Search;
        }
        let mean_pace = (run.iterate.at.first_f - run.iterate.at.f) / evaluations as f64;
        // The cuts need a step for each kink. The dense matrix keeps a maximum that it would halve in that time.
        let is_fast = self.pace * run.free() > 0.5 * run.iterate.at.f.abs()
            && run.kinks.may_come_singly()
            && run.may_go_dense();
        let is_due = !is_fast
            && (eager || evaluations > 2 * WINDOW && self.pace < mean_pace)
            && self.choose(run, Kind::QuasiNewton, Reason::Kinked).0.is_some();
        if is_due && midpoint::is_worth_taking(run) { midpoint::ask(run, trial) } else { Next::Search }
    }

    /// Before a step of the bundle method.
    pub fn watch_bundle(&mut self, run: &Run, bundle: &Bundle) -> Next {
        let reason = self.closes_window(run, WINDOW).then(|| bundle.wish_to_yield(run));
        reason.flatten().map_or(Next::Search, Next::Yield)
    }

    /// The other methods are slow on a smooth f, so it takes two tests in a row to call them.
    pub fn after_midpoint(&mut self, run: &mut Run, point: &Point) -> Next {
        let (is_second, shows_kinks) = (self.suspects, midpoint::shows_kinks(run, point));
        self.suspects = shows_kinks && !is_second;
        if shows_kinks && is_second { Next::Yield(Reason::Kinked) } else { Next::Search }
    }

    /// Adds the `fall` that a method of this `kind` claims to the evidence since the last gain. Says whether the best of
    /// that will do: where no other method is left, or where a second has stalled and come close.
    pub fn settles_for(&mut self, run: &Run, kind: Kind, fall: Fall) -> bool {
        let is_second = self.has_claim && !self.has_gained(run);
        // Values that contradict the gradients cast doubt on them. A primal solution must meet the usual bar.
        let is_fair =
            evidence::is_fair(run, fall) && run.progress.obstacle != Obstacle::Mismatch && !run.keeps_primal;
        (self.has_claim, self.has_fair_evidence) = (true, is_fair || is_second && self.has_fair_evidence);
        let is_last = self.choose(run, kind, Reason::Stalled).0.is_none();
        self.has_fair_evidence && (is_last || is_second && evidence::is_close(run, fall))
    }

    /// Ends the turn of the method of this `kind`, unless no other is open.
    pub fn end_turn(&mut self, run: &Run, kind: Kind, reason: Reason) -> Option<Kind> {
        let next;
        (next, self.standing) = self.choose(run, kind, reason);
        if reason == Reason::Stalled {
            self.pace = 0.0;
        }
        if self.has_gained(run) {
            (self.mark, self.obstacle) = (run.iterate.at.f, Obstacle::None);
            self.has_claim &= reason == Reason::Stalled;
        }
        if run.progress.obstacle != Obstacle::None {
            self.obstacle = run.progress.obstacle;
        }
        next
    }

    fn has_gained(&self, run: &Run) -> bool {
        self.mark - run.iterate.at.f > small_at_kinks(significant(run.options.ftol), run.iterate.at)
    }

    fn choose(&self, run: &Run, kind: Kind, reason: Reason) -> (Option<Kind>, Standing) {
        let (options, n) = (run.options, run.iterate.reducer.n());
        // Only a cut keeps its primal vector.
        let is_free = !(run.keeps_primal && kind == Kind::Bundle);
        let anneals = options.annealing != 0 && options.memory() != Memory::Full;
        let means = Means {
            allowed: [
                is_free,
                options.allows_bundle(),
                is_free && anneals && !run.kinks.is_smooth_for_certain(n),
                is_free && run.may_go_dense() && options.allows_bundle(),
            ],
            prefers_bundle: options.prefers_bundle(),
            has_dense: run.may_go_dense(),
        };
        let turn =
            Turn { kind, reason, has_gained: self.has_gained(run), is_maximum: run.kinks.come_singly() };
        self.standing.choose(turn, means)
    }
}
