//! The Rust interface: a [`Solver`] that owns the engine's memory. The C interface wraps it.

mod agreement;
mod checkpoint;
mod constraints;
mod gradient_check;
mod parts;
mod primal;
mod report;
mod split;
mod storage;

pub(crate) use checkpoint::Extent;
pub use gradient_check::{GradientCheck, Verdict};
pub use report::Report;
pub(crate) use report::WithRank;

use std::io::Write;

use crate::bounds::{Bounds, Flaw, Interval, LANES, bit, mark_bounds};
use crate::constraints::Constraints;
use crate::error::{Result, ensure, error};
use crate::layer::ledger::Ledger;
use crate::linalg::environment::quietly;
use crate::linalg::reduction::Reducer;
use crate::memory::{copied, filled};
use crate::options::{Options, Strategy, Value};
use crate::parts::Parts;
use crate::solver::engine::State;
use crate::solver::shared::annex::Annex;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::workspace::Layout;
use crate::solver::{Engine, Point, not_started};
use crate::status::Task;
use agreement::{Call, fingerprint};
use split::Team;
use storage::{Storage, plan};

/// The largest n: what a Fortran integer can count.
const MAX_VARIABLES: usize = i32::MAX as usize;

type Logger = Box<dyn FnMut(&str) + Send>;

/// Where a variable stands in the active set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Held on its lower bound, or fixed.
    Lower,
    /// Not held.
    Free,
    /// Held on its upper bound.
    Upper,
}

/// A problem's size, bounds and options, and the state of a run on it.
///
/// [`start`](Self::start) allocates all that a run needs. [`step`](Self::step) only takes more room for cuts when kinks
/// show, and goes on without it if there is none.
pub struct Solver {
    /// The variables in this process.
    n: usize,
    reducer: Reducer,
    team: Team,
    /// Empty for no bounds on that side.
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// The options as last set. The run has its own copy in `state`.
    options: Options,
    state: State,
    storage: Storage,
    /// The vector for the pending evaluation. It begins with NaN until one is attached.
    primal: Annex,
    constraints: Option<Constraints>,
    parts: Option<Parts>,
    /// The last f that the caller gave.
    last_f: f64,
    /// `None` leaves the log to the owner of this solver.
    pub(crate) logger: Option<Logger>,
}

impl Solver {
    /// A solver for `n` variables, with no bounds and the default options.
    pub fn new(n: usize) -> Result<Self> {
        ensure!((1..=MAX_VARIABLES).contains(&n), Argument, "n = {n}: must be in [1, {MAX_VARIABLES}]");
        Ok(Self::with_reducer(n, Reducer::alone(n)))
    }

    fn with_reducer(n: usize, reducer: Reducer) -> Self {
        Self {
            n,
            reducer,
            team: Team::default(),
            lower: Vec::new(),
            upper: Vec::new(),
            options: Options::default(),
            state: State::default(),
            storage: Storage::default(),
            primal: Annex::default(),
            constraints: None,
            parts: None,
            last_f: f64::NAN,
            logger: Some(Box::new(|line| drop(writeln!(std::io::stdout(), "{line}")))),
        }
    }

    /// The number of variables in this process.
    pub fn n(&self) -> usize {
        self.n
    }

    /// Copies the bounds. `None` or an infinite entry is no bound. This abandons the current run, so read
    /// its report first.
    pub fn set_bounds(&mut self, lower: Option<&[f64]>, upper: Option<&[f64]>) -> Result<()> {
        let checked_copies = || {
            lower.map_or(Ok(()), |lower| self.check_length("lower", lower))?;
            upper.map_or(Ok(()), |upper| self.check_length("upper", upper))?;
            let (lower, upper) = (lower.unwrap_or_default(), upper.unwrap_or_default());
            check_variables(lower.len().max(upper.len()), Bounds { lower, upper }, None)?;
            Ok((copied(lower)?, copied(upper)?))
        };
        (self.lower, self.upper) = quietly(|| self.agree(Call::SetBounds, checked_copies()))?;
        self.abandon_run();
        Ok(())
    }

    fn abandon_run(&mut self) {
        (self.state.phase, self.state.interlude) = (Phase::Idle, false);
        self.constraints.iter_mut().for_each(|layer| layer.ledger.task = None);
        self.parts.iter_mut().for_each(|layer| layer.ledger.task = None);
    }

