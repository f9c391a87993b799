//! The engine: the life of a run, as a state machine over borrowed memory.
//!
//! It never calls the objective, prints or keeps a global, and allocates nothing but the annex. So every door runs the same
//! algorithm, and a copy of the [`State`] and the [`Workspace`] is a checkpoint.

mod method;
pub mod record;
mod start;
mod state;
mod verdict;

#[cfg(test)]
mod tests;

use crate::bounds::Bounds;
use crate::error::{Error, Result, error};
use crate::linalg::reduction::Reducer;
use crate::linalg::threads::Crew;
use crate::options::Options;
use crate::solver::bundle::{Bundle, room};
use crate::solver::ending;
use crate::solver::selection::choice::Kind;
use crate::solver::selection::{Selection, midpoint};
use crate::solver::shared::iterate::Point;
use crate::solver::shared::next::{Next, Reason};
use crate::solver::shared::phase::Phase;
use crate::solver::shared::progress::Progress;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::line::is_unbounded;
use crate::solver::shared::workspace::Workspace;
use crate::status::{Status, Task};

pub use method::Method;
pub use state::State;
pub use verdict::Test;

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
    /// A `warm` start keeps the curvature of the run that last used this workspace, or the metric of its bundle method.
    pub fn start(&mut self, options: Options, warm: bool, x: &mut [f64]) -> Task {
        let first = start::first_state(self.state, options, warm, self.space.model.shape.pairs);
        let Parts { mut run, method, .. } = self.parts();
        if let Method::Bundle(bundle) = method {
            if warm {
                bundle.bequeath(&mut run);
            }
            if first.selection.resumes_bundle { room::release(&mut run) } else { Bundle::hand_over(&mut run) }
        }
        *self.state = first;
        self.state.shared.keeps_primal = self.reducer.any(!self.space.primal.is_empty());
        start::prepare(&mut self.parts().run, warm, x);
        self.state.wait(Phase::Start)
    }

    /// Takes the caller's answer to the last task, and runs until the next.
    pub fn step(&mut self, point: &mut Point) -> Result<Task> {
        let _crew = Crew::engage(self.state.options.threads as usize, point.x.len());
        let (interlude, mut parts) = (self.state.interlude, self.parts());
        let Parts { phase, run, selection, .. } = &mut parts;
        let next = match **phase {
            Phase::Idle => return Err(not_started()),
            pending if interlude => match run.go_on() {
                Next::Proceed => {
                    parts.write_request(point.x);
                    Next::Wait(pending)
                }
                end => end,
            },
            Phase::Start | Phase::MovedStart => start::take_first_point(run, phase, point)?,
            Phase::Trial | Phase::TrialGradient | Phase::TrialValue => Next::Judge,
            Phase::Midpoint => selection.after_midpoint(run, point),
            Phase::Inside => ending::flat_bounds::judge(run, point),
            Phase::Accepted => Next::Review,
            Phase::Done(status) => Next::Wait(Phase::Done(status)),
        };
        let awaited = parts.drive(next, point);
        Ok(if self.reducer.holds() { self.wait(awaited, point) } else { Task::Evaluate })
    }

    /// Whether the bundle method has the run, and the annex that it needs is gone.
    #[inline]
    pub fn has_lost_cuts(&mut self) -> bool {
        let Method::Bundle(Bundle { room, .. }) = self.state.method else { return false };
        !matches!(self.state.phase, Phase::Done(_)) && !room::is_present(&self.parts().run, room)
    }

    /// Whether the bundle method has the run, with less room than it asked for an annex to hold.
    #[inline]
    pub fn was_denied_room(&mut self) -> bool {
        let Method::Bundle(Bundle { room, .. }) = self.state.method else { return false };
        self.space.annex.is_some() && room < room::wanted(&self.parts().run)
    }

    /// In place of a [`step`](Self::step), goes on from the iterate without the cuts.
    #[cold]
    pub fn go_on_without_cuts(&mut self, point: &mut Point) -> Task {
        let mut parts = self.parts();
        let next = parts.hand_over(Kind::QuasiNewton);
        let awaited = parts.drive(next, point);
        self.wait(awaited, point)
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

    #[inline]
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
        let Parts { mut run, method, .. } = self.parts();
        fits && match method {
            Method::Bundle(bundle) => bundle.is_sound(&mut run),
            _ => run.model.is_sound(run.iterate.groups),
        }
    }

    /// `primal` ← the caller's vectors, combined with the weights of the cuts.
    pub fn combine_primals(&mut self, primal: &mut [f64]) -> Result<()> {
        match self.parts() {
            Parts { mut run, method: Method::Bundle(bundle), .. } if room::is_present(&run, bundle.room) => {
                bundle.combine_primals(&mut run, primal)
            }
            _ => Err(error!(Order, "no primal solution: the bundle method has not had this run")),
        }
    }

    #[inline(always)]
    fn parts(&mut self) -> Parts<'_> {
        let State { options, phase, shared, method, selection, .. } = &mut *self.state;
        let run = Run::new(options, shared, &mut self.space, self.bounds, self.reducer);
        Parts { phase, run, method, selection }
    }
}

