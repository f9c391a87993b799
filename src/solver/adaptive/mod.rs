//! The default's quasi-Newton steps: the published method's frame, with a scaling and a line search that
//! suit the function, and a turn to full memory at kinks.
//!
//! Every rule compares like with like, so multiplying f by a constant changes nothing but θ.

mod direction;
pub mod halting;
mod interpolation;
mod line_search;
pub mod scaling;

use crate::linalg::kernels::step::Step;
use crate::linalg::plain::vectors::weighted_square;
use crate::solver::shared::iterate::Point;
use crate::solver::shared::next::{Halt, Next};
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::Obstacle;
use line_search::Verdict;
use scaling::Scaling;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Adaptive {
    pub scaling: Scaling,
}

impl Adaptive {
    /// Forgets all but the scale of each variable.
    pub fn diagonal_only(self) -> Self {
        let Scaling { diagonal_gain, uses_diagonal, .. } = self.scaling;
        Self { scaling: Scaling { diagonal_gain, uses_diagonal, ..Scaling::default() } }
    }

    /// Starts with the diagonal in use, and a θ for which the first step promises `decrease`.
    pub fn aiming_at(decrease: f64, run: &mut Run) -> Self {
        run.bind_to_gradient();
        let iterate = &run.iterate;
        let theta = weighted_square(iterate.g, run.diagonal, iterate.groups, iterate.reducer) / decrease;
        let theta = if theta.is_normal() { theta } else { 0.0 };
        Self { scaling: Scaling { theta, uses_diagonal: true, ..Scaling::default() } }
    }

    #[inline]
    pub fn begin_search(&self, run: &mut Run, trial: &mut [f64]) -> Next {
        let request = direction::prepare_model(run, &self.scaling);
        let direction = direction::choose(run, request, trial);
        run.line.open(&run.iterate, &direction, request.step, trial)
    }

    #[inline]
    pub fn judge_trial(&mut self, run: &mut Run, point: &mut Point, asked: Phase) -> Next {
        match line_search::judge(run, point, asked, self.scaling.has_theta()) {
            Verdict::NeedsGradient => Next::Wait(Phase::TrialGradient),
            Verdict::Try(step) => run.line.try_step(&run.iterate, step, point.x),
            Verdict::Accept { step, obstacle } => self.accept(run, point, &step, (true, obstacle)),
            Verdict::Again => self.accept_lower_end(run, point).unwrap_or_else(|| {
                run.bind_to_gradient();
                Next::Search
            }),
            Verdict::Spent => self.accept_lower_end(run, point).unwrap_or(Next::Halted(Halt::FailedSearch)),
        }
    }

    /// Moves to the lower end of the bracket, unless that is the iterate itself.
    pub fn accept_lower_end(&mut self, run: &mut Run, point: &mut Point) -> Option<Next> {
        let was_last = run.line.return_to_lower(&run.iterate, point)?;
        let step = run.examine(point);
        let next = self.accept(run, point, &step, (false, run.line.bracket.obstacle));
        run.iterate.at.evaluated_last = was_last;
        Some(next)
    }

    /// Makes `point` the iterate, and learns from the step that led there.
    fn accept(
        &mut self,
        run: &mut Run,
        point: &Point,
        step: &Step,
        (met_wolfe, obstacle): (bool, Obstacle),
    ) -> Next {
        let smooth = run.kinks.observe(run.line.bracket, (*point.f, run.noise.f), step, met_wolfe);
        run.noise.shrink(run.iterate.at.f, *point.f);
        let (kinked, alpha) = (run.kinks.is_kinked(), run.line.bracket.step);
        // The skip rule measures the angle in the model's metric, on the variables that moved. For the dense
        // matrix, sᵀBs is a multiple of the change that the gradient predicts.
        let (ss, yy) = self.scaling.squared_norms(step);
        let size = if run.model.ring.dense { step.linear_change.abs() } else { ss.sqrt() * yy.sqrt() };
        if step.sy > run.options.skip_tol * size && step.sy.is_normal() {
            let adaptation = self.scaling.learn(step, alpha, run);
            run.advance(point, step, adaptation);
        } else {
            self.scaling.keep_length(alpha);
            run.advance_without_pair(point, step);
        }
        // Among kinks the steps can creep for ever, so the bar rises as the run goes on.
        run.note_step(smooth, if kinked { run.counts.iterations } else { 0 }, obstacle);
        Next::Advanced(step.ss.sqrt())
    }
}
