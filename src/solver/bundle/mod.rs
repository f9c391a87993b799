//! A proximal bundle method (Lemaréchal, 1975; Kiwiel, 1990), for a minimum at which kinks meet.
//!
//! Every evaluation gives a tangent plane, a *cut*. Each step goes to the minimum of the highest cut plus a penalty
//! ‖d‖²/2t on its length. If f is lower there, the point becomes the centre. If not, that is a *null step*, and its cut
//! mends the model. So one evaluation learns a kink, and no line search is needed.
//!
//! | File | Holds |
//! |---|---|
//! | [`step`] | the next trial point, and the checks of a small decrease |
//! | [`cuts`] | the model, and which cuts it keeps |
//! | [`dual`] | the step, from the dual problem |
//! | [`metric`] | the norm in the penalty |
//! | [`control`] | t, and the end |
//! | [`mean`] | the cuts' mean gradient, as evidence |
//! | [`concavity`] | what changes if f is not convex |
//! | [`steep`] | what changes if the kinks are very steep |
//! | [`bequest`] | what a warm start keeps |
//! | [`room`] | the memory |
//!
//! The steps borrow the quasi-Newton arrays, so the ring of pairs is empty meanwhile. The iterate is the centre, p the
//! direction, h the diagonal metric, and the gradient at the bracket's lower end is x when h was last adapted.

pub mod bequest;
mod concavity;
pub mod control;
mod cuts;
pub mod dual;
mod mean;
mod metric;
pub mod room;
mod steep;
mod step;

#[cfg(test)]
mod tests;

use super::shared::iterate::{Iterate, Point};
use super::shared::next::{Next, Reason};
use super::shared::progress::Progress;
use super::shared::run::Run;
use super::shared::search::bracket::{Bracket, Obstacle};
use super::shared::search::line::Line;
use super::shared::tolerance::{PROGRESS, is_unusable};
use crate::error::Result;
use crate::linalg::Origin;
use crate::linalg::kernels::step::{Step, gradient_norms};
use crate::linalg::plain::bounded::{count, lands_on_bound, set_active};
use crate::linalg::plain::metric::{forget_chance, normalize};
use crate::linalg::plain::vectors::{scale, store_loose, weighted_square};
use bequest::Bequest;
use concavity::Concavity;
use control::{Control, Outcome};
use cuts::Cuts;
use dual::Prediction;
use room::Room;

/// After a null step, the next trial goes only this share of the way. For a convex f its cut still cuts the whole step
/// off, and it comes from nearer the centre (Wentges, 1997).
const SHORT_STEP: f64 = 0.5;
/// The first step aims to gain this share of the descent so far, besides what the last step did. At the start it has length 1
/// in the diagonal metric.
const FIRST_GAIN: f64 = 0.01;
/// The weight of the newest jump in `novelty`.
const NOVELTY_WEIGHT: f64 = 0.05;
/// Jumps across kinks that the cuts can hold soon fall below this novelty. In a crowd it stays near 0.3.
const NOVEL: f64 = 0.17;
/// In a crowd it gets so many steps, and as many more as this many multiplications pay for, at n² each. Cuts that are
/// merged, or that mislead, would learn nothing from more.
const TURN: (f64, f64) = (100.0, 1e8);
/// The dense matrix must meet each kink afresh, at about so many trials for each. A full room gets as long before it yields.
const TRIALS_PER_KINK: f64 = 1.5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bundle {
    /// The most cuts.
    pub room: usize,
    pub has_bounds: bool,
    pub steps: usize,
    pub control: Control,
    pub concavity: f64,
    /// A running mean of the share of a jump in the gradient that the cuts in use do not explain; 1 if they mislead.
    pub novelty: f64,
    pub predicted: Prediction,
    /// The slot of the last cut, and the length of the step that gave it.
    pub newest: usize,
    pub length: f64,
    pub after_null: bool,
    /// Whether the pending trial tests the far cuts.
    pub audits: bool,
    /// Whether the cuts in use have filled the room.
    pub overflowed: bool,
    pub until_rescale: usize,
    /// Whether the Gram matrix has held it back; see [`steep`].
    pub is_steep: bool,
    /// The cuts that have a weight, for the log.
    pub in_use: f64,
    pub bequest: Bequest,
}

