//! Sums of parts: their declaration, and the way from a call to [their layer](crate::parts).

use super::Solver;
use crate::bounds::Bounds;
use crate::constraints::rows::Pattern;
use crate::error::{Result, ensure, error};
use crate::layer::Setting;
use crate::layer::ledger::Ledger;
use crate::linalg::environment::quietly;
use crate::options::{Options, Strategy};
use crate::parts::{Next, Parts};
use crate::solver::Point;
use crate::status::Task;

impl Solver {
    /// Says that f is a sum of `count` convex parts, such as subproblems, and of whatever they leave of it. 0 takes the parts
    /// away. This abandons the current run.
    ///
    /// `primal_starts` has the `count` + 1 offsets at which each part's share of the [primal](Self::declare_primal) vector
    /// begins and ends. If no such vector has been declared, this declares one that ends with the last share.
    ///
    /// ```
    /// use nqn::{Solver, Task};
    ///
    /// // Σ |xₖ − k|, with a part for each term.
    /// let mut solver = Solver::new(20)?;
    /// solver.declare_parts(20, None)?;
    /// let (mut x, mut f, mut g) = ([0.0; 20], 0.0, [0.0; 20]);
    /// let mut task = solver.start(&mut x)?;
    /// while !matches!(task, Task::Done(_)) {
    ///     if task == Task::Evaluate {
    ///         f = 0.0;
    ///         for k in 0..20 {
    ///             let miss = x[k] - k as f64;
    ///             (f, g[k]) = (f + miss.abs(), miss.signum());
    ///             solver.attach_part(k, miss.abs(), Some(&[k]), &[miss.signum()])?;
    ///         }
    ///     }
    ///     task = solver.step(&mut x, &mut f, &mut g)?;
    /// }
    /// assert!(f < 1e-6 && solver.report().evaluations < 20);
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn declare_parts(&mut self, count: usize, primal_starts: Option<&[usize]>) -> Result<()> {
        ensure!(count <= i32::MAX as usize, Argument, "count = {count}: must be in [0, {}]", i32::MAX);
        ensure!(
            count == 0 || !self.is_split(),
            Order,
            "parts need all the variables in one process; split the subproblems instead"
        );
        let layer = (count > 0).then(|| Parts::new(count, self.n, primal_starts)).transpose()?;
        if let Some(&[.., length]) = primal_starts.filter(|_| count > 0 && self.primal.is_empty()) {
            self.declare_primal(length)?;
        }
        self.parts = layer;
        self.abandon_run();
        Ok(())
    }

    /// The number of parts that were declared, here or in a checkpoint that was loaded.
    pub fn parts(&self) -> usize {
        self.parts.as_ref().map_or(0, Parts::count)
    }

    /// Copies the `value` of part `k` at the point to evaluate, and the `entries` of its gradient. Without `indices` those are
    /// all n; repeated ones add up. Call it once for each part, before each [`step`](Self::step) that passes f and g.
    pub fn attach_part(
        &mut self,
        k: usize,
        value: f64,
        indices: Option<&[usize]>,
        entries: &[f64],
    ) -> Result<()> {
        quietly(|| self.awaiting_parts()?.attach(k, (value, indices, entries)))
    }

    /// The same for all parts at once. Their gradients are the rows of a matrix, which is dense without a `pattern`.
    pub fn attach_parts(&mut self, values: &[f64], pattern: Option<Pattern>, entries: &[f64]) -> Result<()> {
        quietly(|| self.awaiting_parts()?.attach_all((values, pattern, entries)))
    }

    pub(crate) fn awaiting_parts(&mut self) -> Result<&mut Parts> {
        let is_pending = self.task() == Some(Task::Evaluate);
        let layer = self.parts.as_mut().ok_or_else(|| error!(Order, "no parts were declared"))?;
        ensure!(is_pending, Order, "no evaluation is pending");
        Ok(layer)
    }

    /// The layer, if its steps have the run.
    pub(super) fn leading_parts(&self) -> Option<&Parts> {
        self.parts.as_ref().filter(|layer| layer.is_leading())
    }

    /// That of the layer that the caller hears from.
    pub(super) fn ledger(&self) -> Option<&Ledger> {
        self.leading_parts()
            .map(|layer| &layer.ledger)
            .or(self.constraints.as_ref().map(|layer| &layer.ledger))
    }

    pub(super) fn check_parts(&self) -> Result<()> {
        let Some(layer) = &self.parts else { return Ok(()) };
        ensure!(self.options.strategy() != Strategy::Paper, Option, "strategy = paper takes no parts");
        layer.check_primal(self.primal.len())
    }

    pub(super) fn prepare_parts(&mut self) -> Result<()> {
        if self.parts.is_some() {
            self.abandon_run();
        }
        let rows = self.constraints.as_ref().map(|layer| &layer.rows);
        self.parts.as_mut().map_or(Ok(()), |layer| layer.prepare(rows, self.primal.len()))
    }

    /// Takes the answer to `pending`, or passes it on to the totals.
    pub(super) fn step_parts(&mut self, pending: Task, point: &mut Point) -> Result<Task> {
        let (options, counts) = (self.run_options(), self.counts());
        let Some(layer) = &mut self.parts else { return self.step_totals(pending, point) };
        if pending == Task::Evaluate {
            layer.check_attached()?;
            self.constraints.iter().try_for_each(|layer| layer.check_attached())?;
            self.last_f = *point.f;
        }
        (layer.ledger.iterations, layer.ledger.evaluations) = counts;
        let bounds = Bounds { lower: &self.lower, upper: &self.upper };
        let setting = Setting { options: &options, bounds, reducer: &self.reducer };
        match layer.step(
            (setting, &self.storage.groups),
            pending,
            point,
            (&self.primal, self.constraints.as_ref()),
        ) {
            Next::Task(task) => Ok(task),
            Next::Pass => self.step_totals(pending, point),
            Next::HandBack => {
                let parts = self.parts.take().expect("the layer has just handed back");
                let task = self.resume_totals(&parts, &options, point);
                self.parts = Some(parts);
                task
            }
        }
    }

    /// The iterations and the evaluations.
    fn counts(&self) -> (usize, usize) {
        let counts = &self.state.shared.counts;
        self.ledger()
            .map_or((counts.iterations, counts.evaluations), |ledger| (ledger.iterations, ledger.evaluations))
    }

    /// Begins a run on the totals at the parts' iterate, whose evaluation is known. The counts go on.
    fn resume_totals(
        &mut self,
        Parts { ledger, course, .. }: &Parts,
        options: &Options,
        point: &mut Point,
    ) -> Result<Task> {
        ledger.iterate.hand_back(point);
        self.primal.copy_from_slice(&ledger.iterate.primal);
        self.engine().start(*options, false, point.x);
        if let Some(layer) = &mut self.constraints {
            layer.resume(ledger);
            return self.step_totals(Task::Evaluate, point);
        }
        let counts = &mut self.state.shared.counts;
        (counts.iterations, counts.evaluations, counts.gradients) =
            (ledger.iterations, ledger.evaluations, ledger.evaluations);
        let task = self.engine().step(point);
        self.state.shared.at.first_f = course.first_f;
        task
    }
}
