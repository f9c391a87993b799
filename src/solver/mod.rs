//! The engine: Algorithm 3 of Keskar and Wächter as a state machine over borrowed memory.
//!
//! It never calls the objective, allocates, prints or keeps a global. So every door runs the same
//! algorithm, and a copy of the [`State`] and the [`Workspace`] is a checkpoint.

mod acceptance;
mod active_set;
mod iteration;
mod line_search;
mod min_norm;
mod probing;
mod progress;
pub mod record;
mod recovery;
mod scaling;
mod start;
pub mod state;
mod stopping;
mod subgradient;
pub mod workspace;

#[cfg(test)]
mod tests;

use crate::bounds::Bounds;
use crate::error::{Error, Result, error};
use crate::status::{Status, Task};
use recovery::Setback;
use state::{Phase, State};
use workspace::Workspace;

pub use active_set::count;
pub use progress::tolerance;

/// The caller's point, value and gradient.
pub struct Point<'a> {
    pub x: &'a mut [f64],
    pub f: &'a mut f64,
    pub g: &'a mut [f64],
}

pub struct Engine<'a> {
    pub state: &'a mut State,
    pub space: Workspace<'a>,
    pub bounds: Bounds<'a>,
}

/// What each stage of an iteration hands on to.
enum Next {
    /// Return to the caller.
    Wait(Phase),
    /// Choose a direction and search along it.
    Search,
    Recover(Setback),
    End(Status),
}

pub fn not_started() -> Error {
    error!(Order, "no run is under way: begin with START")
}

impl Engine<'_> {
    /// Takes the caller's answer to the last task, and runs until the next.
    pub fn step(&mut self, point: &mut Point) -> Result<Task> {
        let next = match self.state.phase {
            Phase::Idle => return Err(not_started()),
            Phase::Start | Phase::Nudged => self.take_first_point(point)?,
            Phase::Trial | Phase::TrialValue | Phase::TrialGradient => self.judge_trial(point),
            Phase::Probe => self.judge_probe(point),
            Phase::Accepted => self.review_iterate(),
            Phase::Done(status) => Next::Wait(Phase::Done(status)),
        };
        Ok(self.run(next, point))
    }

    /// Ends the run at the best point, unless it has ended already.
    pub fn stop(&mut self, point: &mut Point) -> Task {
        let next = match self.state.phase {
            Phase::Done(status) => Next::Wait(Phase::Done(status)),
            _ => Next::End(Status::Stopped),
        };
        self.run(next, point)
    }

    fn run(&mut self, mut next: Next, point: &mut Point) -> Task {
        loop {
            next = match next {
                Next::Search => self.begin_search(point.x),
                Next::Recover(setback) => self.recover(setback, point.x),
                Next::End(status) => self.end(status, point),
                Next::Wait(phase) if self.exceeds_budget(phase) => Next::End(Status::EvaluationLimit),
                Next::Wait(phase) => {
                    if let Phase::Done(_) = phase {
                        self.hand_back(point);
                    }
                    return self.wait(phase);
                }
            }
        }
    }

    fn exceeds_budget(&self, phase: Phase) -> bool {
        matches!(phase.task(), Some(Task::Evaluate | Task::Value)) && self.has_spent_budget()
    }

    pub fn has_spent_budget(&self) -> bool {
        (1..=self.state.counts.evaluations).contains(&(self.state.options.max_evaluations as usize))
    }

    /// Enters `phase` and counts what it asks for.
    fn wait(&mut self, phase: Phase) -> Task {
        let task = phase.task().expect("the engine never waits idle");
        let counts = &mut self.state.counts;
        if let Task::Evaluate | Task::Value = task {
            counts.evaluations += 1;
            counts.evaluations_in_iteration += 1;
            self.state.evaluated_last = false;
        }
        if let Task::Evaluate | Task::Gradient = task {
            counts.gradients += 1;
        }
        self.state.phase = phase;
        task
    }

    /// Writes the point of the pending task again, with the iterate's f and g.
    pub fn repeat_request(&self, point: &mut Point) {
        self.hand_back(point);
        if self.state.phase == Phase::Nudged {
            point.x.copy_from_slice(self.space.p);
        } else if self.state.phase == Phase::Probe || self.state.phase.is_searching() {
            self.write_trial(point.x);
        }
    }

    /// Whether a state that was read from outside can be indexed as it says.
    pub fn is_sound(&mut self) -> bool {
        let (ring, model) = (&self.state.ring, &mut self.space.model);
        ring.fits(model.shape) && model.is_sound(ring, self.space.groups)
    }

    /// Copies the iterate to the caller. Before the first evaluation is in, f and g are NaN.
    pub fn hand_back(&self, point: &mut Point) {
        point.x.copy_from_slice(self.space.x);
        point.g.copy_from_slice(self.space.g);
        *point.f = self.state.f;
    }
}