/// The parts of a run that a step works on.
struct Parts<'r, 'a> {
    cuts: Cuts<'r>,
    iterate: &'r mut Iterate<'a>,
    line: &'r mut Line<'a>,
    h: &'r mut [f64],
    primal: &'r [f64],
    held: &'r mut usize,
    noise: f64,
    keeps_primal: bool,
}

impl Parts<'_, '_> {
    /// The variables that no bound holds.
    fn free(&self) -> usize {
        self.iterate.reducer.n().saturating_sub(*self.held)
    }
}

impl Bundle {
    fn open<'r, 'a>(&self, run: &'r mut Run<'a>) -> Parts<'r, 'a> {
        let Run {
            iterate, line, model, diagonal, annex, primal, counts, noise, keeps_primal, budget, ..
        } = run;
        let annex = annex.as_mut().map_or(&mut [][..], |annex| annex);
        let cuts = Cuts::open(self.room, Room::open(self.room, model, annex, primal.len()), budget);
        cuts.program.budget.size_for(cuts.program.count, iterate.reducer.n());
        Parts {
            cuts,
            iterate,
            line,
            h: diagonal,
            primal,
            held: &mut counts.active,
            noise: noise.f,
            keeps_primal: *keeps_primal,
        }
    }

    /// Takes the arrays over, with `room` for so many cuts. The iterate's gradient is the first.
    pub fn take_over(run: &mut Run, room: usize) -> Self {
        let at = &run.iterate.at;
        let gain = FIRST_GAIN * (at.first_f - at.f) + run.line.bracket.f_origin - at.f;
        if !run.counts.is_at_start() {
            forget_chance(run.diagonal, run.iterate.reducer);
        }
        run.model.clear();
        run.kinks.suspect();
        run.bind_to_gradient();
        let iterate = &mut run.iterate;
        set_active(iterate.groups, |group| group.wanted);
        // With gᵀDg = 1, t has the units of f and no product overflows.
        let mut square = weighted_square(iterate.g, run.diagonal, iterate.groups, iterate.reducer);
        let mut t = if gain > 0.0 { gain } else { square.sqrt() };
        if square.is_normal() {
            scale(run.diagonal, square.recip());
            square = 1.0;
        } else if square > 1.0 {
            // That D would underflow, so it goes half the way.
            let (largest, _) = gradient_norms(iterate.origin(), iterate.g);
            scale(run.diagonal, largest.recip());
            square = weighted_square(iterate.g, run.diagonal, iterate.groups, iterate.reducer);
            t = gain.max(largest) / square;
        }
        // The first step is the first guess at the stride.
        let stride = if square.is_normal() { t * square.sqrt() } else { 1.0 };
        let bequest = Bequest { stride, is_set_aside: false };
        let control = Control { t, ..Control::default() };
        let has_bounds =
            count(iterate.groups, |group| group.has_lower | group.has_upper, iterate.reducer) > 0;
        store_loose(iterate.x, run.line.lower_g);
        *run.line.bracket = Bracket { f_origin: run.line.bracket.f_origin, ..Bracket::default() };

        let method = Self {
            room,
            has_bounds,
            control,
            bequest,
            until_rescale: metric::interval(0),
            ..Self::default()
        };
        let Parts { mut cuts, iterate, h, primal, .. } = method.open(run);
        cuts.program.clear();
        cuts.add((0, 0), iterate.origin(), iterate.x, (h, iterate.groups));
        cuts.attach(0, primal);
        cuts.program.begin_at(0);
        method
    }

