//! The inner runs. Each *turn* minimizes one merit function, and its end either ends the run or sets the next one's prices.

use super::merit::{gap, norm};
use super::stiffness::Probes;
use super::{Constraints, Stage};
use crate::error::Result;
use crate::layer::{Inner, Setting};
use crate::options::Options;
use crate::solver::Point;
use crate::solver::shared::tolerance::{SUMMATION_ERROR, significant};
use crate::status::{Status, Task};

/// The first turn's `ftol`, and what each turn divides it by. The early multipliers are not worth an exact minimum.
const FIRST_FTOL: f64 = 1e-3;
const TIGHTENING: f64 = 30.0;
/// What the weights grow by, where a turn has left this share of the last one's shift in the multipliers.
const GROWTH: f64 = 10.0;
const SLOW: f64 = 0.25;
/// After so many iterations in the bundle method, the problem counts as kinked.
const KINKED: usize = 10;
/// A turn that misses a row by this many times its scale is falling into a valley that the rows forbid.
const FLIGHT: f64 = 3.0;
/// Forces of so many times the slope of f make x a minimum of the violation alone.
const OVERWHELMING: f64 = 1e6;
const MOST_TURNS: usize = 100;

#[derive(Clone, Copy, Default)]
pub struct Turn {
    pub number: usize,
    /// The engine gets the merit function in this unit, so that tolerances are relative to an f below 1. It is 0 while the
    /// engine has no curvature to keep.
    pub unit: f64,
    /// The `ftol` of the turn, unless the run's is larger.
    pub ftol: f64,
    /// The merit function at the iterate.
    pub lowest: f64,
    pub evaluations: usize,
    pub bundle_iterations: usize,
    pub probes: Probes,
    /// How far the last turn was from the rows, and from its multipliers.
    pub last_distance: f64,
    pub last_shift: f64,
    /// The turns in a row that have come no nearer to the rows.
    pub idle: usize,
}

impl Turn {
    pub fn for_warm_start(self) -> Self {
        Self { unit: self.unit, ..Self::default() }
    }
}

impl Constraints {
    /// The size of f that tolerances are relative to.
    pub(super) fn size(&self) -> f64 {
        self.ledger.iterate.f.abs() + self.course.least_size
    }

    /// A power of two, so that it rounds nothing.
    pub(super) fn fitting_unit(&self) -> f64 {
        f64::from_bits(self.size().clamp(1e-150, 1.0).to_bits() >> 52 << 52)
    }

    /// What the slack of the rows may leave open of f: a tenth of a significant change.
    pub(super) fn allowed_gap(&self, options: &Options) -> f64 {
        0.1 * significant(options.ftol.max(SUMMATION_ERROR)) * self.size()
    }

    /// Whether the iterate misses the rows by little beside its own size.
    pub(super) fn keeps_to_rows(&self, setting: Setting) -> bool {
        let growth = norm(&self.ledger.iterate.x, setting.reducer) / self.course.gauge.reach;
        self.merit.distance(&self.rows, &self.ledger.iterate.c) <= setting.options.ctol * growth
    }

    /// Sets the first prices of a `stage`, from the iterate and the multipliers.
    pub(super) fn enter(&mut self, stage: Stage, setting: Setting) {
        let mut gauge = self.merit.gauge(&self.rows, &self.ledger.iterate, setting.reducer);
        gauge.size = gauge.size.max(self.course.least_size);
        self.merit.y.copy_from_slice(&self.multipliers);
        self.merit.set_first_weights(stage, gauge);
        let (ftol, number) = (if stage == Stage::Exact { 0.0 } else { FIRST_FTOL }, self.course.turn.number);
        let unit =
            if !self.course.has_stepped || stage == Stage::Exact { self.course.turn.unit } else { 0.0 };
        let (last_distance, last_shift) = (f64::INFINITY, f64::INFINITY);
        (self.course.stage, self.course.gauge) = (stage, gauge);
        self.course.turn = Turn { number, unit, ftol, last_distance, last_shift, ..Turn::default() };
    }