/// The engine by owner: what the methods share, the one that has the run, and the choice between them.
struct Parts<'a> {
    phase: &'a mut Phase,
    run: Run<'a>,
    method: &'a mut Method,
    selection: &'a mut Selection,
}

impl Parts<'_> {
    /// Passes the run from stage to stage until it needs the caller. Returns what it then waits for, which
    /// means nothing if the other processes have not kept step.
    fn drive(&mut self, mut next: Next, point: &mut Point) -> Phase {
        loop {
            let Self { phase, run, method, selection } = self;
            next = match next {
                Next::Begin => {
                    let (f, looked) = (run.iterate.at.f, run.progress.looked);
                    method.begin(run, selection.resumes_bundle);
                    (**phase, *run.progress) = (Phase::Accepted, Progress { looked, ..Progress::new(f) });
                    **selection = Selection { mark: f, ..Selection::default() };
                    selection.open_window(run);
                    if looked { Next::Wait(Phase::Accepted) } else { Next::Review }
                }
                Next::Review if run.iterate.at.f <= run.options.target => Next::End(Status::Target),
                Next::Review => method.review(run),
                Next::Proceed => match method {
                    Method::Adaptive(_) => selection.watch_for_kinks(run, point.x),
                    Method::Bundle(bundle) => selection.watch_bundle(run, bundle),
                    _ => Next::Search,
                },
                Next::Search => method.begin_search(run, point.x),
                Next::Evaluate => {
                    // It takes the slopes at rejected trials to tell a kink from a wrong gradient.
                    let is_in_doubt = run.progress.has_restarted
                        || run.line.bracket.trials > 3 && matches!(method, Method::Adaptive(_));
                    let lazy = run.options.lazy_gradient != 0 && !is_in_doubt;
                    Next::Wait(if lazy { Phase::TrialValue } else { Phase::Trial })
                }
                Next::Judge => method.judge_trial(run, point, **phase),
                Next::Advanced(length) => {
                    **phase = Phase::Accepted;
                    // A convex f that falls far in a short step is only steep.
                    let is_endless = is_unbounded(length, run.iterate.at.f, run.iterate.at.first_f)
                        && (length > 1e10 || !run.is_convex());
                    if is_endless { Next::End(Status::Unbounded) } else { Next::Wait(Phase::Accepted) }
                }
                Next::Halted(halt) => method.recover(run, halt),
                Next::Claim(fall) => {
                    let will_do = selection.settles_for(run, method.kind(), fall);
                    ending::judge(run, fall, will_do, point.x)
                }
                Next::Yield(reason) => match selection.end_turn(run, method.kind(), reason) {
                    Some(kind) => self.hand_over(kind),
                    None if reason == Reason::Stalled => Next::End(selection.obstacle.diagnosis()),
                    None => Next::Search,
                },
                Next::End(status) => {
                    method.settle(run, point, phase.is_searching());
                    Next::Wait(Phase::Done(ending::finish(run, status, phase.has_iterate())))
                }
                Next::Wait(awaited) if awaited.asks_for_f() && run.has_met_target(phase.is_searching()) => {
                    Next::End(Status::Target)
                }
                Next::Wait(awaited) if awaited.asks_for_f() && run.counts.has_spent(run.options) => {
                    Next::End(Status::EvaluationLimit)
                }
                Next::Wait(awaited) => return awaited,
            };
            if !self.run.iterate.reducer.holds() {
                return Phase::Trial;
            }
        }
    }

    fn hand_over(&mut self, kind: Kind) -> Next {
        let Self { phase, run, method, selection } = self;
        **phase = Phase::Accepted;
        if !method.hand_over(run, kind, selection.recent_gain()) {
            (*run.lacks_room, selection.standing.has_given_way) = (true, true);
            selection.standing.is_spent[kind as usize] = true;
        }
        selection.open_window(run);
        Next::Search
    }

    /// Writes the point that the phase asks for, unless that is the iterate.
    fn write_request(&self, x: &mut [f64]) {
        match *self.phase {
            Phase::MovedStart => x.copy_from_slice(self.run.line.p),
            Phase::Midpoint => midpoint::write_point(&self.run, x),
            Phase::Inside => drop(self.run.line.write_trial(&self.run.iterate, x)),
            phase if phase.is_searching() => self.method.write_trial(&self.run, x),
            _ => {}
        }
    }
}