    /// The gain for the next method's first step to aim at. The dense matrix, which follows a full room, must start as soft
    /// as the penalty. It stiffens at each kink by itself.
    pub fn expected_gain(&self, run: &mut Run) -> f64 {
        if !self.overflowed {
            return self.predicted.decrease;
        }
        run.bind_to_gradient();
        self.control.t * weighted_square(run.iterate.g, run.diagonal, run.iterate.groups, run.iterate.reducer)
    }

    /// Gives the arrays back.
    pub fn hand_over(run: &mut Run) {
        room::release(run);
        normalize(run.diagonal, run.iterate.reducer);
    }

    /// Whether its turn is over before it has stalled.
    pub fn wish_to_yield(&self, run: &Run) -> Option<Reason> {
        let n = run.iterate.reducer.n();
        let paid = if self.overflowed || self.is_misled() { 0.0 } else { TURN.1 / run.free().powi(2) };
        if run.kinks.is_smooth_for_certain(n) && !self.is_steep {
            Some(Reason::Smooth)
        } else if self.overflowed && run.may_go_dense() {
            (self.steps as f64 >= TRIALS_PER_KINK * run.free()).then_some(Reason::Full)
        } else {
            let may_leave = !run.kinks.come_singly() || self.is_misled();
            (may_leave && self.steps as f64 >= TURN.0 + paid && self.novelty > NOVEL)
                .then_some(Reason::Crowded)
        }
    }

    /// Whether f is so concave that a cut from one step away is lowered by more than the step promises.
    fn is_misled(&self) -> bool {
        self.concavity * self.length * self.length > self.predicted.decrease
    }

    /// How much of the way to the model's minimum the trial goes.
    fn share(&self) -> f64 {
        if self.after_null { SHORT_STEP } else { 1.0 }
    }

    /// Takes the evaluation at the trial point.
    pub fn judge(&mut self, run: &mut Run, point: &mut Point) -> Next {
        let (f, centre_f, step) = (*point.f, run.iterate.at.f, run.examine(point));
        if !run.iterate.reducer.holds() {
            return Next::Search;
        }
        let predicted = Prediction { decrease: self.share() * self.predicted.decrease, ..self.predicted };
        run.progress.count_step();
        if is_unusable(f) || !step.finite {
            self.avoid(run, point);
            return Next::Search;
        }
        run.line.bracket.interior = false;
        if control::is_wild(f - centre_f, predicted) {
            self.control.retreat();
            return Next::Search;
        }

        run.kinks.note(centre_f, (f, run.noise.f), &step, self.steps);
        self.learn(run, point, &step, predicted);
        self.after_null = f >= centre_f;
        if !self.after_null {
            run.line.bracket.f_origin = centre_f;
            run.iterate.move_to(point, step.projected_gradient);
            let shrinkage = run.noise.shrink(centre_f, f);
            if shrinkage > 0.0 {
                let mut cuts = self.open(run).cuts;
                (0..cuts.program.count).filter(|&j| j != self.newest).for_each(|j| cuts.lower(j, shrinkage));
            }
        }
        if self.is_steep {
            let Parts { mut cuts, iterate, line, h, .. } = self.open(run);
            cuts.cancel(self.newest, (iterate.origin(), (h, iterate.groups), self.steps), line.p);
        }
        if self.after_null {
            return Next::Proceed;
        }
        run.counts.iterations += 1;
        // Merged cuts can creep for ever, so their bar rises as the turn goes on.
        let bar = if self.overflowed { PROGRESS.max(0.5 * self.steps as f64) } else { PROGRESS };
        if run.progress.window_f - f > bar * control::tolerance(run) {
            (*run.progress, self.control.checks) = (Progress::new(f), 0);
        }
        Next::Advanced(step.ss.sqrt())
    }

    /// Steps back from a point where f or g is not finite.
    fn avoid(&mut self, run: &mut Run, point: &Point) {
        let bracket = &mut *run.line.bracket;
        // Logarithms and roots fail on a bound, and one such variable should not hold back all the others.
        if !bracket.interior && lands_on_bound(run.iterate.origin(), run.iterate.groups, point.x) {
            bracket.interior = true;
        } else {
            self.control.retreat();
            self.meet(run, Obstacle::of_unusable(if is_unusable(*point.f) { *point.f } else { f64::NAN }));
        }
    }

