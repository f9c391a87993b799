//! A solver that holds a share of the variables, and works in step with those that hold the others.

use super::agreement::{Agreement, Call, Proposal, failure, fingerprint};
use super::{MAX_VARIABLES, Solver};
use crate::error::{Error, ErrorKind, Result, ensure, error};
use crate::linalg::environment::quietly;
use crate::linalg::link::{Condition, Link, MAX_VALUES, Transport};
use crate::linalg::reduction::Reducer;
use crate::memory::{filled, reserved};
use crate::solver::Point;
use crate::solver::shared::tolerance::is_unusable;
use crate::status::{Status, Task};

/// What a solver remembers of the other processes.
#[derive(Clone, Copy, Default)]
pub(super) struct Team {
    /// That of the options as last set.
    pub fingerprint: u32,
    /// A checksum of the limits of the constraints.
    pub limits: u32,
    /// Whether f has been seen to differ by rounding. No work is then done ahead of the roll call.
    rounds_f: bool,
    /// The rank that ended the run.
    pub cause: Option<usize>,
}

impl<F: FnMut(&mut [f64], usize) -> bool + Send> Transport for [F; 1] {
    fn combine(&mut self, values: &mut [f64], sums: usize) -> bool {
        self[0](values, sums)
    }
}

/// Unusable values count as the same, so all processes store the same one.
fn common_form(f: f64) -> f64 {
    if is_unusable(f) { f64::NAN } else { f }
}

impl Solver {
    /// A solver for this process's `n` variables of a larger problem; `n` may be 0. `docs/mpi.md` has the rules.
    ///
    /// The processes have the ranks 0, 1, 2, … and make this call together. `combine(values, sums)` replaces the
    /// first `sums` values by their sums over all processes and the others by their maxima, with the same bits on
    /// each. It returns false if it failed.
    ///
    /// ```
    /// // A single process has nothing to combine.
    /// let mut solver = nqn::Solver::split(2, 0, |_values, _sums| true)?;
    /// let report = solver.minimize(&mut [3.0, 4.0], |x, g| {
    ///     g.copy_from_slice(x);
    ///     0.5 * (x[0] * x[0] + x[1] * x[1])
    /// })?;
    /// assert!(report.converged());
    /// # Ok::<(), nqn::Error>(())
    /// ```
    pub fn split(
        n: usize,
        rank: usize,
        combine: impl FnMut(&mut [f64], usize) -> bool + Send + 'static,
    ) -> Result<Self> {
        Self::split_if(Ok(()), n, rank, combine)
    }

    /// The same, where the caller's own preparations gave `ready`.
    pub(crate) fn split_if(
        ready: Result<()>,
        n: usize,
        rank: usize,
        mut combine: impl FnMut(&mut [f64], usize) -> bool + Send + 'static,
    ) -> Result<Self> {
        // Memory comes first, so that the one reduction can tell all if it ran out.
        let space = ready.and_then(|()| Ok((filled(MAX_VALUES, 0.0)?, reserved(1)?)));
        let cause = |troubled: bool| if troubled { -(rank as f64) } else { f64::MIN };
        let mut values =
            [1.0, n as f64, rank as f64, rank as f64, cause(n > MAX_VARIABLES), cause(space.is_err())];
        if !combine(&mut values, 3) {
            return Err(failure());
        }
        let [ranks, whole, rank_sum, last_rank, too_large, out_of_memory] = values;
        let numbered = last_rank == ranks - 1.0 && 2.0 * rank_sum == ranks * last_rank;
        ensure!(numbered, Argument, "the ranks of the {ranks} processes must be 0, 1, 2 and so on");
        ensure!(too_large == f64::MIN, Argument, "rank {}: n exceeds {MAX_VARIABLES}", too_large.abs());
        ensure!(out_of_memory == f64::MIN, Memory, "rank {}: out of memory", out_of_memory.abs());
        ensure!(whole >= 1.0, Argument, "n = 0 on every rank");
        // A box made from a vector's room needs no allocation that could abort.
        let (buffer, mut room) = space?;
        room.push(combine);
        let transport: Box<[_; 1]> =
            room.try_into().map_err(|_| error!(Internal, "internal error in NQN"))?;
        let link = Link::new(rank, ranks as usize, transport, buffer);
        let mut solver = Self::with_reducer(n, Reducer::linked(whole as usize, link));
        solver.team.fingerprint = quietly(|| fingerprint(&solver.options));
        Ok(solver)
    }

    pub(crate) fn is_split(&self) -> bool {
        self.reducer.link().is_some()
    }

