//! Constraints: their declaration, and the way from a call to [their layer](crate::constraints).

use super::Solver;
use super::agreement::{Agreement, Call, checksum};
use super::storage::Storage;
use crate::bounds::Bounds;
use crate::constraints::Constraints;
use crate::constraints::rows::{Pattern, Rows};
use crate::error::{ErrorKind, Result, ensure, error};
use crate::layer::{Inner, Setting};
use crate::linalg::environment::quietly;
use crate::linalg::reduction::Reducer;
use crate::options::Options;
use crate::solver::engine::State;
use crate::solver::{Engine, Point};
use crate::status::Task;

/// The engine, as a layer drives it.
pub(super) struct Core<'a> {
    state: &'a mut State,
    storage: &'a mut Storage,
    bounds: Bounds<'a>,
    reducer: &'a Reducer,
}

impl Core<'_> {
    fn engine<'e>(&'e mut self, attached: &'e [f64]) -> Engine<'e> {
        Engine {
            state: self.state,
            space: self.storage.workspace(attached),
            bounds: self.bounds,
            reducer: self.reducer,
        }
    }
}

impl Inner for Core<'_> {
    fn start(&mut self, options: Options, warm: bool, x: &mut [f64], attached: &[f64]) {
        self.engine(attached).start(options, warm, x);
    }

    fn step(&mut self, point: &mut Point, attached: &[f64]) -> Result<Task> {
        self.engine(attached).step(point)
    }

    fn combine(&mut self, attached: &[f64], combined: &mut [f64]) -> Result<()> {
        self.engine(attached).combine_primals(combined)
    }

    fn state(&mut self) -> &mut State {
        self.state
    }
}

impl Solver {
    /// Says that `m` functions c must keep within limits, `lower` ≤ c(x) ≤ `upper`. `None` or an infinite entry is no limit,
    /// and m = 0 takes the constraints away. Without a `pattern`, the Jacobian is dense, by rows. This abandons the current run.
    ///
    /// ```
    /// use nqn::{Solver, Task};
    ///
    /// // The point of the unit disc with the least x₀ + x₁.
    /// let mut solver = Solver::new(2)?;
    /// solver.declare_constraints(1, None, Some(&[1.0]), None)?;
    /// let (mut x, mut f, mut g) = ([0.0; 2], 0.0, [0.0; 2]);
    /// let mut task = solver.start(&mut x)?;
    /// while !matches!(task, Task::Done(_)) {
    ///     if task == Task::Evaluate {
    ///         (f, g) = (x[0] + x[1], [1.0, 1.0]);
    ///         solver.attach_constraints(&[x[0] * x[0] + x[1] * x[1]], Some(&[2.0 * x[0], 2.0 * x[1]]))?;
    ///     }
    ///     task = solver.step(&mut x, &mut f, &mut g)?;
    /// }
    /// let mut y = [0.0];
    /// solver.multipliers(&mut y)?;
    /// assert!((f + 2f64.sqrt()).abs() < 1e-6 && (y[0] - 0.5f64.sqrt()).abs() < 1e-4);
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn declare_constraints(
        &mut self,
        m: usize,
        lower: Option<&[f64]>,
        upper: Option<&[f64]>,
        pattern: Option<Pattern>,
    ) -> Result<()> {
        let declare = || Constraints::new(Rows::new((m, self.n), [lower, upper], pattern)?, !self.is_split());
        let layer = quietly(|| (m > 0).then(declare).transpose())?;
        let last = std::mem::replace(&mut self.constraints, layer);
        match (&mut self.constraints, last) {
            (Some(layer), Some(last)) if last.rows.m() == m => layer.inherit(last),
            // What the engine has learnt is of a merit function.
            (None, Some(_)) => (self.state, self.storage) = Default::default(),
            _ => {}
        }
        self.team.limits = quietly(|| self.limits_checksum());
        self.abandon_run();
        Ok(())
    }

    /// The number m of constraints that were declared, here or in a checkpoint that was loaded.
    pub fn rows(&self) -> usize {
        self.constraints.as_ref().map_or(0, |layer| layer.rows.m())
    }

    /// The number of entries of their Jacobian.
    pub fn jacobian_length(&self) -> usize {
        self.constraints.as_ref().map_or(0, |layer| layer.rows.entries())
    }

    /// Copies c and its Jacobian at the point to evaluate. Call it before each [`step`](Self::step) that passes f. `None`
    /// repeats the last Jacobian, as for linear rows.
    pub fn attach_constraints(&mut self, c: &[f64], jacobian: Option<&[f64]>) -> Result<()> {
        let is_pending = self.task() == Some(Task::Evaluate);
        self.constraints.as_mut().ok_or_else(none_declared)?.attach(c, jacobian, is_pending)
    }