    /// What stands in the way of a step matters only once t has been raised.
    fn meet(&self, run: &mut Run, obstacle: Obstacle) {
        if self.control.has_raised() {
            run.progress.meet(obstacle);
        }
    }

    /// Adds the cut of `point`, and adapts γ, t and the metric to the `step` that led there.
    fn learn(&mut self, run: &mut Run, point: &Point, step: &Step, predicted: Prediction) {
        let (tolerance, is_maximum, is_convex) =
            (control::tolerance(run), run.kinks.come_singly(), run.is_convex());
        let Parts { mut cuts, iterate, h, primal, noise, .. } = self.open(run);
        self.steps += 1;
        cuts.age(self.steps);
        self.in_use = cuts.program.support().len() as f64;
        self.overflowed |= cuts.program.support().len() == self.room;
        let slot = cuts.vacate();
        let before = Some(std::mem::replace(&mut self.newest, slot)).filter(|&before| cuts.holds(before));
        let trial = Origin { x: point.x, g: point.g, ..iterate.origin() };
        cuts.add((slot, self.steps), trial, iterate.x, (h, iterate.groups));
        cuts.attach(slot, primal);

        self.length = step.ss_scaled.sqrt();
        let (decrease, slope) = (iterate.at.f - *point.f, cuts.change(slot));
        let mut concavity = Concavity(self.concavity);
        let sample = concavity.observe(
            (&cuts, slot),
            (iterate, *point.f),
            (self.length, tolerance + noise),
            is_convex,
        );
        self.concavity = concavity.0;
        cuts.take_in(slot, decrease, self.length, step.ss.sqrt());

        let outcome = Outcome {
            decrease,
            slope,
            error: concavity.error(decrease + slope + noise, self.length) - noise,
        };
        // An audit is a step of another model than the one that t and the metric are for.
        if !self.audits {
            if decrease > 0.0 && self.control.checks == 0 {
                let unopposed = self.control.t * cuts.program.mean_square().sqrt();
                let share = decrease / (iterate.at.first_f - *point.f);
                self.bequest.note([self.length, unopposed], share, self.steps);
            }
            // A smaller t uses fewer cuts, so the cooling never stops on a maximum.
            let cools =
                self.control.sprints(self.steps, predicted.decrease, iterate.at.first_f - iterate.at.f)
                    || is_maximum && self.control.peak.is_finite();
            self.control.adapt(predicted, &outcome, self.steps, (cools, self.overflowed));
            if !outcome.is_good(predicted) {
                let unexplained = before.map_or(0.0, |before| {
                    if self.is_steep { 0.0 } else { metric::dilate(&mut cuts, slot, before) }
                });
                let novelty =
                    if self.is_misled() || room::springs(self.room) == 0 { 1.0 } else { unexplained };
                self.novelty += NOVELTY_WEIGHT * (novelty - self.novelty);
            }
        }
        drop(cuts);
        *run.lacks_room |= self.overflowed;
        if outcome.contradicts(predicted) && !self.audits {
            self.meet(run, Obstacle::Mismatch);
        }
        if run.noise.raise(sample, run.iterate.at) {
            self.start_afresh(run);
        }
    }

    /// `primal` ← the caller's vectors, combined with the weights of the cuts.
    pub fn combine_primals(&self, run: &mut Run, primal: &mut [f64]) -> Result<()> {
        self.open(run).cuts.combine_primals(primal)
    }

    /// Whether numbers that were read from outside describe the memory that there is, unless its annex was left out.
    pub fn is_sound(&self, run: &mut Run) -> bool {
        if !room::is_present(run, self.room) {
            return run.annex.as_ref().is_none_or(|annex| annex.is_empty());
        }
        self.newest < self.room && self.open(run).cuts.program.is_sound()
    }
}
