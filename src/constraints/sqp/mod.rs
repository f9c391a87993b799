//! Sequential quadratic programming (Han, 1977; Powell, 1978), which begins a run on a small problem.
//!
//! Each step meets the linearized rows, so where all is smooth it takes a few times fewer evaluations than a penalty
//! does. It only brings x and y near the solution, or gives up. The inner runs do the rest, and only they can converge.

mod program;

use super::Stage;
use super::merit::{Merit, gap};
use super::rows::Rows;
use crate::bounds::{Bounds, Interval};
use crate::error::Result;
use crate::layer::sample::Sample;
use crate::linalg::kernels::step::Step;
use crate::linalg::{add_multiple, long_dot};
use crate::memory::filled;
use crate::solver::shared::kinks::KinkDetector;
use crate::solver::shared::tolerance::rounding;
use program::{Problem, Program};

/// The most multiplications for a step, which reads the directions and the Jacobian about once for each variable.
const MOST_WORK: f64 = 6e7;
/// The shares of the violation that a step tries to remove, if the linearized rows contradict each other.
const SHARES: [f64; 4] = [1.0, 0.5, 0.1, 0.01];
/// The share of its promise that a step must keep.
const SUFFICIENT: f64 = 1e-4;
const MOST_TRIALS: f64 = 5.0;
/// A row's weight over its multiplier, at least.
const MARGIN: f64 = 1.5;
/// The level of the kink detector that explains short steps, and how many in a row end this stage with and without it.
const KINKED: f64 = 0.1;
const MOST_SHORT_STEPS: [f64; 2] = [3.0, 60.0];
/// The least curvature that a pair may show, over the model's.
const DAMPING: f64 = 0.2;

#[derive(Clone, Copy, Default)]
pub struct Search {
    /// α.
    pub step: f64,
    /// How far the merit function should fall at α = 1.
    pub promise: f64,
    pub trials: f64,
    /// The pairs that B has taken in.
    pub pairs: f64,
    /// The largest entry of the projected gradient of the Lagrangian.
    pub stationarity: f64,
    /// The steps since one was last taken in full.
    pub short_steps: f64,
    pub kinks: KinkDetector,
}

impl Search {
    fn is_stuck(&self) -> bool {
        self.short_steps >= MOST_SHORT_STEPS[usize::from(self.kinks.level <= KINKED)]
    }
}

/// Its arrays are empty if the problem is too large.
#[derive(Default)]
pub struct Sqp {
    pub search: Search,
    /// n directions zₖ, with Σ zₖzₖᵀ the inverse of the BFGS matrix B.
    pub directions: Vec<f64>,
    /// The step d, the point that it leads to, and Bd.
    pub d: Vec<f64>,
    pub end: Vec<f64>,
    pub pull: Vec<f64>,
    change: Vec<f64>,
    program: Program,
}

pub enum Outcome {
    /// The next trial has been written.
    Try,
    Accept,
    /// The iterate solves the problem, as far as these steps can tell.
    Solved,
    GiveUp,
}

/// When the steps have done their part.
pub struct Aim {
    pub gtol: f64,
    pub ctol: f64,
    /// Changes in f: one that the rows' slack may leave open, and one that is not worth a step.
    pub gap: f64,
    pub decrease: f64,
}

impl Sqp {
    pub fn new(rows: &Rows, is_whole: bool) -> Result<Self> {
        let n = rows.n;
        if !is_whole || n as f64 * ((n as f64).powi(2) + (rows.entries() + rows.m()) as f64) > MOST_WORK {
            return Ok(Self::default());
        }
        let [d, end, pull, change] = [(); 4].map(|()| filled(n, 0.0));
        let (directions, program) = (filled(n * n, 0.0)?, Program::new(rows.m(), n)?);
        Ok(Self {
            search: Search::default(),
            directions,
            d: d?,
            end: end?,
            pull: pull?,
            change: change?,
            program,
        })
    }

    pub fn fits(&self) -> bool {
        !self.directions.is_empty()
    }

