//! Sums of convex parts, as a layer over the engine: a proximal bundle method with a model for each part.
//!
//! A run passes through up to three stages, and never goes back:
//!
//! | Stage | The steps come from | Until |
//! |---|---|---|
//! | `Watching` | the totals, while the parts' cuts are collected | the [`census`] finds kinks in many parts |
//! | `Leading` | the [`master`] problem on those cuts | the end, unless the parts are not convex or the steps stall |
//! | `Retired` | the totals again | the end |
//!
//! What the parts leave of f is one more part. So is each row of the constraints: its excess, at a price.

mod attachment;
mod census;
mod control;
mod cuts;
mod gradient;
mod learning;
mod master;
mod record;

use crate::bounds::Group;
use crate::constraints::Constraints;
use crate::constraints::rows::{Pattern, Rows};
use crate::error::{Result, ensure};
use crate::layer::Setting;
use crate::layer::ledger::Ledger;
use crate::linalg::long_dot;
use crate::memory::{filled, reserved};
use crate::solver::Point;
use crate::solver::shared::noise::Noise;
use crate::solver::shared::search::line::is_unbounded;
use crate::status::{Status, Task};
use attachment::Attachment;
use census::Census;
use cuts::Part;
use gradient::Accumulator;
use learning::Lesson;
use master::Prediction;

/// What is left of the noise after a step that shows none.
const FADING: f64 = 0.7;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Stage {
    #[default]
    Watching,
    Leading,
    Retired,
}

/// What follows a call.
pub enum Next {
    Task(Task),
    /// The call is one for the totals.
    Pass,
    /// They must begin again, at the iterate.
    HandBack,
}

/// The numbers of a run.
#[derive(Clone, Copy, Default)]
pub struct Course {
    pub stage: Stage,
    pub first_f: f64,
    census: Census,
    t: f64,
    pub prediction: Prediction,
    /// How far cuts have passed above the caller's values of late, and the rounding error in those.
    pub noise: f64,
    rounding: f64,
    /// The noise at the last audit.
    audited: f64,
    /// How far f has fallen since it last made progress, in how many steps, and how often t has been raised since.
    gain: f64,
    idle: usize,
    raises: usize,
    /// The part whose cuts have passed above it by more than noise.
    pub nonconvex: Option<usize>,
}

pub struct Parts {
    attachment: Attachment,
    pub course: Course,
    pub ledger: Ledger,
    /// The caller's, the remainder, and the rows.
    parts: Vec<Part>,
    /// The point that the steps go from. It is the iterate, unless the values are inexact.
    centre: Vec<f64>,
    /// The diagonal metric.
    h: Vec<f64>,
    /// z, the cuts' mean gradient.
    mean: Vec<f64>,
    /// Scratch: a step from the centre, and what each part has shown at the latest sample.
    step: Vec<f64>,
    values: Vec<f64>,
    misses: Vec<[f64; 2]>,
    sum: Accumulator,
}

impl Parts {
    pub fn new(count: usize, n: usize, primal_starts: Option<&[usize]>) -> Result<Self> {
        let [centre, h, step, mean] = [(); 4].map(|()| filled(n, 0.0));
        Ok(Self {
            attachment: Attachment::new(count, n, primal_starts)?,
            course: Course::default(),
            ledger: Ledger::default(),
            parts: Vec::new(),
            centre: centre?,
            h: h?,
            step: step?,
            mean: mean?,
            values: Vec::new(),
            misses: filled(count + 1, [0.0; 2])?,
            sum: Accumulator::new(n)?,
        })
    }

    pub fn count(&self) -> usize {
        self.attachment.count()
    }

    pub fn is_leading(&self) -> bool {
        self.course.stage == Stage::Leading
    }

    pub fn check_primal(&self, length: usize) -> Result<()> {
        self.attachment.check_primal(length)
    }

