//! A layer's side of the contract with the caller: the counts and their limits, and which point is handed back.

use super::Setting;
use super::record::{Reader, Writer, numbers};
use super::sample::Sample;
use crate::constraints::rows::Rows;
use crate::error::Result;
use crate::memory::filled;
use crate::options::Options;
use crate::solver::Point;
use crate::solver::shared::tolerance::is_unusable;
use crate::status::{Status, Task};

#[derive(Default)]
pub struct Ledger {
    /// What the caller was last told; `None` while no run is under way.
    pub task: Option<Task>,
    pub iterations: usize,
    pub evaluations: usize,
    /// How far f fell between the last two iterates.
    pub decrease: f64,
    /// The pending or last evaluation.
    pub latest: Sample,
    /// The point that the caller is shown, and at the end the one that was handed back.
    pub iterate: Sample,
    /// What a stop hands back.
    pub best: Sample,
}

macro_rules! exchange {
    ($ledger:expr, $record:expr) => {{
        let Ledger { task, iterations, evaluations, decrease, latest, iterate, best } = $ledger;
        numbers!($record, [task, iterations, evaluations, decrease]);
        for Sample { f, violation, x, g, c, jacobian, primal } in [latest, iterate, best] {
            numbers!($record, [f, violation]);
            [x, g, c, jacobian, primal].into_iter().try_for_each(|array| $record.array(array))?;
        }
        Some(())
    }};
}

impl Ledger {
    pub fn new(n: usize, rows: Option<&Rows>) -> Result<Self> {
        let [latest, iterate, best] =
            [true, true, false].map(|has_jacobian| Sample::new(n, rows, has_jacobian));
        Ok(Self { latest: latest?, iterate: iterate?, best: best?, ..Self::default() })
    }

    /// Makes room for primal vectors of this `length`.
    pub fn fit_primal(&mut self, length: usize) -> Result<()> {
        (self.latest.primal, self.iterate.primal) = (filled(length, 0.0)?, filled(length, 0.0)?);
        Ok(())
    }

    /// Begins a run at `x`, which is in the box.
    pub fn start(&mut self, x: &[f64]) -> Task {
        (self.iterations, self.evaluations, self.decrease) = (0, 0, 0.0);
        for sample in [&mut self.iterate, &mut self.best] {
            (sample.f, sample.violation) = (f64::NAN, f64::NAN);
            sample.x.copy_from_slice(x);
            sample.g.fill(f64::NAN);
        }
        self.request(x)
    }

    /// Completes the latest sample, whose x and rows are in place. Says whether the methods can use it.
    pub fn take_evaluation(
        &mut self,
        setting: Setting,
        rows: Option<&Rows>,
        point: &Point,
        primal: &[f64],
    ) -> bool {
        let latest = &mut self.latest;
        (latest.f, latest.violation) = (*point.f, rows.map_or(0.0, |rows| rows.violation(&latest.c).0));
        latest.g.copy_from_slice(point.g);
        latest.primal.copy_from_slice(primal);
        // An infinite slope does no harm where it presses on a bound.
        let is_harmless = |j: usize| {
            let pressure = -latest.g[j];
            pressure.is_finite() || setting.bounds.whole(j).feasible_part(latest.x[j], pressure) == 0.0
        };
        let is_finite = !is_unusable(latest.f)
            && (0..latest.g.len()).all(is_harmless)
            && rows.is_none_or(|rows| rows.first_not_finite(&latest.c, &latest.jacobian).is_none());
        setting.reducer.note_gradient(!is_finite);
        let is_finite = !setting.reducer.any(!is_finite);
        if is_finite && latest.is_better_than(&self.best, setting.options.ctol) {
            self.best.copy_from(latest);
        }
        is_finite
    }

    /// Makes the latest sample the iterate.
    pub fn advance(&mut self) {
        self.decrease = self.iterate.f - self.latest.f;
        self.iterate.copy_from(&self.latest);
    }

    pub fn has_met_target(&self, options: &Options) -> bool {
        self.best.violation <= options.ctol && self.best.f <= options.target
    }

    pub fn has_spent(&self, options: &Options) -> bool {
        (1..=self.evaluations).contains(&(options.max_evaluations as usize))
    }

    pub fn has_iterated(&self, options: &Options) -> bool {
        (1..=self.iterations).contains(&(options.max_iterations as usize))
    }

    fn request(&mut self, x: &[f64]) -> Task {
        self.latest.x.copy_from_slice(x);
        self.evaluations += 1;
        *self.task.insert(Task::Evaluate)
    }

    /// Counts a `task` against the limits, and fills in the point for it.
    pub fn issue(&mut self, task: Task, options: &Options, point: &mut Point) -> Task {
        let task = match task {
            Task::Evaluate if self.has_spent(options) => Task::Done(Status::EvaluationLimit),
            Task::Evaluate => return self.request(point.x),
            task => task,
        };
        match task {
            Task::Done(Status::Unbounded) => {}
            Task::Done(status) if status.converged() || self.best.f.is_nan() => {}
            Task::Done(_) => {
                let (iterate, best) = (&mut self.iterate, &self.best);
                (iterate.f, iterate.violation) = (best.f, best.violation);
                (0..3).for_each(|k| iterate.arrays_mut()[k].copy_from_slice(best.arrays()[k]));
            }
            _ => self.iterations += 1,
        }
        self.iterate.hand_back(point);
        *self.task.insert(task)
    }

    /// Ends the run at the best point, unless it has ended already.
    pub fn stop(&mut self, options: &Options, point: &mut Point) -> Task {
        let ended = self.task.filter(|task| matches!(task, Task::Done(_)));
        self.issue(ended.unwrap_or(Task::Done(Status::Stopped)), options, point)
    }

    /// Writes the point of the pending task again, with the iterate's f and g.
    pub fn repeat_request(&self, point: &mut Point) {
        self.iterate.hand_back(point);
        if self.task == Some(Task::Evaluate) {
            point.x.copy_from_slice(&self.latest.x);
        }
    }

    pub fn write(&self, record: &mut Writer<impl FnMut(&[u8])>) -> Option<()> {
        exchange!(self, record)
    }

    pub fn read(&mut self, record: &mut Reader) -> Option<()> {
        exchange!(self, record)
    }
}