    /// Unless it keeps its curvature, B begins as a diagonal for which the gradient leads about as far as x is large.
    pub fn begin(&mut self, at: &Sample, bounds: Bounds, (size, keeps): (f64, bool)) {
        self.search = Search { pairs: if keeps { self.search.pairs } else { 0.0 }, ..Search::default() };
        if self.search.pairs > 0.0 {
            return;
        }
        let n = at.x.len();
        let unit = |j: usize| at.x[j].abs().max(bounds.whole(j).width().map_or(1.0, |width| width.min(1.0)));
        let slope = (0..n).map(|j| (unit(j) * at.g[j]).powi(2)).sum::<f64>().sqrt();
        let scale = (if slope.is_normal() { slope } else { size }).sqrt().recip();
        self.directions.fill(0.0);
        (0..n).for_each(|j| self.directions[j * (n + 1)] = scale * unit(j));
    }

    /// Finds the multipliers and the step at the iterate, and writes the first `trial`.
    pub fn plan(
        &mut self,
        (rows, bounds): (&Rows, Bounds),
        at: &Sample,
        merit: &mut Merit,
        aim: &Aim,
        trial: &mut [f64],
    ) -> Outcome {
        let m = rows.m();
        let Some(share) = SHARES.into_iter().find(|&share| {
            let room = |k: usize| match k.checked_sub(m) {
                Some(j) => bounds.whole(j).seen_from(at.x[j]),
                None => {
                    let Interval { lower, upper } = rows.limits(k).seen_from(at.c[k]);
                    Interval { lower: lower.min(share * lower), upper: upper.max(share * upper) }
                }
            };
            let problem = Problem { rows, jacobian: &at.jacobian, g: &at.g, room };
            self.program.solve(&problem, &mut self.directions, &mut self.d)
        }) else {
            return Outcome::GiveUp;
        };
        self.take_solution((rows, bounds), at, &mut merit.y);

        // Powell's weights follow the multipliers down only slowly, lest the steps cycle.
        for (weight, y) in merit.weights.iter_mut().zip(&merit.y) {
            *weight = (MARGIN * y.abs()).max(0.5 * (*weight + y.abs()));
        }
        let penalty = merit.value(Stage::Sqp, rows, at) - at.f;
        let promise = share * penalty - long_dot(&at.g, &self.d);
        self.search = Search { step: 1.0, promise, trials: 0.0, ..self.search };
        let is_settled = at.violation <= aim.ctol && gap(rows, &at.c, &merit.y) <= aim.gap;
        if is_settled && (self.search.stationarity <= aim.gtol || promise <= aim.decrease) {
            Outcome::Solved
        } else if self.search.is_stuck() || !promise.is_finite() {
            Outcome::GiveUp
        } else {
            self.write_trial(at, bounds, trial)
        }
    }

    fn take_solution(&mut self, (rows, bounds): (&Rows, Bounds), at: &Sample, y: &mut [f64]) {
        let (m, n) = (rows.m(), rows.n);
        y.fill(0.0);
        self.program.multipliers().filter(|&(k, _)| k < m).for_each(|(i, force)| y[i] = force);
        self.pull.copy_from_slice(&at.g);
        rows.add_transposed(&at.jacobian, y, &mut self.pull);
        let projected = |j: usize| bounds.whole(j).seen_from(at.x[j]).clip(-self.pull[j]).abs();
        self.search.stationarity = (0..n).map(projected).fold(0.0, f64::max);

        (0..n).for_each(|j| self.end[j] = bounds.whole(j).clip(at.x[j] + self.d[j]));
        for (j, force) in self.program.multipliers().filter_map(|(k, force)| Some((k.checked_sub(m)?, force)))
        {
            let Interval { lower, upper } = bounds.whole(j);
            self.end[j] = if upper - self.end[j] < self.end[j] - lower { upper } else { lower };
            self.pull[j] += force;
        }
        self.pull.iter_mut().for_each(|pull| *pull = -*pull);
    }

