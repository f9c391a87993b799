//! The engine: the life of a run, as a state machine over borrowed memory.
//!
//! It never calls the objective, allocates, prints or keeps a global. So every door runs the same
//! algorithm, and a copy of the [`State`] and the [`Workspace`] is a checkpoint.

mod active_set;
mod adaptive;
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
        let mut parts = self.parts();
        let Parts { phase, run, method, progress } = &mut parts;
        let next = match **phase {
            Phase::Idle => return Err(not_started()),
            Phase::Start | Phase::MovedStart => start::take_first_point(run, phase, point)?,
            Phase::Trial | Phase::TrialGradient | Phase::TrialValue => Next::Judge,
            Phase::Probe => ending::probing::judge(run, method.remedies(), progress, point),
            Phase::Accepted => ending::review(run, method.remedies(), progress),
            Phase::Done(status) => Next::Wait(Phase::Done(status)),
        };
        let phase = parts.drive(next, point);
        Ok(self.state.wait(phase))
    }

    /// Ends the run at the best point, unless it has ended already.
    pub fn stop(&mut self, point: &mut Point) -> Task {
        let next = match self.state.phase {
            Phase::Done(status) => Next::Wait(Phase::Done(status)),
            _ => Next::End(Status::Stopped),
        };
        let phase = self.parts().drive(next, point);
        self.state.wait(phase)
    }

    /// Copies the iterate to the caller. Before the first evaluation is in, f and g are NaN.
    pub fn hand_back(&mut self, point: &mut Point) {
        self.parts().run.iterate.hand_back(point);
    }

    /// Writes the point of the pending task again, with the iterate's f and g.
    pub fn repeat_request(&mut self, point: &mut Point) {
        let Parts { phase, run, .. } = self.parts();
        run.iterate.hand_back(point);
        if *phase == Phase::MovedStart {
            point.x.copy_from_slice(run.line.p);
        } else if *phase == Phase::Probe || phase.is_searching() {
            run.line.write_trial(&run.iterate, point.x);
        }
    }

    /// Whether a state that was read from outside can be indexed as it says.
    pub fn is_sound(&mut self) -> bool {
        let Run { mut model, iterate, .. } = self.parts().run;
        model.is_sound(iterate.groups)
    }

    #[inline(always)]
    fn parts(&mut self) -> Parts<'_> {
        let State { options, phase, shared, method, progress } = &mut *self.state;
        let run = Run::new(options, shared, &mut self.space, self.bounds, self.reducer);
        Parts { phase, run, method, progress }
    }
}

/// The engine by owner: what the methods share, the one that has the run, and the ending's account.
struct Parts<'a> {
    phase: &'a mut Phase,
    run: Run<'a>,
    method: &'a mut Method,
    progress: &'a mut Progress,
}

impl Parts<'_> {
    /// Passes the run from stage to stage until it needs the caller. Returns what it then waits for.
    fn drive(&mut self, mut next: Next, point: &mut Point) -> Phase {
        let Self { phase, run, method, progress } = self;
        loop {
            next = match next {
                Next::Begin => {
                    (**phase, **progress) = (Phase::Accepted, Progress::new(run.iterate.at.f));
                    method.begin(run);
                    ending::review(run, method.remedies(), progress)
                }
                Next::Search => method.begin_search(run, point.x),
                Next::Evaluate => {
                    // After a failure, it takes the slopes at rejected trials to tell a kink from a wrong gradient.
                    let lazy = run.options.lazy_gradient != 0 && progress.failures == 0;
                    Next::Wait(if lazy { Phase::TrialValue } else { Phase::Trial })
                }
                Next::Judge => {
                    let asked = if **phase == Phase::Probe { Phase::Trial } else { **phase };
                    **phase = asked;
                    method.judge_trial(run, point, asked)
                }
                Next::Advanced(advance) => {
                    **phase = Phase::Accepted;
                    ending::note_step(run, progress, advance)
                }
                Next::Halted(halt) => ending::recover(run, method.remedies(), progress, halt, point.x),
                Next::End(status) => {
                    if phase.is_searching() {
                        method.settle(run, point);
                    }
                    Next::Wait(Phase::Done(ending::finish(run, status, phase.has_iterate())))
                }
                Next::Wait(awaited) if awaited.asks_for_f() && run.counts.has_spent(run.options) => {
                    Next::End(Status::EvaluationLimit)
                }
                Next::Wait(awaited) => {
                    if let Phase::Done(_) = awaited {
                        run.iterate.hand_back(point);
                    }
                    return awaited;
                }
            }
        }
    }
}