    fn inner_options(&self, options: &Options) -> Options {
        let (ftol, target) = (options.ftol.max(self.course.turn.ftol), f64::NEG_INFINITY);
        let annealing = (self.course.anneals && !self.course.is_smooth).into();
        Options {
            ftol,
            target,
            annealing,
            max_iterations: 0,
            max_evaluations: 0,
            lazy_gradient: 0,
            ..*options
        }
    }

    /// The vector that the engine takes for a primal one. Only an exact penalty needs the rows' forces combined.
    pub fn attached(&self) -> &[f64] {
        if self.course.stage == Stage::Exact { &self.attached } else { &[] }
    }

    /// Leaves the gradient and the attached vector of the latest sample, or else of the iterate. Returns the value.
    fn present(&mut self, is_latest: bool) -> f64 {
        let (stage, unit) = (self.course.stage, self.course.turn.unit);
        self.attach_forces(is_latest);
        let at = if is_latest { &self.ledger.latest } else { &self.ledger.iterate };
        self.slope.copy_from_slice(&at.g);
        self.rows.add_transposed(&at.jacobian, &self.attached[at.primal.len()..], &mut self.slope);
        self.slope.iter_mut().for_each(|slope| *slope *= unit.recip());
        // The engine judges by the size of its f, which so stays clear of 0.
        self.merit.value(stage, &self.rows, at) / unit + 1f64.copysign(self.anchor.f)
    }

    fn attach_forces(&mut self, is_latest: bool) {
        let at = if is_latest { &self.ledger.latest } else { &self.ledger.iterate };
        let (primal, forces) = self.attached.split_at_mut(at.primal.len());
        primal.copy_from_slice(&at.primal);
        self.merit.forces(self.course.stage, &self.rows, &at.c, forces);
    }

    fn step_inner(
        &mut self,
        setting: Setting,
        inner: &mut impl Inner,
        x: &mut [f64],
        mut f: f64,
    ) -> Result<Task> {
        inner.state().options.follow(&self.inner_options(setting.options));
        // A bundle that begins in this step takes its first cut from the iterate.
        if self.course.stage == Stage::Exact && !inner.state().method.is_bundle() {
            self.attach_forces(false);
        }
        let attached: &[f64] = if self.course.stage == Stage::Exact { &self.attached } else { &[] };
        inner.step(&mut Point { x, f: &mut f, g: &mut self.slope }, attached)
    }

    /// Starts an inner run at the iterate, whose evaluation is known.
    pub(super) fn begin_turn(
        &mut self,
        setting: Setting,
        inner: &mut impl Inner,
        x: &mut [f64],
    ) -> Result<Task> {
        self.anchor.copy_from(&self.ledger.iterate);
        let is_warm = self.suits_unit();
        let unit = if is_warm { self.course.turn.unit } else { self.fitting_unit() };
        let turn = self.course.turn;
        self.course.turn = Turn {
            number: turn.number + 1,
            unit,
            evaluations: 0,
            bundle_iterations: 0,
            probes: Probes::default(),
            ..turn
        };
        x.copy_from_slice(&self.ledger.iterate.x);
        inner.start(self.inner_options(setting.options), is_warm, x, self.attached());
        self.course.turn.lowest = self.present(false);
        // With the forces attached, the bundle method begins the turn. Only the caller's own vector binds it to stay.
        let task = self.step_inner(setting, inner, x, self.course.turn.lowest);
        inner.state().shared.keeps_primal = self.course.keeps_primal;
        task
    }

    fn suits_unit(&self) -> bool {
        (1.0 / 16.0..=1024.0).contains(&(self.fitting_unit() / self.course.turn.unit))
    }

    pub(super) fn next_turn(
        &mut self,
        setting: Setting,
        inner: &mut impl Inner,
        x: &mut [f64],
    ) -> Result<Task> {
        let task = self.begin_turn(setting, inner, x).unwrap_or(Task::Done(Status::NotFinite));
        self.follow(task, setting, inner, x)
    }

