//! Primal solutions: the caller's own vectors, combined with the weights of the cuts.

use super::Solver;
use crate::error::{Result, ensure, error};
use crate::linalg::environment::quietly;
use crate::solver::shared::annex::Annex;
use crate::status::Task;

impl Solver {
    /// Says that each evaluation comes with a vector of this `length`, such as the solution of a Lagrangian
    /// subproblem; 0 says that none does. This abandons the current run.
    ///
    /// The bundle method then has each run from start to end, and [`primal`](Self::primal) combines the vectors.
    ///
    /// ```
    /// use nqn::{Solver, Task};
    ///
    /// // The dual of: min z₀ + 2z₁ over z in {0, 1}², with 2z₀ + 2z₁ ≥ 3.
    /// let mut solver = Solver::new(1)?;
    /// solver.set_bounds(Some(&[0.0]), None)?;
    /// solver.declare_primal(2)?;
    /// let (mut u, mut f, mut g) = ([0.0], 0.0, [0.0]);
    /// let mut task = solver.start(&mut u)?;
    /// while !matches!(task, Task::Done(_)) {
    ///     if task == Task::Evaluate {
    ///         let z = [1.0, 2.0].map(|cost| f64::from(cost < 2.0 * u[0]));
    ///         g[0] = 2.0 * (z[0] + z[1]) - 3.0;
    ///         f = u[0] * g[0] - z[0] - 2.0 * z[1];
    ///         solver.attach_primal(&z)?;
    ///     }
    ///     task = solver.step(&mut u, &mut f, &mut g)?;
    /// }
    /// let mut z = [0.0; 2];
    /// solver.primal(&mut z)?;
    /// assert!((z[0] - 1.0).abs() < 1e-6 && (z[1] - 0.5).abs() < 1e-6);
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn declare_primal(&mut self, length: usize) -> Result<()> {
        self.primal =
            Annex::new(length).ok_or_else(|| error!(Memory, "out of memory: cannot get {length} doubles"))?;
        self.abandon_run();
        Ok(())
    }

    /// The length that was declared, here or in a checkpoint that was loaded.
    pub fn primal_length(&self) -> usize {
        self.primal.len()
    }

    /// Copies the vector that belongs to the pending evaluation. Call it before the [`step`](Self::step) that passes f.
    pub fn attach_primal(&mut self, values: &[f64]) -> Result<()> {
        self.check_primal(values)?;
        ensure!(matches!(self.task(), Some(Task::Evaluate | Task::Value)), Order, "no evaluation is pending");
        self.primal.copy_from_slice(values);
        Ok(())
    }

    /// Fills `values` with the attached vectors, combined with the weights of the cuts. It is at its best once the run
    /// has ended. If there is no such combination, the error says why, and `values` is left as it is.
    pub fn primal(&mut self, values: &mut [f64]) -> Result<()> {
        self.check_primal(values)?;
        if let Some(layer) = self.leading_parts().filter(|layer| layer.ledger.task.is_some()) {
            return quietly(|| layer.combine_primals(values));
        }
        ensure!(self.state.phase.has_iterate(), Order, "no primal solution: no evaluation is in yet");
        quietly(|| match self.layered() {
            Some((layer, mut core, _)) => layer.combine_primals(&mut core, values),
            None => self.engine().combine_primals(values),
        })
    }

    pub(super) fn detach_primal(&mut self) {
        self.primal.iter_mut().take(1).for_each(|first| *first = f64::NAN);
    }

    fn check_primal(&self, values: &[f64]) -> Result<()> {
        let (given, declared) = (values.len(), self.primal.len());
        // A process may have no part of the vector.
        ensure!(declared > 0 || self.is_split(), Order, "no primal solution: no length was declared");
        ensure!(
            given == declared,
            Argument,
            "the primal vector has {given} entries, but {declared} were declared"
        );
        Ok(())
    }
}
