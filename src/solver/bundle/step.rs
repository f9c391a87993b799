//! The search for the next trial point. Where the cuts promise too little, the checks of [`control`] come first.

use super::concavity::{self, Concavity};
use super::control::{self, Check};
use super::dual::{Dual, Prediction};
use super::{Bundle, Parts, metric};
use crate::linalg::kernels::cuts::Prox;
use crate::linalg::plain::scales::total_slope;
use crate::solver::shared::evidence::{self, Fall};
use crate::solver::shared::next::Next;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::progress::{LONGEST_WAIT, Progress};
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::Obstacle;
use crate::solver::shared::tolerance::{BLUR, PROGRESS, window};

/// It has stalled after so many windows without progress, and as many steps more for each cut in use.
const PATIENCE: usize = 3;

impl Bundle {
    /// Solves the proximal problem, with f taken to be as concave as `concavity` says.
    ///
    /// Noise may put cuts above f at the centre. They stay there, so v can be negative, and t is then raised (Kiwiel, 2006).
    pub(super) fn solve(&mut self, parts: &mut Parts, concavity: f64, scratch: &mut [f64]) {
        let Parts { cuts, iterate, line, h, held, noise, .. } = parts;
        let (t, noise) = (self.control.t, *noise);
        cuts.set_costs(|error, distance| Concavity(concavity).error(error + noise, distance) / t);
        let (origin, groups) = iterate.origin_and_groups();
        let mut dual = Dual { prox: Prox { origin, h, t }, groups, direction: line.p, scratch, held };
        let Prediction { decrease, error } = dual.solve(cuts, self.has_bounds);
        self.predicted = Prediction { decrease: decrease - noise, error: error - noise };
    }

    /// Asks for the next trial point, or finds that there is none worth asking for.
    pub fn go_on(&mut self, run: &mut Run, trial: &mut [f64]) -> Next {
        let (tolerance, n) = (control::tolerance(run), run.iterate.reducer.n());
        let (allowed, progress, is_convex) = (evidence::allowed(run), *run.progress, run.is_convex());
        let mut parts = self.open(run);
        let has_waited = |kinks: usize| progress.idle >= (PATIENCE * (window(n) + kinks)).min(LONGEST_WAIT);
        // Merged cuts may have n kinks to meet, each several times, and no other method can keep a primal solution. So
        // until they are spent, only good evidence ends their turn, and that is sought once in a window.
        let is_spent =
            !self.overflowed || has_waited(if parts.keeps_primal { LONGEST_WAIT } else { PATIENCE * n });
        let is_idle = has_waited(parts.cuts.program.support().len());
        let is_due = is_idle && (is_spent || progress.idle.is_multiple_of(window(n)));
        let fall = is_due.then(|| self.gather_evidence(&mut parts, trial));
        let fall = if let Some(fall) = fall.filter(|fall| is_spent || fall.single <= allowed) {
            fall
        } else {
            // Merged cuts are no sample of the slopes.
            if self.until_rescale == 0 && !self.overflowed {
                self.until_rescale = metric::rescale(&mut parts, self.steps, trial);
            }
            self.until_rescale = self.until_rescale.saturating_sub(1);
            let is_blocked = progress.obstacle != Obstacle::None;
            match self.find_step(&mut parts, (tolerance, allowed), (is_convex, is_blocked), trial) {
                Some(fall) => fall,
                None => return Next::Wait(Phase::Trial),
            }
        };
        drop(parts);
        if fall.single <= allowed || self.is_steep || self.overflowed || !run.iterate.reducer.holds() {
            return Next::Claim(fall);
        }
        // Steep kinks also blur f, by the rounding in x.
        run.noise.raise(f64::EPSILON * total_slope(run.iterate.origin()), run.iterate.at);
        self.is_steep = true;
        self.start_afresh(run);
        Next::Search
    }

    /// Forgets what noise or steep kinks have faked.
    pub(super) fn start_afresh(&mut self, run: &mut Run) {
        (self.concavity, self.control.checks, *run.progress) = (0.0, 0, Progress::new(run.iterate.at.f));
    }

    /// Writes a trial point that promises more than the `tolerance`. If there is none, returns the evidence.
    fn find_step(
        &mut self,
        parts: &mut Parts,
        (tolerance, allowed): (f64, f64),
        (is_convex, is_blocked): (bool, bool),
        trial: &mut [f64],
    ) -> Option<Fall> {
        // Once v has passed every check, the steps serve only to shorten z.
        let loose = (0.1 * allowed).max(BLUR * parts.noise);
        let mut tolerance = if self.control.has_passed() { loose } else { tolerance };
        let mut stake = concavity::is_audit_due(self.steps, parts.cuts.program.support().len())
            .then_some(self.predicted.decrease);
        let (mut check, mut may_condense) = (None, self.is_steep);
        loop {
            let doubted = stake.take().filter(|_| !is_convex || parts.noise > 0.0 || self.concavity > 0.0);
            let doubt = doubted.and_then(|stake| Concavity::doubt(&parts.cuts, self.length, stake));
            self.audits = doubt.is_some();
            let concavity = self.concavity.max(doubt.unwrap_or(0.0));
            self.solve(parts, concavity, trial);
            if may_condense
                && self.control.is_strained(self.predicted.decrease.max(tolerance), self.bulk(parts))
            {
                let Parts { cuts, iterate, h, .. } = parts;
                cuts.condense((iterate.origin(), (h, iterate.groups), self.steps), trial);
                may_condense = false;
                self.solve(parts, concavity, trial);
            }
            let (v, bulk) = (self.predicted.decrease, self.bulk(parts));
            let lowered = self.control.keep_resolved(v.max(tolerance), bulk);
            // A v that is far above rounding error cannot be resolved only where the kinks are steep.
            if lowered
                && !(self.is_steep || self.overflowed)
                && self.control.checks == 0
                && v > 1e-5 * allowed
            {
                return Some(Fall::UNKNOWN);
            } else if lowered {
                self.solve(parts, concavity, trial);
            }
            parts.line.bracket.step = self.control.t;
            if !(self.predicted.decrease.is_finite() && parts.iterate.reducer.holds()) {
                return Some(Fall::UNKNOWN);
            }
            if self.predicted.decrease > tolerance
                && parts.line.write_share(parts.iterate, self.share(), trial)
            {
                return None;
            }
            // Where products underflow, t could be raised and lowered for ever.
            if check == Some(Check::Raise) && !lowered && self.control.raise(tolerance, bulk) {
                continue;
            }
            check = self.control.next_check();
            match check {
                Some(Check::Audit) => stake = Some(PROGRESS * tolerance),
                Some(Check::Raise) => drop(self.control.raise(tolerance, bulk)),
                Some(Check::Rescale) => {
                    self.bequest.set_aside(parts);
                    metric::restart(parts, self.steps);
                }
                None => {
                    let fall = self.gather_evidence(parts, trial);
                    tolerance = loose;
                    if fall.single <= allowed || lowered || is_blocked || !self.control.raise(tolerance, bulk)
                    {
                        return Some(fall);
                    }
                }
            }
        }
    }

    /// The size of the terms that cancel in the program, which sets its rounding error.
    fn bulk(&self, parts: &Parts) -> f64 {
        let program = &parts.cuts.program;
        let bulk = if self.is_steep { program.gross_square() } else { program.mean_square() };
        bulk.max(f64::EPSILON * parts.cuts.largest_square())
    }
}
