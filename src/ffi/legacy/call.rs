//! One call of `setulb_`: from a task to the engine and back.

use std::ffi::c_int;

use super::heap::{CACHE, checksum};
use super::log::Log;
use super::message::{Message, set};
use super::setup::{self, Overrides, Sizes};
use super::slots::{Slots, damaged, no_run};
use crate::bounds::{Bounds, Group, mark_bounds};
use crate::error::{Result, ensure, error};
use crate::linalg::plain::vectors::LooseReal;
use crate::linalg::reduction::Reducer;
use crate::options::Cuts;
use crate::solver::engine::State;
use crate::solver::shared::annex::Annex;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::workspace::Workspace;
use crate::solver::{Engine, Point};
use crate::status::{Status, Task};
use crate::text::Text;

/// An error that comes back in stays as it is.
pub fn wants_service(task: &Message) -> bool {
    !task.starts_with(b"ERROR")
}

/// The caller's memory that the engine works in.
pub struct Arrays<'a> {
    pub reals: &'a mut [f64],
    pub lower_g: &'a mut [LooseReal],
    pub groups: &'a mut [Group],
    pub bounds: Bounds<'a>,
    pub reducer: Reducer,
    /// Under `workspace=heap`.
    pub annex: Option<Annex>,
}

impl Arrays<'_> {
    #[inline(always)]
    fn engine<'e>(&'e mut self, sizes: Sizes, state: &'e mut State) -> Result<Engine<'e>> {
        let layout = sizes.layout(&state.options)?;
        if !state.fits(layout.shape) {
            return Err(damaged());
        }
        Ok(Engine {
            state,
            space: Workspace {
                annex: self.annex.as_mut(),
                ..layout.split(self.reals, self.lower_g, self.groups)
            },
            bounds: self.bounds,
            reducer: &self.reducer,
        })
    }
}

pub struct Call<'a> {
    pub sizes: Sizes,
    /// `nbd`.
    pub kinds: &'a [c_int],
    pub factr: f64,
    pub pgtol: f64,
    pub point: Point<'a>,
    pub arrays: Arrays<'a>,
    pub slots: Slots<'a>,
    pub csave: &'a mut Message,
    pub log: Log,
}