    fn write_trial(&mut self, at: &Sample, bounds: Bounds, trial: &mut [f64]) -> Outcome {
        let step = self.search.step;
        for (j, trial) in trial.iter_mut().enumerate() {
            *trial = if step == 1.0 {
                self.end[j]
            } else {
                bounds.whole(j).clip(at.x[j] + step * (self.end[j] - at.x[j]))
            };
        }
        self.search.trials += 1.0;
        // The first step knows no curvature, and may be too long by many orders.
        let most_trials = if self.search.pairs > 0.0 { MOST_TRIALS } else { 2.0 * MOST_TRIALS };
        let is_worth_trying =
            self.search.trials <= most_trials && trial != at.x && trial.iter().all(|x| x.is_finite());
        if is_worth_trying { Outcome::Try } else { Outcome::GiveUp }
    }

    /// Takes the evaluation at the trial, or `None` if that was not finite.
    pub fn judge(
        &mut self,
        (rows, bounds): (&Rows, Bounds),
        at: &Sample,
        tried: Option<&Sample>,
        merit: &Merit,
        trial: &mut [f64],
    ) -> Outcome {
        let Search { step, promise, .. } = self.search;
        let before = merit.value(Stage::Sqp, rows, at);
        let rise = tried.map_or(f64::INFINITY, |tried| merit.value(Stage::Sqp, rows, tried) - before);
        if let Some(tried) = tried.filter(|_| rise <= rounding(before) - SUFFICIENT * step * promise.max(0.0))
        {
            self.search.short_steps = if step == 1.0 { 0.0 } else { self.search.short_steps + 1.0 };
            self.learn(rows, (at, tried), &merit.y);
            return Outcome::Accept;
        }
        // The minimum of the parabola with the promised slope.
        let share = 0.5 * step * promise / (rise + step * promise);
        self.search.step *= if share > 0.1 { share.min(0.5) } else { 0.1 };
        self.write_trial(at, bounds, trial)
    }

    /// The BFGS update with Powell's damping, made on the directions (Powell, 1987).
    fn learn(&mut self, rows: &Rows, (before, after): (&Sample, &Sample), y: &[f64]) {
        let Self { search, directions, d: s, end: gradient, pull, change, .. } = self;
        (0..s.len()).for_each(|j| (s[j], pull[j]) = (after.x[j] - before.x[j], search.step * pull[j]));
        for (at, gradient) in [(before, &mut *gradient), (after, &mut *change)] {
            gradient.copy_from_slice(&at.g);
            rows.add_transposed(&at.jacobian, y, gradient);
        }
        add_multiple(-1.0, gradient, change);
        let sy = long_dot(s, change);
        let step = Step { linear_change: long_dot(s, gradient), sy, ..Step::default() };
        let [first, second] = [before, after].map(|at| at.f + long_dot(y, &at.c));
        search.kinks.note(first, (second, 0.0), &step, 0);

        let n = s.len();
        let mut curvature: f64 = directions.chunks(n).map(|z| long_dot(z, pull).powi(2)).sum();
        // The first pair may stiffen B. Where the Lagrangian is linear, all of B is too stiff.
        let scale = match search.pairs {
            0.0 => (sy / curvature).max(1.0),
            _ if sy.abs() < 1e-8 * curvature => 0.1,
            _ => 1.0,
        };
        if scale.is_normal() && scale != 1.0 {
            directions.iter_mut().for_each(|entry| *entry /= scale.sqrt());
            pull.iter_mut().for_each(|pull| *pull *= scale);
            curvature *= scale;
        }
        if sy < DAMPING * curvature {
            let share = (1.0 - DAMPING) * curvature / (curvature - sy);
            change
                .iter_mut()
                .zip(&*pull)
                .for_each(|(change, pull)| *change = share * *change + (1.0 - share) * pull);
        }
        let sy = long_dot(s, change);
        if sy > 0.0 && (sy * curvature).is_normal() {
            for z in directions.chunks_mut(n) {
                add_multiple(long_dot(z, pull) / (sy * curvature).sqrt() - long_dot(z, change) / sy, s, z);
            }
            search.pairs += 1.0;
        }
    }
}
