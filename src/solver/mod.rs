//! The engine: the life of a run, as a state machine over borrowed memory.
//!
//! It never calls the objective, allocates, prints or keeps a global. So every door runs the same
//! algorithm, and a copy of the [`State`] and the [`Workspace`] is a checkpoint.

mod active_set;
mod adaptive;
mod annealing;
mod bracket;
mod ending;
mod iterate;
mod kinks;
mod line;
pub mod method;
mod min_norm;
mod next;
mod published;
pub mod record;
mod run;
mod selection;
mod start;
pub mod state;
mod subgradient;
pub mod tolerance;
pub mod workspace;

#[cfg(test)]
mod tests;

use crate::bounds::Bounds;
use crate::error::{Error, Result, error};
use crate::linalg::reduction::Reducer;
use crate::options::Options;
use crate::status::{Status, Task};
use ending::progress::Progress;
use method::Method;
use next::Next;
use run::Run;
use selection::{Selection, midpoint};
use state::{Phase, State};
use workspace::Workspace;

pub use iterate::Point;

pub struct Engine<'a> {
    pub state: &'a mut State,
    pub space: Workspace<'a>,
    pub bounds: Bounds<'a>,
    pub reducer: &'a Reducer,
}

pub fn not_started() -> Error {
    error!(Order, "no run is under way: begin with START")
}

impl Engine<'_> {
    /// Clips `x` to the box and asks for f and g there. The bounds must be checked and marked.
    ///
    /// A `warm` start keeps the curvature of the run that last used this workspace.
    pub fn start(&mut self, options: Options, warm: bool, x: &mut [f64]) -> Task {
        *self.state = start::first_state(self.state, options, warm, self.space.model.shape.pairs);
        start::prepare(&mut self.parts().run, warm, x);
        self.state.wait(Phase::Start)
    }

    /// Takes the caller's answer to the last task, and runs until the next.
    pub fn step(&mut self, point: &mut Point) -> Result<Task> {
        let (interlude, mut parts) = (self.state.interlude, self.parts());
        let Parts { phase, run, method, selection, progress } = &mut parts;
        let next = match **phase {
            Phase::Idle => return Err(not_started()),
            pending if interlude => match ending::go_on(run) {
                Next::Proceed => {
                    parts.write_request(point.x);
                    Next::Wait(pending)
                }
                end => end,
            },
            Phase::Start | Phase::MovedStart => start::take_first_point(run, phase, point)?,
            Phase::Trial | Phase::TrialGradient | Phase::TrialValue => Next::Judge,
            Phase::Midpoint => selection.after_midpoint(run, point),
            Phase::Inside => ending::flat_bounds::judge(run, progress, point),
            Phase::Probe => ending::probing::judge(run, method.remedies(), progress, point),
            Phase::Accepted if method.is_annealing() => ending::review_best_point(run),
            Phase::Accepted => ending::review(run, method.remedies(), progress),
            Phase::Done(status) => Next::Wait(Phase::Done(status)),
        };
        let awaited = parts.drive(next, point);
        Ok(if self.reducer.holds() { self.wait(awaited, point) } else { Task::Evaluate })
    }

    /// Ends the run at the best point, unless it has ended already.
    pub fn stop(&mut self, point: &mut Point) -> Task {
        let next = match self.state.phase {
            Phase::Done(status) => Next::Wait(Phase::Done(status)),
            _ => Next::End(Status::Stopped),
        };
        let awaited = self.parts().drive(next, point);
        self.wait(awaited, point)
    }

    fn wait(&mut self, awaited: Phase, point: &mut Point) -> Task {
        let task = self.state.wait(awaited);
        if self.state.interlude || matches!(task, Task::Done(_)) {
            self.hand_back(point);
        }
        task
    }

    /// Copies the iterate to the caller. Before the first evaluation is in, f and g are NaN.
    pub fn hand_back(&mut self, point: &mut Point) {
        self.parts().run.iterate.hand_back(point);
    }

    /// Writes the point of the pending task again, with the iterate's f and g.
    pub fn repeat_request(&mut self, point: &mut Point) {
        self.hand_back(point);
        if !self.state.interlude {
            self.parts().write_request(point.x);
        }
    }

    /// Goes back to `before` a [`step`](Self::step) on a trial point that other processes did not join. Such a
    /// step ends before it has changed the iterate or the pairs.
    pub fn take_back(&mut self, before: State, x: &mut [f64]) {
        *self.state = before;
        if before.method.is_annealing() {
            self.space.p.copy_from_slice(x);
        }
        self.parts().write_request(x);
    }

    /// Whether a state that was read from outside can be indexed as it says.
    pub fn is_sound(&mut self) -> bool {
        let fits = self.state.fits(self.space.model.shape);
        let Run { mut model, iterate, .. } = self.parts().run;
        fits && model.is_sound(iterate.groups)
    }

    #[inline(always)]
    fn parts(&mut self) -> Parts<'_> {
        let State { options, phase, shared, method, selection, progress, .. } = &mut *self.state;
        let run = Run::new(options, shared, &mut self.space, self.bounds, self.reducer);
        Parts { phase, run, method, selection, progress }
    }
}