impl Call<'_> {
    /// Replaces `task` with the next. Returns `lsave` when a run begins.
    #[inline]
    pub fn serve(&mut self, task: &mut Message) -> Result<Option<[c_int; 4]>> {
        if task.starts_with(b"START") {
            let (options, overrides) = setup::options(self.factr)?;
            return self.begin(State { options, ..State::default() }, overrides, task).map(Some);
        }
        if task.starts_with(b"STOP") && !self.slots.is_started() {
            return Ok(None);
        }
        self.slots.open(self.sizes)?;
        let mut state = State::default();
        if !self.slots.load(&mut state) {
            return Err(damaged());
        }
        let overrides = self.slots.overrides();
        state.options.threads = overrides.threads as i64;
        if overrides.heap {
            let kept = state.method.is_bundle().then(|| CACHE.take(self.key())).flatten();
            self.arrays.annex = Some(kept.unwrap_or_default());
        }
        if !overrides.gtol {
            state.options.gtol = self.gtol();
        }
        let outcome = if task.starts_with(b"FG") || task.starts_with(b"NEW_X") {
            self.advance(&mut state, task)
        } else if task.starts_with(b"STOP") {
            self.stop(&mut state, task)
        } else {
            // Like L-BFGS-B, take any other task as a wish to go on from x with the memory kept.
            if state.phase == Phase::Idle {
                return Err(no_run());
            }
            setup::check(self.sizes.m as c_int, 0.0, self.kinds, self.arrays.bounds)
                .map_err(|fault| fault.0)?;
            return self.begin(state, overrides, task).map(Some);
        };
        self.slots.store::<false>(&mut state, self.sizes);
        if let Some(annex) = self.arrays.annex.take_if(|annex| !annex.is_empty())
            && !matches!(state.phase, Phase::Done(_))
        {
            CACHE.put(self.key(), annex, overrides.heap_limit.saturating_mul(1 << 20));
        }
        outcome.map(|()| None)
    }

    /// What tells this step of this run from any other: the slots, and g, p, h and x, which end the workspace.
    fn key(&self) -> u64 {
        let vectors = &self.arrays.reals[self.arrays.reals.len() - 4 * self.sizes.n..];
        checksum(self.slots.words().chain(vectors.iter().map(|real| real.to_bits())))
    }

    /// L-BFGS-B accepts a negative or NaN `pgtol`, whose test never passes.
    fn gtol(&self) -> f64 {
        self.pgtol.max(0.0)
    }

    /// Begins a new run if `state` is idle, and otherwise resumes from x.
    #[cold]
    fn begin(&mut self, mut state: State, overrides: Overrides, task: &mut Message) -> Result<[c_int; 4]> {
        let (sizes, kinds, bounds) = (self.sizes, self.kinds, self.arrays.bounds);
        let interval = |i: usize| setup::interval(kinds[i], bounds, i);
        let mut clipped = false;
        for (i, &x) in self.point.x.iter().enumerate() {
            let inside = interval(i).clip(x);
            ensure!(inside.is_finite(), Argument, "X({}) IS NOT FINITE", i + 1);
            clipped |= inside != x;
        }
        sizes.layout(&state.options)?;

        let resuming = state.phase != Phase::Idle;
        if !resuming {
            state.options.gtol = if overrides.gtol { state.options.gtol } else { self.gtol() };
            self.slots.begin(sizes, overrides);
        }
        let (options, iterations) = (state.options, state.shared.counts.iterations);
        mark_bounds(self.arrays.groups, sizes.n, interval);
        let mut engine = self.arrays.engine(sizes, &mut state)?;
        engine.start(options, resuming, self.point.x);
        engine.state.shared.counts.iterations = iterations;

        let (bounded, boxed) = (kinds.iter().any(|&kind| kind != 0), kinds.iter().all(|&kind| kind == 2));
        if !resuming {
            self.log.start(&engine, sizes, clipped, bounded);
        }
        self.slots.store::<true>(&mut state, sizes);
        set(task, "FG_START");
        set(self.csave, "");
        Ok([clipped.into(), bounded.into(), boxed.into(), 0])
    }

    #[inline]
    fn advance(&mut self, state: &mut State, task: &mut Message) -> Result<()> {
        let (phase, evaluated) = (state.phase, task.starts_with(b"FG"));
        let counts = self.log.shows_progress().then_some(state.shared.counts);
        let mut engine = self.arrays.engine(self.sizes, state)?;
        let had_no_cuts = !engine.state.method.is_bundle();
        let at_iterate = engine.state.task() == Some(Task::NewIterate);
        let repeated = at_iterate && !engine.state.shared.at.evaluated_last;
        let in_order = phase != Phase::Idle && evaluated == (!at_iterate || repeated);
        ensure!(in_order, Order, "TASK IS NOT THE ONE LAST RETURNED");
        let next = if repeated {
            engine.hand_back(&mut self.point);
            Task::NewIterate
        } else if engine.has_lost_cuts() {
            // Runs that went on asking would push each other out at every step.
            self.slots.set_overrides(Overrides { heap: false, ..self.slots.overrides() });
            engine.space.annex = None;
            self.log.lost_heap();
            engine.go_on_without_cuts(&mut self.point)
        } else {
            engine.step(&mut self.point).map_err(|cause| error!(Objective, "{}", Fortran(cause)))?
        };
        if had_no_cuts && engine.was_denied_room() {
            self.slots.set_overrides(Overrides { heap: false, ..self.slots.overrides() });
            self.log.lost_heap();
        }
        if let Some(counts) = counts {
            self.log.progress(phase, &counts, &engine);
        }

        // Callers keep results of their last evaluation, so it must be at the point that is reported.
        if let Task::NewIterate | Task::Done(_) = next {
            let answered = repeated || matches!(phase, Phase::Done(_));
            engine.state.shared.at.evaluated_last |=
                answered || engine.state.shared.counts.has_spent(&engine.state.options);
            if !engine.state.shared.at.evaluated_last {
                engine.state.shared.counts.evaluations += 1;
                engine.state.shared.counts.evaluations_in_iteration += 1;
                set(task, "FG_LNSRCH");
                return Ok(());
            }
        }
        match next {
            Task::NewIterate => set(task, "NEW_X"),
            Task::Done(status) => {
                set(task, final_text(status));
                set(self.csave, status.text());
                conclude(&engine, status, (task, self.csave), self.log);
            }
            _ => set(task, "FG_LNSRCH"),
        }
        Ok(())
    }

    /// Leaves the task and the point as they are, except that "STOP: CPU" returns to the iterate.
    #[cold]
    fn stop(&mut self, state: &mut State, task: &Message) -> Result<()> {
        let mut engine = self.arrays.engine(self.sizes, state)?;
        let phase = engine.state.phase;
        if phase.has_iterate() && !engine.state.shared.at.f.is_nan() && &task[6..9] == b"CPU" {
            engine.hand_back(&mut self.point);
        }
        if !matches!(phase, Phase::Idle | Phase::Done(_)) {
            (engine.state.phase, engine.state.shared.at.evaluated_last) =
                (Phase::Done(Status::Stopped), true);
            engine.state.interlude = false;
            conclude(&engine, Status::Stopped, (task, self.csave), self.log);
        }
        Ok(())
    }
}

/// Writes the summary of a run that has ended, and says so in `csave` if the caller's arrays held it back.
#[cold]
fn conclude(engine: &Engine, status: Status, (task, csave): (&Message, &mut Message), log: Log) {
    log.summary(engine, task, status);
    let has_annex = engine.space.annex.is_some();
    if engine.state.was_short_of_room(status) && !has_annex && engine.state.options.cuts() == Cuts::Auto {
        let kind = status.text().split(':').next().unwrap_or_default();
        set(
            csave,
            Text::<61>::new(format_args!("{kind}: short of room; raise m, or set workspace=heap")).as_str(),
        );
        log.short_of_room();
    }
}

/// L-BFGS-B's text for the nearest of its outcomes. Callers compare these byte for byte.
fn final_text(status: Status) -> &'static str {
    match status {
        Status::SmallGradient => "CONVERGENCE: NORM_OF_PROJECTED_GRADIENT_<=_PGTOL",
        Status::Stationary | Status::NoDecrease => "CONVERGENCE: REL_REDUCTION_OF_F_<=_FACTR*EPSMCH",
        Status::Stopped | Status::IterationLimit | Status::EvaluationLimit | Status::Target => status.text(),
        Status::Unbounded
        | Status::WrongGradient
        | Status::NotFinite
        | Status::SearchFailed
        | Status::Stalled
        | Status::Infeasible => "ABNORMAL_TERMINATION_IN_LNSRCH",
    }
}

/// Shows an error of the engine with its index, if it has one, counted from 1.
struct Fortran(crate::Error);

impl std::fmt::Display for Fortran {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let text = Text::<120>::new(&self.0);
        let parts = text.as_str().split_once('[').and_then(|(name, rest)| {
            let (index, rest) = rest.split_once(']')?;
            Some((name, index.parse::<usize>().ok()? + 1, rest))
        });
        match parts {
            Some((name, number, rest)) => write!(out, "{name}({number}){rest}"),
            None => out.write_str(text.as_str()),
        }
    }
}