    /// Has a call that this process cannot make fail on all.
    pub(crate) fn refuse(&self, error: Error) -> Error {
        quietly(|| self.agree(Call::Step, Err::<(), _>(error.clone()))).err().unwrap_or(error)
    }

    /// Passes on the `outcome` of this process's checks, unless another has failed or is in another call.
    pub(super) fn agree<T>(&self, call: Call, outcome: Result<T>) -> Result<T> {
        if let Some(link) = self.reducer.link() {
            link.agree(self.proposal(call, None), outcome.as_ref().map(drop).map_err(Error::clone))?;
        }
        outcome
    }

    pub(super) fn proposal(&self, call: Call, f: Option<f64>) -> Proposal<'_> {
        let runs = matches!(call, Call::Start | Call::Step | Call::Stop);
        Proposal {
            call,
            options: runs.then_some((&self.options, self.team.fingerprint)),
            limits: self.team.limits,
            f,
        }
    }

    /// Takes the answer to `pending` together with the other processes, or stops if any asks to.
    pub(super) fn step_together(&mut self, call: Call, pending: Task, point: &mut Point) -> Result<Task> {
        let gives_f = call == Call::Step && matches!(pending, Task::Evaluate | Task::Value);
        let (own_f, before, options) = (gives_f.then_some(*point.f), self.state, self.options);
        let proposal =
            Proposal { call, options: Some((&options, self.team.fingerprint)), limits: 0, f: own_f };
        if own_f.is_some_and(is_unusable) {
            self.link().gave_not_finite.set(true);
        }
        // The pass over a trial point goes ahead of the roll call, which then carries its sums.
        let goes_ahead = call == Call::Step && pending != Task::NewIterate && before.phase.is_searching();
        let agreement = if goes_ahead && !self.team.rounds_f {
            self.link().propose(proposal);
            let task = self.engine().step(point);
            if self.link().holds() || self.link().condition.get() == Condition::Failed {
                self.last_f = own_f.map_or(self.last_f, common_form);
                return self.conclude(task, point);
            }
            self.engine().take_back(before, point.x);
            self.link().settle(proposal, Ok(()))
        } else {
            self.link().agree(proposal, Ok(()))
        };
        let task = match agreement {
            Ok(Agreement::Unanimous) if call == Call::Stop => Ok(self.engine().stop(point)),
            Ok(Agreement::Unanimous) => self.step_with(own_f, own_f, point),
            Ok(Agreement::Value(f)) => {
                self.team.rounds_f |= !is_unusable(f);
                self.step_with(Some(f), own_f, point)
            }
            Ok(Agreement::Stop(rank)) => {
                self.team.cause = Some(rank);
                Ok(self.engine().stop(point))
            }
            Err(error) => Err(error),
        };
        self.conclude(task, point)
    }

    /// Steps on with the f that was `agreed`, in place of this process's `own`.
    fn step_with(&mut self, agreed: Option<f64>, own: Option<f64>, point: &mut Point) -> Result<Task> {
        let (Some(agreed), Some(own)) = (agreed, own) else { return self.engine().step(point) };
        (*point.f, self.last_f) = (agreed, common_form(agreed));
        let task = self.engine().step(point);
        task.or_else(|error| {
            // Only a starting point is refused, and by all. Those that have the cause name it.
            *point.f = own;
            let error = if is_unusable(own) {
                error!(Objective, "f is {own:?} at the starting point")
            } else {
                error
            };
            let is_cause =
                is_unusable(own) || !is_unusable(agreed) && error.kind() != ErrorKind::Communication;
            self.link().share(if is_cause { Err(error.clone()) } else { Ok(()) }).and(Err(error))
        })
    }

    pub(super) fn conclude(&mut self, task: Result<Task>, point: &mut Point) -> Result<Task> {
        if task == Ok(Task::Done(Status::NotFinite)) {
            self.team.cause = self.link().first_rank(self.link().gave_not_finite.get()).unwrap_or_default();
        }
        if self.link().condition.get() == Condition::Failed {
            match &self.constraints {
                Some(layer) => layer.ledger.iterate.hand_back(point),
                None => self.engine().hand_back(point),
            }
        }
        self.unless_cut_off(task)
    }

    /// A run cannot go on after a reduction has failed.
    pub(super) fn unless_cut_off(&mut self, task: Result<Task>) -> Result<Task> {
        if self.reducer.link().is_some_and(|link| link.condition.get() == Condition::Failed) {
            self.abandon_run();
            // Nor can a warm start trust the pairs.
            (self.state, self.storage) = Default::default();
            return Err(failure());
        }
        task
    }

    fn link(&self) -> &Link {
        self.reducer.link().expect("only a split solver steps together")
    }
}