    /// Forgets the last run, and makes room for one with these `rows` and primal vectors of this `length`.
    pub fn prepare(&mut self, rows: Option<&Rows>, length: usize) -> Result<()> {
        let all = self.count() + 1 + rows.map_or(0, Rows::m);
        self.course = Course { stage: Stage::Retired, audited: f64::INFINITY, ..Course::default() };
        (self.parts, self.ledger) = Default::default();
        (self.parts, self.values) = (reserved(all)?, filled(all, 0.0)?);
        self.ledger = Ledger::new(self.centre.len(), rows)?;
        let count = self.count();
        // Rows have no price until the parts lead.
        self.parts.extend((0..all).map(|k| Part {
            value: f64::NAN,
            price: (k <= count).into(),
            ..Part::default()
        }));
        self.attachment.remainder.fill(0.0);
        self.mean.fill(0.0);
        self.ledger.fit_primal(length)
    }

    /// Begins the prepared run at `x`. Unless it `may_lead`, the parts are only checked.
    pub fn start(&mut self, x: &[f64], may_lead: bool) {
        self.course.stage = if may_lead { Stage::Watching } else { Stage::Retired };
        self.ledger.start(x);
    }

    pub fn attach(&mut self, k: usize, tangent: (f64, Option<&[usize]>, &[f64])) -> Result<()> {
        self.attachment.attach(k, tangent, &mut self.sum)
    }

    pub fn attach_all(&mut self, tangents: (&[f64], Option<Pattern>, &[f64])) -> Result<()> {
        self.attachment.attach_all(tangents, &mut self.sum)
    }

    pub fn check_attached(&self) -> Result<()> {
        self.attachment.check_attached()
    }

    pub fn detach(&mut self) {
        self.attachment.detach();
    }

    /// Takes the caller's answer to the `pending` task, with its `primal` vector and the rows of the `constraints`.
    pub fn step(
        &mut self,
        (setting, groups): (Setting, &[Group]),
        pending: Task,
        point: &mut Point,
        (primal, constraints): (&[f64], Option<&Constraints>),
    ) -> Next {
        let mut advance = || match (self.course.stage, pending) {
            (Stage::Leading, Task::NewIterate) if self.ledger.has_iterated(setting.options) => {
                Ok(Next::Task(Task::Done(Status::IterationLimit)))
            }
            (Stage::Leading, Task::NewIterate) => self.plan(setting, groups, point.x),
            (Stage::Leading | Stage::Watching, Task::Evaluate) => {
                let (rows, latest) = (constraints.map(|layer| &layer.rows), &mut self.ledger.latest);
                if self.course.stage == Stage::Watching {
                    latest.x.copy_from_slice(point.x);
                }
                if let Some(attached) = constraints.map(|layer| &layer.ledger.latest) {
                    latest.c.copy_from_slice(&attached.c);
                    latest.jacobian.copy_from_slice(&attached.jacobian);
                }
                let is_finite = self.ledger.take_evaluation(setting, rows, point, primal)
                    && point.g.iter().all(|g| g.is_finite())
                    && self.attachment.is_finite();
                self.take_evaluation(setting, rows, is_finite)?
                    .map_or_else(|| self.plan(setting, groups, point.x), Ok)
            }
            _ => Ok(Next::Pass),
        };
        // The totals need no more memory.
        match advance().unwrap_or_else(|_| self.give_up()) {
            Next::Task(task) => Next::Task(self.ledger.issue(task, setting.options, point)),
            Next::HandBack if self.ledger.has_spent(setting.options) => {
                Next::Task(self.ledger.issue(Task::Evaluate, setting.options, point))
            }
            Next::HandBack => self.retire(Next::HandBack),
            Next::Pass => Next::Pass,
        }
    }

    fn give_up(&mut self) -> Next {
        if self.is_leading() { Next::HandBack } else { self.retire(Next::Pass) }
    }

    fn retire(&mut self, next: Next) -> Next {
        self.parts.iter_mut().for_each(|part| part.cuts = Vec::new());
        self.course.stage = Stage::Retired;
        next
    }

