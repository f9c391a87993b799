//! Annealed momentum steps, for a minimum where more kinks meet than the pairs can remember.
//!
//! A method that insists on descent jams there. Nesterov's steps, with no line search, let x vibrate across all
//! the kinks at once, and the gradients average to those of f smoothed on the scale of the vibration. Shrinking
//! the step then follows the minimum of the smoothed function down. The iterate is the best point seen.
//!
//! The steps borrow the quasi-Newton arrays, so the ring of pairs is empty meanwhile:
//!
//! | Array | Holds |
//! |---|---|
//! | p | the position |
//! | the first column of S, and of Y | the velocity; the mean squares |
//! | h | the mobility |
//! | the gradient at the bracket's lower end | x at the start of the cycle |

pub mod schedule;

use crate::bounds::Group;
use crate::linalg::Origin;
use crate::linalg::kernels::momentum::{Impulse, Trajectory, Vibration, momentum_step};
use crate::linalg::kernels::step::gradient_norms;
use crate::linalg::plain::metric::{
    first_mean_squares, first_mobility, mean_gradient, take_metric, typical_mean_square, weigh_by_travel,
};
use crate::linalg::plain::vectors::{copy, store_loose};
use crate::solver::shared::evidence::{self, Fall, fall_by};
use crate::solver::shared::iterate::Point;
use crate::solver::shared::next::Next;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::Bracket;
use crate::solver::shared::tolerance::{is_unusable, size_of_f};
use schedule::Cycle;

/// The mean squares average over a fifth of a cycle. They must not follow the vibration itself.
const AVERAGES_PER_CYCLE: f64 = 5.0;
/// The weight of the newest step in the running mean of gᵀDg.
const POWER_WEIGHT: f64 = 0.1;
/// The floor under the mean squares, relative to the typical one. It only keeps D finite.
const FLOOR: f64 = 1e-6;
/// A stable vibration stays within a few T of the best value. This many show divergence.
const OVERHEATED: f64 = 15.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Annealing {
    pub cycle: Cycle,
    /// The steps that this cycle has taken.
    pub steps: usize,
    /// The best value when it began.
    pub first_f: f64,
    pub unit: f64,
    pub floor: f64,
    /// A running mean of gᵀDg.
    pub power: f64,
}

fn split<'r>(run: &'r mut Run) -> (Origin<'r>, &'r mut [Group], Trajectory<'r>) {
    let (origin, groups) = run.iterate.origin_and_groups();
    let (velocity, mean_square) = run.model.first_columns();
    (origin, groups, Trajectory { position: run.line.p, velocity, mean_square, mobility: run.diagonal })
}

impl Annealing {
    /// Takes the arrays over, and begins with `cycle`.
    pub fn take_over(run: &mut Run, cycle: Cycle) -> Self {
        run.bind_to_gradient();
        let (largest, _) = gradient_norms(run.iterate.origin(), run.iterate.g);
        let unit = if largest.is_normal() { largest.recip() } else { 1.0 };
        first_mean_squares(run.model.pool, run.model.ring.count, run.iterate.g, run.iterate.groups, unit);
        run.model.clear();
        first_mobility(run.diagonal, run.iterate.reducer);
        *run.line.bracket = Bracket { f_origin: run.iterate.at.f, ..Bracket::default() };
        let mut method = Self { unit, ..Self::default() };
        method.begin(run, cycle);
        method
    }

    /// Gives the arrays back, with the metric D as the diagonal. Returns the gain that it expected.
    pub fn hand_over(&self, run: &mut Run) -> f64 {
        let path = split(run).2;
        take_metric(path.mobility, path.mean_square, self.floor);
        self.cycle.last_gain
    }

    /// Begins `cycle` where the steps are. On a maximum of many pieces, their drift may not have lowered f yet.
    fn turn_to(&mut self, run: &mut Run, cycle: Cycle) -> Next {
        (self.cycle, self.steps, self.first_f) = (cycle, 0, run.iterate.at.f);
        store_loose(run.line.p, run.line.lower_g);
        let typical = typical_mean_square(run.model.first_columns().1, run.iterate.reducer);
        self.floor = (FLOOR * typical).max(f64::MIN_POSITIVE);
        Next::Search
    }

    /// Begins `cycle` at the best point, at rest.
    fn begin(&mut self, run: &mut Run, cycle: Cycle) -> Next {
        copy(run.iterate.x, run.line.p);
        self.turn_to(run, cycle);
        let (origin, groups, mut path) = split(run);
        path.velocity.fill(0.0);
        // The best point may lie where the kinks are quiet, and its gradient understate those to come.
        let at_rest = momentum_step(origin, groups, &mut path, self.no_impulse());
        self.power = at_rest.power.max(at_rest.usual_power);
        momentum_step(origin, groups, &mut path, self.impulse());
        Next::Search
    }

