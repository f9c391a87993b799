//! What a method is handed: the parts of a run that all methods share, each with its arrays.

use super::annex::Annex;
use super::budget::Budget;
use super::counts::Counts;
use super::iterate::{Iterate, Measures, Point};
use super::kinks::KinkDetector;
use super::next::Next;
use super::noise::Noise;
use super::progress::Progress;
use super::search::bracket::{Bracket, Obstacle};
use super::search::line::Line;
use super::tolerance::{small_decrease, window};
use super::workspace::Workspace;
use crate::bounds::Bounds;
use crate::curvature::{Model, Ring};
use crate::linalg::kernels::step::{Adaptation, Step, advance, examine};
use crate::linalg::reduction::Reducer;
use crate::options::{Memory, Options};
use crate::status::Status;

/// The numbers that every method may touch. A [`Run`] joins them with their arrays.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shared {
    pub counts: Counts,
    pub at: Measures,
    pub ring: Ring,
    pub bracket: Bracket,
    pub kinks: KinkDetector,
    pub noise: Noise,
    pub progress: Progress,
    /// Whether any process has declared a primal vector.
    pub keeps_primal: bool,
    /// Whether the bundle method has run out of room.
    pub lacks_room: bool,
}

pub struct Run<'a> {
    pub options: &'a Options,
    pub counts: &'a mut Counts,
    pub iterate: Iterate<'a>,
    pub line: Line<'a>,
    pub model: Model<'a>,
    pub kinks: &'a mut KinkDetector,
    pub noise: &'a mut Noise,
    pub progress: &'a mut Progress,
    /// The diagonal h of the initial matrix.
    pub diagonal: &'a mut [f64],
    pub annex: Option<&'a mut Annex>,
    pub primal: &'a [f64],
    pub keeps_primal: bool,
    pub lacks_room: &'a mut bool,
    /// What is left of this call's work. It is not kept.
    pub budget: Budget,
}

impl<'a> Run<'a> {
    #[inline(always)]
    pub fn new(
        options: &'a Options,
        shared: &'a mut Shared,
        space: &'a mut Workspace,
        bounds: Bounds<'a>,
        reducer: &'a Reducer,
    ) -> Self {
        let Shared { counts, at, ring, bracket, kinks, noise, progress, keeps_primal, lacks_room } = shared;
        Self {
            options,
            counts,
            iterate: Iterate { at, x: space.x, g: space.g, groups: space.groups, bounds, reducer },
            line: Line { bracket, p: space.p, lower_g: space.lower_g },
            model: space.model.with(ring, reducer),
            kinks,
            noise,
            progress,
            diagonal: space.h,
            annex: space.annex.as_deref_mut(),
            primal: space.primal,
            keeps_primal: *keeps_primal,
            lacks_room,
            budget: Budget::default(),
        }
    }

    /// Measures a trial point and the step to it, and makes its binding set the wanted set.
    pub fn examine(&mut self, point: &Point) -> Step {
        let (origin, groups) = self.iterate.origin_and_groups();
        examine(self.line.ray(origin), self.diagonal, groups, point.x, point.g)
    }

    /// Makes the wanted set the binding set of the iterate's gradient.
    pub fn bind_to_gradient(&mut self) -> Step {
        let (origin, groups) = self.iterate.origin_and_groups();
        examine(self.line.ray(origin), self.diagonal, groups, origin.x, origin.g)
    }

    /// Makes `point` the iterate, and stores the pair that led there.
    pub fn advance(&mut self, point: &Point, step: &Step, adaptation: Option<Adaptation>) {
        let Self { iterate, model, diagonal, .. } = self;
        model.push(step.sy, |s, y| {
            advance((point.x, point.g), (iterate.x, iterate.g), (s, y), (diagonal, adaptation), step);
        });
        self.iterate.note_arrival(*point.f, step.projected_gradient);
        self.counts.iterations += 1;
    }

    /// Makes `point` the iterate, and skips the pair.
    pub fn advance_without_pair(&mut self, point: &Point, step: &Step) {
        self.iterate.move_to(point, step.projected_gradient);
        self.counts.iterations += 1;
        self.counts.skipped_pairs += 1;
        self.model.ring.chain = 0;
    }

    /// Records the step that a line search ended with, which looked `smooth` or not, and what cut it short. `ftol` is
    /// a decrease per iteration, so a window of at least `span` iterations is held to it on average.
    #[inline]
    pub fn note_step(&mut self, smooth: Option<bool>, span: usize, obstacle: Obstacle) {
        self.progress.note_smoothness(smooth, self.kinks.is_clearly_smooth());
        self.progress.note_value(
            self.iterate.at.f,
            self.options.ftol,
            window(self.iterate.reducer.n()).max(span),
        );
        self.progress.meet(obstacle);
    }

    /// Whether the last step met `ftol`, or its default if it is off.
    pub fn has_slowed(&self) -> bool {
        let (before, after) = (self.line.bracket.f_origin, self.iterate.at.f);
        let ftol = if self.options.ftol > 0.0 { self.options.ftol } else { Options::default().ftol };
        before - after <= small_decrease(ftol, before, after) && self.counts.iterations > 0
    }

    /// Begins another iteration, if the limit allows.
    pub fn go_on(&mut self) -> Next {
        if self.counts.has_iterated(self.options) {
            return Next::End(Status::IterationLimit);
        }
        self.counts.evaluations_in_iteration = 0;
        Next::Proceed
    }

    /// Whether the quasi-Newton steps are free to turn to the dense matrix. Single precision is for where the cuts have failed.
    pub fn may_go_dense(&self) -> bool {
        self.model.has_dense(*self.lacks_room) && self.options.memory() == Memory::Auto
    }

    /// Whether f has come down to `target`: at the iterate, or at the best point of a line search that `is_searching`.
    #[inline]
    pub fn has_met_target(&self, is_searching: bool) -> bool {
        let bracket = &self.line.bracket;
        (if is_searching && bracket.lower > 0.0 { bracket.f_lower } else { self.iterate.at.f })
            <= self.options.target
    }

    /// A Lagrangian dual always is.
    pub fn is_convex(&self) -> bool {
        self.options.convex != 0 || self.keeps_primal
    }

    /// The variables that no bound holds.
    pub fn free(&self) -> f64 {
        self.iterate.reducer.n().saturating_sub(self.counts.active) as f64
    }

    pub fn forget_pairs(&mut self) {
        self.model.clear();
        self.counts.restarts += 1;
    }
}