    /// Fills `y` with the multipliers, for which g + Jᵀy = 0 at a smooth solution, but for the bounds. So y ≥ 0 at an upper
    /// limit, and f would fall by y if that limit rose by 1. They are at their best once the run has converged.
    pub fn multipliers(&self, y: &mut [f64]) -> Result<()> {
        let layer = self.declared()?;
        ensure!(y.len() == self.rows(), Argument, "y has {} entries, but m = {}", y.len(), self.rows());
        ensure!(
            self.task().is_some() && !layer.ledger.iterate.f.is_nan(),
            Order,
            "no multipliers: no evaluation is in yet"
        );
        match self.leading_parts() {
            Some(parts) => {
                quietly(|| y.iter_mut().zip(parts.multipliers()).for_each(|(y, found)| *y = found))
            }
            None => y.copy_from_slice(&layer.multipliers),
        }
        Ok(())
    }

    pub(super) fn declared(&self) -> Result<&Constraints> {
        self.constraints.as_ref().ok_or_else(none_declared)
    }

    pub(super) fn limits_checksum(&self) -> u32 {
        let rows = self.constraints.as_ref().filter(|_| self.is_split()).map(|layer| &layer.rows);
        rows.map_or(0, |rows| checksum(&rows.lower) ^ checksum(&rows.upper).rotate_left(1) | 1)
    }

    /// The options of the whole run. Under a layer, the engine's tolerances and limits are those of an inner one.
    pub(super) fn run_options(&self) -> Options {
        let mut options = self.state.options;
        if let Some(layer) = &self.constraints {
            options.follow(&self.options);
            options.annealing = layer.annealing().unwrap_or(options.annealing);
        }
        options
    }

    /// The layer if there is one, the engine under it, and the caller's primal vector.
    pub(super) fn layered(&mut self) -> Option<(&mut Constraints, Core<'_>, &[f64])> {
        let bounds = Bounds { lower: &self.lower, upper: &self.upper };
        let core =
            Core { state: &mut self.state, storage: &mut self.storage, bounds, reducer: &self.reducer };
        Some((self.constraints.as_mut()?, core, &self.primal))
    }

    /// Takes the answer to `pending`, or stops.
    pub(super) fn step_constrained(&mut self, call: Call, pending: Task, point: &mut Point) -> Result<Task> {
        let own_f = Some(*point.f).filter(|_| call == Call::Step && pending == Task::Evaluate);
        let checked = own_f.map_or(Ok(()), |_| self.declared()?.check_attached());
        let Some(link) = self.reducer.link() else {
            return checked.and_then(|()| self.advance_layer(call, own_f, point));
        };
        let agreed = link.agree(self.proposal(call, own_f), checked).and_then(|agreement| {
            match (agreement, own_f, &mut self.constraints) {
                (Agreement::Stop(rank), ..) => {
                    self.team.cause = Some(rank);
                    Ok((Call::Stop, None))
                }
                (agreement, Some(own), Some(layer)) => {
                    let (c, scratch) = layer.attached_values();
                    link.common_rows(c, scratch)?;
                    Ok((call, Some(if let Agreement::Value(f) = agreement { f } else { own })))
                }
                _ => Ok((call, None)),
            }
        });
        let task = agreed.and_then(|(call, f)| {
            // Only a starting point is refused, and by all. Those that have the cause name it.
            self.advance_layer(call, f, point).or_else(|error| {
                let own = Some(error.clone()).filter(|error| error.kind() != ErrorKind::Communication);
                self.reducer.link().map_or(Ok(()), |link| link.share(own.map_or(Ok(()), Err))).and(Err(error))
            })
        });
        self.conclude(task, point)
    }

    fn advance_layer(
        &mut self,
        call: Call,
        f: Option<f64>,
        Point { x, f: own_f, g }: &mut Point,
    ) -> Result<Task> {
        self.last_f = f.unwrap_or(self.last_f);
        let (options, mut f) = (self.run_options(), f.unwrap_or(**own_f));
        let (layer, mut core, primal) = self.layered().ok_or_else(none_declared)?;
        let (setting, point) = (
            Setting { options: &options, bounds: core.bounds, reducer: core.reducer },
            &mut Point { x, f: &mut f, g },
        );
        let task = if call == Call::Stop {
            layer.ledger.stop(&options, point)
        } else {
            layer.step(setting, &mut core, point, primal)?
        };
        if task != Task::Evaluate {
            **own_f = f;
        }
        Ok(task)
    }
}

fn none_declared() -> crate::Error {
    error!(Order, "no constraints were declared")
}