/// The engine by owner: what the methods share, the one that has the run, the choice between
/// them, and the ending's account.
struct Parts<'a> {
    phase: &'a mut Phase,
    run: Run<'a>,
    method: &'a mut Method,
    selection: &'a mut Selection,
    progress: &'a mut Progress,
}

impl Parts<'_> {
    /// Passes the run from stage to stage until it needs the caller. Returns what it then waits for, which
    /// means nothing if the other processes have not kept step.
    fn drive(&mut self, mut next: Next, point: &mut Point) -> Phase {
        let Self { phase, run, method, selection, progress } = self;
        loop {
            next = match next {
                Next::Begin => {
                    (**phase, **progress) = (Phase::Accepted, Progress::new(run.iterate.at.f));
                    method.begin(run);
                    selection.open_window(run);
                    ending::review(run, method.remedies(), progress)
                }
                Next::Proceed if method.is_adaptive() => selection.before_iteration(run, point.x),
                Next::Proceed | Next::Search => method.begin_search(run, &selection.cycle, point.x),
                Next::Evaluate => {
                    // After a failure, it takes the slopes at rejected trials to tell a kink from a wrong gradient.
                    let lazy = run.options.lazy_gradient != 0 && progress.failures == 0;
                    Next::Wait(if lazy { Phase::TrialValue } else { Phase::Trial })
                }
                Next::Judge => {
                    let asked = if **phase == Phase::Probe { Phase::Trial } else { **phase };
                    **phase = asked;
                    method.judge_trial(run, &selection.cycle, point, asked)
                }
                Next::Advanced(advance) => {
                    **phase = Phase::Accepted;
                    ending::note_step(run, progress, advance)
                }
                Next::Improved => Next::Wait(Phase::Accepted),
                Next::Halted(halt) => ending::recover(run, method.remedies(), progress, halt),
                Next::Stuck => selection.before_giving_up(run),
                Next::Probe => ending::probing::begin(run, progress, point.x),
                Next::Anneal => {
                    method.anneal(run, selection.plan(run));
                    Next::Search
                }
                Next::Cooled(outcome) => selection.after_cycle(run, outcome),
                Next::QuasiNewton => {
                    method.stop_annealing(run, selection.cycle.last_gain);
                    **progress = Progress::new(run.iterate.at.f);
                    selection.open_window(run);
                    Next::Search
                }
                Next::Claim(Status::NoDecrease) if selection.has_more_to_gain(run) => Next::Anneal,
                Next::Claim(status) => ending::flat_bounds::look_before(status, run, progress, point.x),
                Next::Escaped => ending::start_afresh(run, method.remedies()),
                Next::End(status) => {
                    if phase.is_searching() {
                        method.settle(run, point);
                    }
                    Next::Wait(Phase::Done(ending::finish(run, status, phase.has_iterate())))
                }
                Next::Wait(awaited) if awaited.asks_for_f() && run.counts.has_spent(run.options) => {
                    Next::End(Status::EvaluationLimit)
                }
                Next::Wait(awaited) => return awaited,
            };
            if !run.iterate.reducer.holds() {
                return Phase::Trial;
            }
        }
    }

    /// Writes the point that the phase asks for, unless that is the iterate.
    fn write_request(&self, x: &mut [f64]) {
        match *self.phase {
            Phase::MovedStart => x.copy_from_slice(self.run.line.p),
            Phase::Midpoint => midpoint::write_point(&self.run, x),
            phase if matches!(phase, Phase::Probe | Phase::Inside) || phase.is_searching() => {
                self.method.write_trial(&self.run, x)
            }
            _ => {}
        }
    }
}
