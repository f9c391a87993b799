//! Probes around the iterate, which find its evidence where the cuts have no room to.
//!
//! They keep one vector, z, a mean of gradients. Each goes a little way along −Hz, where the gradient g opposes z unless f
//! falls. z then moves to the shortest point between the two (Wolfe, 1975), and H shrinks along g − z (Shor, 1971). So
//! z loses a digit in every few n probes, however many kinks meet.
//!
//! H is the inverse of the dense matrix, which begins afresh. z takes the place of the gradient at the bracket's lower end.

use super::shared::evidence::{self, Fall, fall_by};
use super::shared::iterate::Point;
use super::shared::next::Next;
use super::shared::phase::Phase;
use super::shared::progress::LONGEST_WAIT;
use super::shared::run::Run;
use super::shared::search::bracket::Bracket;
use super::shared::tolerance::is_unusable;
use crate::linalg::kernels::direction::Seed;
use crate::linalg::plain::bounded::{bind, hold_at_bounds, set_wanted};
use crate::linalg::plain::vectors::{copy, copy_finite, load_loose, scale, store_loose};
use crate::linalg::{Origin, add_multiple, long_dot};

/// α.
const DILATION: f64 = 2.5;
const IDENTITY: Seed = Seed { theta: 1.0, diagonal: None };

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Probes {
    /// How far below f at the iterate the plane with the slopes z passes.
    pub error: f64,
    /// The length of a probe, in the metric.
    pub length: f64,
    /// The fall by z when that was last halved.
    pub mark: f64,
}

/// A probe aims at this rise in f: enough to cross the kinks, and too little to spoil the evidence.
fn wanted_rise(run: &Run) -> f64 {
    0.1 * evidence::allowed(run)
}

impl Probes {
    pub fn take_over(run: &mut Run) -> Self {
        copy_finite(run.iterate.g, run.line.p);
        store_loose(run.line.p, run.line.lower_g);
        *run.line.bracket = Bracket { f_origin: run.line.bracket.f_origin, ..Bracket::default() };
        Self { mark: f64::INFINITY, ..Self::default() }
    }

    /// Asks for the next probe, unless z is short enough or has ceased to shrink.
    pub fn go_on(&mut self, run: &mut Run, trial: &mut [f64]) -> Next {
        let (z, rise) = (trial, wanted_rise(run));
        load_loose(run.line.lower_g, z);
        let fall = fall_by(&run.iterate, z);
        if fall.joint < 0.5 * self.mark {
            (self.mark, run.progress.idle) = (fall.joint, 0);
        }
        // H may have shrunk along z itself, and then hides it. So it begins afresh once more before they give up.
        let (idle, patience) = (run.progress.idle, (8 * (z.len() + 10)).min(LONGEST_WAIT / 2));
        let claim = Next::Claim(fall.map(|fall| fall.max(self.error)));
        if fall.single <= rise || idle >= 2 * patience {
            return claim;
        } else if self.length == 0.0 || idle == patience {
            run.model.clear();
            run.model.go_dense(IDENTITY, run.iterate.groups);
            self.length = 0.0;
        }
        let ((origin, groups), bracket) = (run.iterate.origin_and_groups(), &mut *run.line.bracket);
        bind(Origin { g: z, ..origin }, groups, |_| 0);
        loop {
            run.counts.active = run.model.solve(IDENTITY, z, (groups, true), run.line.p).1.wanted();
            bracket.slope_origin = long_dot(z, run.line.p);
            let norm = (-bracket.slope_origin).sqrt();
            self.length = if self.length > 0.0 { self.length } else { rise / norm };
            bracket.step = self.length / norm;
            if !hold_at_bounds(origin, groups, bracket.step, run.line.p) {
                break;
            }
        }
        let moves = bracket.step.is_normal() && run.line.write_trial(&run.iterate, z);
        if moves { Next::Wait(Phase::Trial) } else { claim }
    }

    /// Takes the evaluation at a probe, and moves there if it is lower.
    pub fn judge(&mut self, run: &mut Run, point: &mut Point) -> Next {
        let (rise, step, bracket) = (*point.f - run.iterate.at.f, run.examine(point), *run.line.bracket);
        if is_unusable(*point.f) || !step.finite {
            return Next::Claim(Fall::UNKNOWN);
        }
        run.progress.count_step();
        self.length *= (wanted_rise(run) / rise.max(0.0)).sqrt().sqrt().clamp(0.1, 2.0);
        let mut error = (step.linear_change + step.sy - rise).abs();
        if rise < 0.0 {
            (self.error, error) = ((self.error + rise - bracket.step * bracket.slope_origin).abs(), 0.0);
            run.line.bracket.f_origin = run.iterate.at.f;
            run.iterate.move_to(point, step.projected_gradient);
            run.counts.iterations += 1;
        }
        self.error += take_in(run, point, step.slope - bracket.slope_origin) * (error - self.error);
        // A mean from too far away is no evidence. Where f has fallen that far, the patience begins anew too.
        if self.error > evidence::allowed(run) {
            let fresh = Self::take_over(run);
            *self =
                Self { length: self.length, mark: if rise < 0.0 { fresh.mark } else { self.mark }, ..fresh };
        }
        if rise >= 0.0 {
            return Next::Search;
        }
        copy(run.iterate.x, point.x);
        Next::Advanced(step.ss.sqrt())
    }
}

/// Moves z towards the gradient at `point`, whose slope along p is higher by `bend`, and returns the share of the way.
fn take_in(run: &mut Run, point: &mut Point, bend: f64) -> f64 {
    let (y, p) = (&mut *point.x, &mut *run.line.p);
    load_loose(run.line.lower_g, p);
    copy_finite(point.g, y);
    add_multiple(-1.0, p, y);
    set_wanted(run.iterate.groups, |group| group.active);
    run.model.solve(IDENTITY, y, (run.iterate.groups, false), p);
    let square = -long_dot(y, p);
    if !square.is_normal() {
        return 0.0;
    }
    // The BFGS update with s = Hy/α² divides lengths along y by α.
    scale(p, -DILATION.powi(-2));
    run.model.update_dense(p, y, square * DILATION.powi(-2));
    let share = (bend / square).clamp(0.0, 1.0);
    load_loose(run.line.lower_g, p);
    add_multiple(share, y, p);
    store_loose(p, run.line.lower_g);
    share
}
