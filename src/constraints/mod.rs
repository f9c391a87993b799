//! Constraints lower ≤ c(x) ≤ upper, as a layer over the engine.
//!
//! A run passes through up to three stages, and never goes back:
//!
//! | Stage | Takes | Until |
//! |---|---|---|
//! | `Sqp` | the steps of [`sqp`], if the problem is small | they have solved it, or meet kinks or fail |
//! | `Lagrangian` | [`turns`] of the engine on an augmented Lagrangian | the end, unless the engine keeps to its bundle method |
//! | `Exact` | turns on an exact penalty | the end |
//!
//! The caller sees none of the [`merit`] functions, only its own [samples](Sample).

mod merit;
mod record;
pub mod rows;
mod sqp;
mod stiffness;
mod turns;

use crate::error::{Result, ensure, error};
use crate::layer::ledger::Ledger;
use crate::layer::sample::Sample;
use crate::layer::{Inner, Setting};
use crate::memory::filled;
use crate::solver::Point;
use crate::solver::shared::search::line::is_unbounded;
use crate::solver::shared::tolerance::is_unusable;
use crate::status::{Status, Task};
use merit::{Gauge, Merit, norm};
use rows::Rows;
use sqp::{Aim, Outcome, Sqp};
use turns::Turn;

/// The steps of [`sqp`] go on until they promise this share of `ftol`: they converge fast, and the turns after them do not.
const LAST_DECREASE: f64 = 1e-3;
/// What the weights grow by for the turn that confirms their solution, lest it leave the rows.
const CONFIRMING: f64 = 100.0;
/// A point is near the rows if it misses none by more than this share of its scale.
const NEAR: f64 = 1e-3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Stage {
    #[default]
    Sqp,
    Lagrangian,
    Exact,
}

/// The numbers of a run.
#[derive(Clone, Copy, Default)]
pub struct Course {
    pub stage: Stage,
    /// Whether it builds on the run before, and whether another could build on it.
    is_warm: bool,
    has_stepped: bool,
    /// Whether any process has declared a primal vector.
    keeps_primal: bool,
    /// The option `annealing`, which a turn may override.
    anneals: bool,
    /// Whether kinks that the engine has seen were only [`stiffness`].
    is_smooth: bool,
    first_f: f64,
    /// The size below which f counts as 0.
    least_size: f64,
    gauge: Gauge,
    pub turn: Turn,
}

pub struct Constraints {
    pub rows: Rows,
    pub course: Course,
    pub ledger: Ledger,
    /// Whether c has been attached for the pending evaluation, and whether a Jacobian ever was.
    pub is_attached: bool,
    has_jacobian: bool,
    /// The iterate when the turn began.
    anchor: Sample,
    merit: Merit,
    /// The best estimate of the multipliers.
    pub multipliers: Vec<f64>,
    /// What the engine gets: the merit function's gradient, and the primal vector followed by the rows' forces.
    slope: Vec<f64>,
    attached: Vec<f64>,
    /// The same combined by the weights of the cuts.
    combined: Vec<f64>,
    pub sqp: Sqp,
}

impl Constraints {
    /// The steps of [`sqp`] need a solver that `is_whole`: one that has all the variables.
    pub fn new(rows: Rows, is_whole: bool) -> Result<Self> {
        Ok(Self {
            course: Course::default(),
            is_attached: false,
            has_jacobian: false,
            ledger: Ledger::new(rows.n, Some(&rows))?,
            anchor: Sample::new(rows.n, Some(&rows), true)?,
            merit: Merit::new(rows.m())?,
            multipliers: filled(rows.m(), 0.0)?,
            slope: filled(rows.n, 0.0)?,
            attached: filled(rows.m(), 0.0)?,
            combined: filled(rows.m(), 0.0)?,
            sqp: Sqp::new(&rows, is_whole)?,
            rows,
        })
    }

    /// Keeps what a warm start can use of the run with the `last` declaration, which had as many rows.
    pub fn inherit(&mut self, last: Self) {
        (self.multipliers, self.course) = (last.multipliers, last.course);
        if self.sqp.fits() && last.sqp.fits() {
            self.sqp = last.sqp;
        }
    }

    /// Makes room for primal vectors of this `length`.
    pub fn fit_primal(&mut self, length: usize) -> Result<()> {
        if length != self.anchor.primal.len() {
            let whole = length.saturating_add(self.rows.m());
            let arrays = (filled(length, 0.0)?, filled(whole, 0.0)?, filled(whole, 0.0)?);
            self.ledger.fit_primal(length)?;
            (self.anchor.primal, self.attached, self.combined) = arrays;
        }
        Ok(())
    }