    /// Sets an option by name; `docs/options.md` lists them. Tolerances, limits, `target`, `threads` and
    /// `log_level` apply at once, the others from the next start.
    ///
    /// ```
    /// let mut solver = nqn::Solver::new(3)?;
    /// solver.set("gtol", 1e-8)?;
    /// solver.set("strategy", "paper")?;
    /// assert_eq!(solver.get("variant")?, nqn::Value::Integer(3));
    /// assert!(solver.set("variant", 5).is_err());
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn set<'a>(&mut self, name: &str, value: impl Into<Value<'a>>) -> Result<()> {
        quietly(|| self.options.set(name, value.into()))?;
        self.state.options.follow(&self.options);
        if self.is_split() {
            self.team.fingerprint = quietly(|| fingerprint(&self.options));
        }
        Ok(())
    }

    /// The value of an option.
    pub fn get(&self, name: &str) -> Result<Value<'static>> {
        self.options.get(name)
    }

    /// Sends the lines that `log_level` asks for to `logger` instead of standard output.
    pub fn set_logger(&mut self, logger: impl FnMut(&str) + Send + 'static) {
        self.logger = Some(Box::new(logger));
    }

    /// Begins a run from `x`, which is clipped to the box. The first task is to evaluate there.
    pub fn start(&mut self, x: &mut [f64]) -> Result<Task> {
        let task = quietly(|| {
            let plan = self.plan_run(x);
            let (options, layout) = self.agree(Call::Start, plan)?;
            self.prepare_parts()?;
            let reused = layout == self.storage.layout;
            if !reused {
                self.abandon_run();
                (self.state, self.storage) = Default::default();
                self.storage = self.agree(Call::Start, Storage::new(layout))?;
            }
            let warm = reused && options.warm_start != 0 && options.strategy == self.state.options.strategy;
            let bounds = Bounds { lower: &self.lower, upper: &self.upper };
            mark_bounds(&mut self.storage.groups, self.n, |i| bounds.whole(i));
            (self.last_f, self.team.cause) = (f64::NAN, None);
            self.reducer.link().inspect(|link| link.gave_not_finite.set(false));
            let keeps_primal = self.constraints.is_some() && self.reducer.any(!self.primal.is_empty());
            let task = self.engine().start(options, warm, x);
            let task = self.constraints.as_mut().map_or(task, |layer| layer.start(x, warm, keeps_primal));
            self.parts.iter_mut().for_each(|layer| layer.start(x, options.allows_bundle()));
            self.unless_cut_off(Ok(task))
        })?;
        Ok(self.issue(task))
    }

    fn plan_run(&mut self, x: &[f64]) -> Result<(Options, Layout)> {
        self.check_length("x", x)?;
        self.options.check_together()?;
        check_variables(self.n, self.bounds(), Some(x))?;
        if let Some(layer) = &mut self.constraints {
            ensure!(
                self.options.strategy() != Strategy::Paper,
                Option,
                "strategy = paper takes no constraints"
            );
            layer.fit_primal(self.primal.len())?;
        }
        self.check_parts()?;
        // Each part comes with its gradient.
        let lazy_gradient = if self.parts.is_some() { 0 } else { self.options.lazy_gradient };
        Ok((Options { lazy_gradient, ..self.options }, plan(self.n, &self.options, self.is_split())?))
    }

    /// Takes the answer to the last task and returns the next. Leave `x` as it was handed out.
    ///
    /// ```
    /// use nqn::{Solver, Task};
    ///
    /// let mut solver = Solver::new(1)?;
    /// let (mut x, mut f, mut g) = ([5.0], 0.0, [0.0]);
    /// let mut task = solver.start(&mut x)?;
    /// while !matches!(task, Task::Done(_)) {
    ///     if task == Task::Evaluate {
    ///         (f, g[0]) = ((x[0] - 2.0).abs(), (x[0] - 2.0).signum());
    ///     }
    ///     task = solver.step(&mut x, &mut f, &mut g)?;
    /// }
    /// assert!(f < 1e-8);
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn step(&mut self, x: &mut [f64], f: &mut f64, g: &mut [f64]) -> Result<Task> {
        let pending = match self.pending(x, g).map_err(|error| self.refuse(error))? {
            Task::Done(_) => {
                return Err(self.refuse(error!(Order, "the run is over: begin another with START")));
            }
            pending => pending,
        };
        if pending == Task::Gradient {
            *f = self.last_f;
        }
        let point = &mut Point { x, f, g };
        let task = quietly(|| match self.parts {
            Some(_) => self.step_parts(pending, point),
            None => self.step_totals(pending, point),
        })?;
        Ok(self.issue(task))
    }

    #[inline]
    fn step_totals(&mut self, pending: Task, point: &mut Point) -> Result<Task> {
        if self.constraints.is_some() {
            return self.step_constrained(Call::Step, pending, point);
        } else if self.is_split() {
            return self.step_together(Call::Step, pending, point);
        }
        if pending != Task::NewIterate {
            self.last_f = *point.f;
        }
        self.engine().step(point)
    }

    /// Ends the run, and hands back the best point with its own f and g. An evaluation that was asked for
    /// and not yet passed to [`step`](Self::step) in full does not count; before the first, f and g are NaN.
    pub fn stop(&mut self, x: &mut [f64], f: &mut f64, g: &mut [f64]) -> Result<Task> {
        let (pending, point) =
            (self.pending(x, g).map_err(|error| self.refuse(error))?, &mut Point { x, f, g });
        let task = quietly(|| match (self.parts.as_mut(), self.reducer.link()) {
            (Some(layer), _) if layer.is_leading() => Ok(layer.ledger.stop(&self.options, point)),
            _ if self.constraints.is_some() => self.step_constrained(Call::Stop, pending, point),
            (_, Some(_)) => self.step_together(Call::Stop, pending, point),
            (_, None) => Ok(self.engine().stop(point)),
        })?;
        Ok(if matches!(pending, Task::Done(_)) { task } else { self.issue(task) })
    }

    /// Runs from `x` to the end, and leaves the best point there. `objective` returns f and fills in the
    /// gradient.
    pub fn minimize(
        &mut self,
        x: &mut [f64],
        mut objective: impl FnMut(&[f64], &mut [f64]) -> f64,
    ) -> Result<Report> {
        let (mut f, mut g) = (0.0, filled(self.n, 0.0).map_err(|error| self.refuse(error))?);
        let mut task = self.start(x)?;
        loop {
            match task {
                Task::Evaluate | Task::Value => f = objective(x, &mut g),
                Task::Gradient | Task::NewIterate => {}
                Task::Done(_) => return Ok(self.report()),
            }
            task = self.step(x, &mut f, &mut g)?;
        }
    }

    /// The variables that the last direction held on a bound. Once the run is over, also those that the
    /// final gradient presses on one. With constraints or parts, all that are on a bound.
    pub fn active_set(&self) -> impl Iterator<Item = Side> {
        let groups = &self.storage.groups;
        let x = self.ledger().map_or_else(|| self.storage.iterate(), |ledger| &ledger.iterate.x);
        (0..self.n).map(move |i| {
            let held = match self.state.phase {
                Phase::Idle => 0,
                _ if self.ledger().is_some() => u8::MAX,
                Phase::Done(_) => groups[i / LANES].wanted,
                phase if phase.has_iterate() => groups[i / LANES].active,
                _ => 0,
            };
            if held & bit(i) == 0 {
                return Side::Free;
            }
            quietly(|| match self.bounds().whole(i) {
                Interval { lower, .. } if x[i] <= lower => Side::Lower,
                Interval { upper, .. } if x[i] >= upper => Side::Upper,
                _ => Side::Free,
            })
        })
    }

    /// The task that the caller was last given.
    pub(crate) fn pending(&self, x: &[f64], g: &[f64]) -> Result<Task> {
        self.check_length("x", x)?;
        self.check_length("g", g)?;
        self.task().ok_or_else(not_started)
    }

    fn task(&self) -> Option<Task> {
        self.ledger().map_or_else(|| self.state.task(), |ledger| ledger.task)
    }

    /// The rank that ended the run, if one did.
    pub(crate) fn cause(&self) -> Option<usize> {
        self.team.cause.filter(|_| matches!(self.task(), Some(Task::Done(_))))
    }

    pub(crate) fn is_at_start(&self) -> bool {
        let is_first = |ledger: &Ledger| ledger.evaluations == 1 && ledger.task == Some(Task::Evaluate);
        self.ledger().map_or(self.state.phase == Phase::Start, is_first)
    }

    /// What every call that gives the caller a task ends with.
    fn issue(&mut self, task: Task) -> Task {
        self.detach_primal();
        self.constraints.iter_mut().for_each(|layer| layer.is_attached = false);
        self.parts.iter_mut().for_each(Parts::detach);
        if self.options.log_level > 0
            && let Some(mut logger) = self.logger.take()
        {
            self.write_log(task, &mut logger);
            self.logger = Some(logger);
        }
        task
    }

    fn check_length(&self, name: &str, array: &[f64]) -> Result<()> {
        ensure!(array.len() == self.n, Argument, "{name} has {} entries, but n = {}", array.len(), self.n);
        Ok(())
    }

    fn bounds(&self) -> Bounds<'_> {
        Bounds { lower: &self.lower, upper: &self.upper }
    }

    fn engine(&mut self) -> Engine<'_> {
        let bounds = Bounds { lower: &self.lower, upper: &self.upper };
        Engine {
            state: &mut self.state,
            space: self
                .storage
                .workspace(self.constraints.as_ref().map_or(&self.primal, Constraints::attached)),
            bounds,
            reducer: &self.reducer,
        }
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Solver").field("n", &self.n).field("report", &self.report()).finish_non_exhaustive()
    }
}

/// Checks the first `n` bounds, and the start if there is one.
fn check_variables(n: usize, bounds: Bounds, start: Option<&[f64]>) -> Result<()> {
    for i in 0..n {
        let (Interval { lower, upper }, x) = (bounds.whole(i), start.map_or(0.0, |x| x[i]));
        return Err(match (Interval { lower, upper }).flaw(x) {
            None => continue,
            Some(Flaw::NanLower) => error!(Argument, "lower[{i}] is NaN"),
            Some(Flaw::NanUpper) => error!(Argument, "upper[{i}] is NaN"),
            Some(Flaw::Empty) => {
                error!(Argument, "no x between lower[{i}] = {lower:?} and upper[{i}] = {upper:?}")
            }
            Some(Flaw::Start) => error!(Argument, "x[{i}] is {x}"),
        });
    }
    Ok(())
}