    /// `None` asks for another step.
    fn take_evaluation(
        &mut self,
        setting: Setting,
        rows: Option<&Rows>,
        is_finite: bool,
    ) -> Result<Option<Next>> {
        let (was_leading, is_first) = (self.is_leading(), self.ledger.iterate.f.is_nan());
        if !is_finite {
            (self.course.t, self.course.idle) = (0.1 * self.course.t, self.course.idle + 1);
            return Ok((!was_leading).then_some(Next::Pass));
        } else if is_first {
            self.course.first_f = self.ledger.latest.f;
            self.centre.copy_from_slice(&self.ledger.latest.x);
        }
        let ends = self.ledger.latest.x.iter().zip(&self.centre);
        self.step.iter_mut().zip(ends).for_each(|(step, (to, from))| *step = to - from);
        let lesson = self.learn(setting, rows)?;
        let is_better = self.ledger.latest.is_better_than(&self.ledger.iterate, setting.options.ctol);
        let moves = if was_leading { lesson.decrease > 0.0 } else { is_better };
        let is_convex = self.weigh_excess(setting, lesson);
        // Without rows, the caller's f must fall from one iterate to the next.
        let advances = if rows.is_some() { moves } else { is_better };
        if moves {
            self.move_centre();
        }
        if advances {
            self.ledger.advance();
        }
        let has_met_target = self.ledger.has_met_target(setting.options);
        if was_leading && has_met_target {
            return Ok(Some(Next::Task(Task::Done(Status::Target))));
        } else if !is_convex {
            return Ok(Some(self.give_up()));
        } else if was_leading {
            let length = long_dot(&self.step, &self.step).sqrt();
            // A convex f that falls far in a short step is only steep.
            if length > 1e10 && is_unbounded(length, self.ledger.iterate.f, self.course.first_f) {
                return Ok(Some(if rows.is_some() {
                    Next::HandBack
                } else {
                    Next::Task(Task::Done(Status::Unbounded))
                }));
            }
            self.adapt(setting, lesson);
        } else {
            let own = &mut self.parts[..=self.attachment.count()];
            own.iter_mut().filter(|_| moves).for_each(Part::rest_on_newest);
            self.course.census.take(own, &self.misses, lesson.rounding + self.course.noise);
            if !census::favours(own) || has_met_target || self.ledger.iterate.f != self.ledger.best.f {
                return Ok(Some(Next::Pass));
            }
            self.course.stage = Stage::Leading;
            self.take_over(setting);
        }
        Ok(advances.then_some(Next::Task(Task::NewIterate)))
    }

    /// Takes the cuts' excess for noise, if that is credible.
    fn weigh_excess(&mut self, setting: Setting, lesson: Lesson) -> bool {
        let excess = lesson.excess[0].max(lesson.excess[1]) - lesson.rounding;
        let mut at = self.measures(setting);
        at.f = at.f.abs().max(self.ledger.latest.f.abs());
        let course = &mut self.course;
        (course.noise, course.rounding) = (excess.max(FADING * course.noise), lesson.rounding);
        if excess > Noise::credible(&at) && !lesson.bends_a_row {
            course.nonconvex = Some(lesson.worst.1);
        }
        course.nonconvex.is_none() && !lesson.bends_a_row
    }

    /// `primal` ← each part's share of the caller's vectors, by the weights of its own cuts.
    pub fn combine_primals(&self, primal: &mut [f64]) -> Result<()> {
        let parts = &self.parts[..=self.count()];
        let mut in_use = parts.iter().flat_map(Part::in_use);
        ensure!(
            in_use.all(|cut| cut.primal.first().is_none_or(|first| !first.is_nan())),
            Order,
            "no primal solution: an evaluation that has weight had nothing attached"
        );
        for (k, part) in parts.iter().enumerate() {
            self.attachment
                .share(k, primal.len())
                .enumerate()
                .for_each(|(i, at)| primal[at] = part.primal(i));
        }
        Ok(())
    }

    pub fn multipliers(&self) -> impl Iterator<Item = f64> {
        self.parts[self.count() + 1..].iter().map(|row| row.price * row.primal(0))
    }

    pub fn cuts_in_use(&self) -> usize {
        self.parts.iter().flat_map(Part::in_use).count()
    }
}
