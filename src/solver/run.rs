//! What a method is handed: the parts of a run that all methods share, each with its arrays.

use super::iterate::{Iterate, Point};
use super::kinks::KinkDetector;
use super::line::Line;
use super::state::{Counts, Shared};
use super::workspace::Workspace;
use crate::bounds::Bounds;
use crate::curvature::Model;
use crate::linalg::kernels::step::{Adaptation, Step, advance, examine};
use crate::linalg::reduction::Reducer;
use crate::options::Options;

pub struct Run<'a> {
    pub options: &'a Options,
    pub counts: &'a mut Counts,
    pub iterate: Iterate<'a>,
    pub line: Line<'a>,
    pub model: Model<'a>,
    pub kinks: &'a mut KinkDetector,
    /// The diagonal h of the initial matrix.
    pub diagonal: &'a mut [f64],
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
        let Shared { counts, at, ring, bracket, kinks } = shared;
        Self {
            options,
            counts,
            iterate: Iterate { at, x: space.x, g: space.g, groups: space.groups, bounds, reducer },
            line: Line { bracket, p: space.p, lower_g: space.lower_g },
            model: space.model.with(ring, reducer),
            kinks,
            diagonal: space.h,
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

    pub fn forget_pairs(&mut self) {
        self.model.clear();
        self.counts.restarts += 1;
    }
}