    /// Hands the latest sample to the engine.
    pub(super) fn pass_evaluation(
        &mut self,
        setting: Setting,
        inner: &mut impl Inner,
        x: &mut [f64],
        is_finite: bool,
    ) -> Result<Task> {
        let is_bottomless =
            self.ledger.latest.f == f64::NEG_INFINITY && self.ledger.latest.violation <= setting.options.ctol;
        let value = if is_finite {
            self.present(true)
        } else if is_bottomless {
            self.ledger.latest.f
        } else {
            f64::NAN
        };
        let sees_kinks = inner.state().method.is_bundle() || inner.state().shared.kinks.is_kinked();
        if is_finite && self.course.stage == Stage::Lagrangian && sees_kinks {
            self.probe(setting, x);
        }
        let turn = &mut self.course.turn;
        turn.evaluations += 1;
        if is_finite && self.course.stage == Stage::Exact {
            // Where no cuts give weights, the forces of the recent evaluations average to the multipliers.
            let (share, forces) =
                (8.0 / (turn.evaluations + 7) as f64, &self.attached[self.ledger.latest.primal.len()..]);
            self.multipliers.iter_mut().zip(forces).for_each(|(y, force)| *y += share * (force - *y));
        }
        let is_lower = is_finite && value < turn.lowest;
        if is_lower {
            turn.lowest = value;
            self.ledger.advance();
        }
        x.copy_from_slice(&self.ledger.latest.x);
        let task = self.step_inner(setting, inner, x, value)?;
        // Among noise the engine goes by the slopes.
        if task == Task::NewIterate && inner.state().shared.at.evaluated_last && !is_lower {
            self.course.turn.lowest = value;
            self.ledger.advance();
        }
        self.follow(task, setting, inner, x)
    }

    /// After the caller has seen an iterate.
    pub(super) fn go_on(&mut self, setting: Setting, inner: &mut impl Inner, x: &mut [f64]) -> Result<Task> {
        let task = self.step_inner(setting, inner, x, f64::NAN)?;
        self.follow(task, setting, inner, x)
    }

    /// Begins new turns until the engine's `task` is one for the caller.
    pub(super) fn follow(
        &mut self,
        mut task: Task,
        setting: Setting,
        inner: &mut impl Inner,
        x: &mut [f64],
    ) -> Result<Task> {
        while setting.reducer.holds() {
            match task {
                Task::NewIterate if self.has_fled(setting) => self.go_back(),
                Task::NewIterate if self.is_too_stiff() => self.soften(setting),
                Task::NewIterate => {
                    let is_lagrangian = self.course.stage == Stage::Lagrangian;
                    if is_lagrangian {
                        self.merit.forces(
                            Stage::Lagrangian,
                            &self.rows,
                            &self.ledger.iterate.c,
                            &mut self.multipliers,
                        );
                    }
                    self.course.turn.bundle_iterations += usize::from(inner.state().method.is_bundle());
                    if !is_lagrangian || self.course.turn.bundle_iterations < KINKED {
                        break;
                    }
                    self.enter(Stage::Exact, setting);
                }
                Task::Done(Status::Unbounded) if self.keeps_to_rows(setting) => break,
                Task::Done(Status::Unbounded) => self.go_back(),
                Task::Done(status) => {
                    if let Some(status) = self.conclude(status, setting, inner) {
                        return Ok(Task::Done(status));
                    }
                }
                _ => break,
            }
            if self.course.turn.number >= MOST_TURNS {
                return Ok(Task::Done(Status::Stalled));
            }
            match self.begin_turn(setting, inner, x) {
                Ok(first) => task = first,
                Err(_) => return Ok(Task::Done(Status::NotFinite)),
            }
        }
        Ok(task)
    }

    fn has_fled(&self, setting: Setting) -> bool {
        let [now, before] =
            [&self.ledger.iterate, &self.anchor].map(|at| self.merit.distance(&self.rows, &at.c));
        let allowed = FLIGHT * before.max(1.0);
        // Far along the rows, steps miss them by more.
        now > allowed
            && now > 0.01 * allowed * norm(&self.ledger.iterate.x, setting.reducer) / self.course.gauge.reach
    }