    /// Begins a run at `x`, which is in the box.
    pub fn start(&mut self, x: &[f64], is_warm: bool, keeps_primal: bool) -> Task {
        let is_warm = is_warm && self.course.has_stepped;
        if !is_warm {
            self.multipliers.fill(0.0);
        }
        let stage = if keeps_primal || is_warm && self.course.stage == Stage::Exact {
            Stage::Exact
        } else {
            Stage::Sqp
        };
        let turn = if is_warm { self.course.turn.for_warm_start() } else { Turn::default() };
        self.course = Course { stage, is_warm, keeps_primal, turn, ..Course::default() };
        self.ledger.start(x)
    }

    /// Begins again at the iterate of another layer's `ledger`, as if that had just been evaluated.
    pub fn resume(&mut self, ledger: &Ledger) {
        self.start(&ledger.iterate.x, false, self.course.keeps_primal);
        (self.ledger.iterations, self.ledger.evaluations) = (ledger.iterations, ledger.evaluations);
        self.ledger.latest.copy_from(&ledger.iterate);
        self.ledger.best.copy_from(&ledger.best);
        self.is_attached = true;
    }

    /// The option as the run began with it, once a turn may have overridden it.
    pub fn annealing(&self) -> Option<i64> {
        (!self.is_at_start()).then_some(self.course.anneals.into())
    }

    /// Whether the first evaluation is still to come.
    pub fn is_at_start(&self) -> bool {
        self.ledger.iterate.f.is_nan()
    }

    /// Copies the rows of the pending evaluation. Without a `jacobian` the last one stands.
    pub fn attach(&mut self, c: &[f64], jacobian: Option<&[f64]>, is_pending: bool) -> Result<()> {
        let (m, entries, given) = (self.rows.m(), self.rows.entries(), jacobian.map(<[f64]>::len));
        ensure!(c.len() == m, Argument, "c has {} entries, but m = {m}", c.len());
        if let Some(given) = given {
            ensure!(
                given == entries,
                Argument,
                "the Jacobian has {given} entries, but {entries} were declared"
            );
        }
        ensure!(is_pending, Order, "no evaluation is pending");
        ensure!(
            given.is_some() || self.has_jacobian || entries == 0,
            Order,
            "there is no earlier Jacobian to repeat"
        );
        self.ledger.latest.c.copy_from_slice(c);
        jacobian.inspect(|jacobian| self.ledger.latest.jacobian.copy_from_slice(jacobian));
        (self.is_attached, self.has_jacobian) = (true, true);
        Ok(())
    }

    pub fn check_attached(&self) -> Result<()> {
        ensure!(self.is_attached, Order, "the constraints were not attached to this evaluation");
        Ok(())
    }

    /// The values of the pending evaluation, and as much scratch.
    pub fn attached_values(&mut self) -> (&mut [f64], &mut [f64]) {
        (&mut self.ledger.latest.c, &mut self.combined[..self.rows.m()])
    }

    /// Takes the caller's answer to the last task, with its `primal` vector, and runs until the next.
    pub fn step(
        &mut self,
        setting: Setting,
        inner: &mut impl Inner,
        point: &mut Point,
        primal: &[f64],
    ) -> Result<Task> {
        let task = if self.ledger.task == Some(Task::Evaluate) {
            let is_finite = self.ledger.take_evaluation(setting, Some(&self.rows), point, primal);
            self.course.has_stepped = !self.is_at_start();
            if self.is_at_start() {
                self.begin(setting, inner, point, is_finite).inspect_err(|_| self.ledger.task = None)?
            } else if self.ledger.has_met_target(setting.options) {
                Task::Done(Status::Target)
            } else if self.course.stage == Stage::Sqp {
                self.judge_sqp_trial(setting, inner, point.x, is_finite)?
            } else {
                self.pass_evaluation(setting, inner, point.x, is_finite)
                    .inspect_err(|_| self.ledger.task = None)?
            }
        } else if self.ledger.has_iterated(setting.options) {
            Task::Done(Status::IterationLimit)
        } else if self.course.stage == Stage::Sqp {
            self.plan_sqp_step(setting, inner, point.x)?
        } else {
            self.go_on(setting, inner, point.x)?
        };
        Ok(self.ledger.issue(task, setting.options, point))
    }