    /// Asks for the next position, or ends the cycle.
    pub fn go_on(&mut self, run: &mut Run, trial: &mut [f64]) -> Next {
        let gain = self.first_f - run.iterate.at.f;
        if self.steps >= self.cycle.length() {
            self.conclude(run, gain, trial)
        } else if self.impulse().step.is_normal() {
            copy(run.line.p, trial);
            Next::Wait(Phase::Trial)
        } else {
            self.quench(run)
        }
    }

    /// After a whole cycle. One that gains nothing offers its mean gradient as evidence. Where that falls short, longer
    /// cycles follow, until they have had ten steps for each variable.
    fn conclude(&mut self, run: &mut Run, gain: f64, scratch: &mut [f64]) -> Next {
        let (last, ends) = (self.cycle, (&*run.line.p, &*run.line.lower_g));
        let mean_squares = &*run.model.first_columns().1;
        let range = last.range() * self.unit * self.unit / self.power;
        mean_gradient(ends, (run.diagonal, mean_squares, self.floor), (range, self.steps), scratch);
        // Gains that shrink slowly show variables that lag. The best steps are in proportion to the distances to go.
        if last.number > 0 && gain > 0.3 * last.last_gain {
            weigh_by_travel(ends, mean_squares, run.diagonal, run.iterate.reducer);
        }
        let fall = fall_by(&run.iterate, scratch);
        let lags = fall.single
            > evidence::share_by_ftol(run.options) * size_of_f(run.iterate.at.f, run.iterate.at.first_f);
        self.cycle = last.next(run, gain, lags);
        let is_idle = self.cycle.last_gain <= last.tolerance(run) && last.is_mild(run);
        // A maximum falls only when all its pieces do, which takes many steps for each.
        let n = run.iterate.reducer.n();
        let enough = if fall.single > evidence::allowed(run) {
            10 * n.max(100)
        } else {
            10 * n * usize::from(run.kinks.come_singly())
        };
        if is_idle && last.length() >= enough {
            return Next::Claim(fall);
        }
        self.turn_to(run, self.cycle)
    }

    /// After the steps have diverged, or met a value that is not finite.
    fn quench(&mut self, run: &mut Run) -> Next {
        self.cycle.cooler(run).map_or(Next::Claim(Fall::UNKNOWN), |cycle| self.begin(run, cycle))
    }

    /// Takes the evaluation at the position, and steps on.
    pub fn judge(&mut self, run: &mut Run, point: &Point) -> Next {
        let (f, best) = (*point.f, run.iterate.at.f);
        if is_unusable(f) || f > self.first_f + OVERHEATED * self.cycle.temperature {
            return if run.iterate.reducer.holds() { self.quench(run) } else { Next::Search };
        }
        self.steps += 1;
        let vibration = self.step_from(run, point);
        if !run.iterate.reducer.holds() {
            return Next::Search;
        } else if !vibration.finite {
            return self.quench(run);
        } else if f >= best {
            return Next::Search;
        }
        run.line.bracket.f_origin = best;
        run.noise.shrink(best, f);
        run.iterate.move_to(point, vibration.projected_gradient);
        run.counts.iterations += 1;
        Next::Advanced((self.first_f - f) / vibration.projected_gradient.max(self.unit.recip()))
    }

    fn step_from(&mut self, run: &mut Run, point: &Point) -> Vibration {
        let (origin, groups, mut path) = split(run);
        let at = Origin { x: point.x, g: point.g, ..origin };
        let vibration = momentum_step(at, groups, &mut path, self.impulse());
        self.power += POWER_WEIGHT * (vibration.power - self.power);
        vibration
    }

    fn impulse(&self) -> Impulse {
        let cycle = &self.cycle;
        Impulse {
            weight: AVERAGES_PER_CYCLE / cycle.length() as f64,
            step: if self.power > 0.0 {
                cycle.temperature_at(self.steps) * self.unit / self.power
            } else {
                0.0
            },
            momentum: cycle.momentum(),
            ..self.no_impulse()
        }
    }

    /// For a pass that only measures.
    fn no_impulse(&self) -> Impulse {
        Impulse { unit: self.unit, floor: self.floor, weight: 0.0, step: 0.0, momentum: 0.0 }
    }
}