    /// The weights were too small to hold the turn.
    fn go_back(&mut self) {
        self.raise_weights(GROWTH);
        self.ledger.iterate.copy_from(&self.anchor);
        self.course.turn.unit = 0.0;
    }

    /// An exact penalty needs more weight only on the rows that it has not held.
    pub(super) fn raise_weights(&mut self, factor: f64) {
        for (i, weight) in self.merit.weights.iter_mut().enumerate() {
            if self.course.stage == Stage::Lagrangian || self.rows.excess(i, self.ledger.iterate.c[i]) != 0.0
            {
                *weight *= factor;
            }
        }
    }

    /// `primal` ← the caller's vectors by the weights of the cuts.
    pub fn combine_primals(&mut self, inner: &mut impl Inner, primal: &mut [f64]) -> Result<()> {
        inner.combine(&self.attached, &mut self.combined)?;
        primal.copy_from_slice(&self.combined[..primal.len()]);
        Ok(())
    }

    fn estimate_multipliers(&mut self, setting: Setting, inner: &mut impl Inner) {
        if self.course.stage == Stage::Lagrangian {
            return self.merit.forces(
                Stage::Lagrangian,
                &self.rows,
                &self.ledger.iterate.c,
                &mut self.multipliers,
            );
        }
        let combined = inner.combine(&self.attached, &mut self.combined);
        if !setting.reducer.any(combined.is_err()) {
            self.multipliers.copy_from_slice(&self.combined[self.ledger.iterate.primal.len()..]);
        }
    }

    /// After a turn that ended with `status`, ends the run or prepares the next turn.
    fn conclude(&mut self, status: Status, setting: Setting, inner: &mut impl Inner) -> Option<Status> {
        self.estimate_multipliers(setting, inner);
        let (options, stage, turn) = (setting.options, self.course.stage, self.course.turn);
        let is_feasible = self.ledger.iterate.violation <= options.ctol;
        let is_settled = is_feasible
            && (stage == Stage::Exact
                || gap(&self.rows, &self.ledger.iterate.c, &self.multipliers) <= self.allowed_gap(options));
        if is_settled && turn.ftol <= options.ftol && self.suits_unit() {
            if stage == Stage::Exact || status != Status::Stalled && !inner.state().method.is_bundle() {
                return Some(status);
            }
            // Large weights can hide a minimum from the quasi-Newton steps, but not from the cuts. And the cuts vouch for
            // their mean gradient, and not for the multipliers at the iterate, whose error those weights magnify.
            self.enter(Stage::Exact, setting);
            return None;
        }

        let distance = self.merit.distance(&self.rows, &self.ledger.iterate.c);
        let idle = if is_feasible || distance < 0.9 * turn.last_distance { 0 } else { turn.idle + 1 };
        let is_overwhelmed =
            self.merit.strongest(&self.multipliers) > OVERWHELMING * self.course.gauge.slope.max(self.size());
        if idle >= 2 && matches!(status, Status::WrongGradient | Status::NotFinite) {
            return Some(status);
        } else if idle >= 2 && is_overwhelmed {
            return Some(if self.ledger.best.violation <= options.ctol {
                Status::Stalled
            } else {
                Status::Infeasible
            });
        }

        let shifts = (0..self.rows.m()).map(|i| {
            (self.multipliers[i] - self.merit.y[i]).abs() / self.merit.weights[i] / self.merit.scales[i]
        });
        let shift = shifts.fold(0.0, f64::max);
        self.merit.y.copy_from_slice(&self.multipliers);
        // After a loose turn, the shift is mostly its own error.
        let is_slow = shift > turn.last_shift * if turn.ftol > options.ftol { SLOW.recip() } else { SLOW };
        if !is_settled && (stage == Stage::Exact || is_slow) {
            self.raise_weights(GROWTH);
        }
        let ftol = if is_settled { 0.0 } else { turn.ftol / TIGHTENING };
        let ftol = if ftol < SUMMATION_ERROR { 0.0 } else { ftol };
        self.course.turn = Turn { ftol, idle, last_distance: distance, last_shift: shift, ..turn };
        None
    }
}