    /// Takes the starting point. The engine knows what to do about a gradient that is not finite there.
    fn begin(
        &mut self,
        setting: Setting,
        inner: &mut impl Inner,
        point: &mut Point,
        is_finite: bool,
    ) -> Result<Task> {
        let (latest, reducer) = (&self.ledger.latest, setting.reducer);
        ensure!(!is_unusable(latest.f), Objective, "f is {:?} at the starting point", latest.f);
        let culprit = self.rows.first_not_finite(&latest.c, &latest.jacobian);
        if reducer.any(culprit.is_some()) {
            let here =
                |i: usize| error!(Objective, "row {i} or its gradient is not finite at the starting point");
            return Err(culprit.map_or_else(|| error!(Communication, "a row is not finite elsewhere"), here));
        }
        self.ledger.iterate.copy_from(latest);
        self.course.anneals = setting.options.annealing != 0;
        self.course.gauge = self.merit.gauge(&self.rows, latest, reducer);
        (self.course.first_f, self.course.least_size) = (latest.f, 0.01 * self.course.gauge.size.min(1.0));
        if self.ledger.has_met_target(setting.options) {
            return Ok(Task::Done(Status::Target));
        }
        if self.course.stage == Stage::Exact {
            self.enter(Stage::Exact, setting);
        } else if self.sqp.fits() && latest.g.iter().all(|g| g.is_finite()) {
            self.sqp.begin(latest, setting.bounds, (self.course.gauge.size, self.course.is_warm));
            self.merit.set_first_weights(Stage::Sqp, self.course.gauge);
            return self.plan_sqp_step(setting, inner, point.x);
        } else {
            self.enter(Stage::Lagrangian, setting);
        }
        let task = self.begin_turn(setting, inner, point.x);
        if !is_finite {
            self.course.turn.lowest = f64::INFINITY;
        }
        let task = task.inspect_err(|_| point.x.copy_from_slice(&self.ledger.iterate.x))?;
        self.follow(task, setting, inner, point.x)
    }

    fn plan_sqp_step(&mut self, setting: Setting, inner: &mut impl Inner, x: &mut [f64]) -> Result<Task> {
        let (options, size) = (setting.options, self.size());
        let aim = Aim {
            gtol: options.gtol * self.fitting_unit(),
            ctol: options.ctol,
            gap: self.allowed_gap(options),
            decrease: (LAST_DECREASE * options.ftol).max(f64::EPSILON) * size,
        };
        let outcome =
            self.sqp.plan((&self.rows, setting.bounds), &self.ledger.iterate, &mut self.merit, &aim, x);
        self.multipliers.copy_from_slice(&self.merit.y);
        self.follow_sqp(outcome, setting, inner, x)
    }

    fn judge_sqp_trial(
        &mut self,
        setting: Setting,
        inner: &mut impl Inner,
        x: &mut [f64],
        is_finite: bool,
    ) -> Result<Task> {
        let tried =
            Some(&self.ledger.latest).filter(|latest| is_finite && latest.g.iter().all(|g| g.is_finite()));
        let outcome =
            self.sqp.judge((&self.rows, setting.bounds), &self.ledger.iterate, tried, &self.merit, x);
        self.follow_sqp(outcome, setting, inner, x)
    }

    fn follow_sqp(
        &mut self,
        outcome: Outcome,
        setting: Setting,
        inner: &mut impl Inner,
        x: &mut [f64],
    ) -> Result<Task> {
        match outcome {
            Outcome::Try => return Ok(Task::Evaluate),
            Outcome::Accept => {
                self.ledger.advance();
                // The inner runs can tell a fall without end from a flight from the rows.
                let length = norm(&self.sqp.d, setting.reducer);
                if !is_unbounded(length, self.ledger.iterate.f, self.course.first_f) {
                    return Ok(Task::NewIterate);
                }
                if self.keeps_to_rows(setting) {
                    return Ok(Task::Done(Status::Unbounded));
                }
                self.retreat();
                self.enter(Stage::Lagrangian, setting);
            }
            Outcome::Solved => {
                self.enter(Stage::Lagrangian, setting);
                self.raise_weights(CONFIRMING);
                self.merit.aim_forces(&self.rows, &self.ledger.iterate.c);
                self.course.turn.ftol = 0.0;
            }
            Outcome::GiveUp => {
                self.retreat();
                self.enter(Stage::Lagrangian, setting);
            }
        }
        self.next_turn(setting, inner, x)
    }

    /// Multipliers from steps that have failed far from the rows mean nothing.
    fn retreat(&mut self) {
        if self.merit.distance(&self.rows, &self.ledger.iterate.c) > NEAR {
            self.multipliers.fill(0.0);
        }
    }
}
