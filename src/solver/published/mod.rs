//! The method of Keskar and Wächter (arXiv:1612.07350) as printed. This file is its Algorithm 3.
//!
//! `docs/algorithm.md` lists the few places where the text cannot be followed to the letter.

mod correction;
mod line_search;
pub mod stopping;

use crate::linalg::kernels::direction::{Direction, Seed};
use crate::linalg::kernels::step::{Step, gradient_norms};
use crate::options::Memory;
use crate::solver::shared::iterate::Point;
use crate::solver::shared::next::{Halt, Next};
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::active_set::{Request, choose_direction, solve_subspace};
use crate::solver::shared::search::bracket::Obstacle;
use correction::algorithm_1;
use line_search::{Verdict, algorithm_2};

/// The paper's range for θ.
const THETA_RANGE: (f64, f64) = (1.0, 1e8);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Published {
    /// B₀ = θI.
    pub theta: f64,
}

impl Published {
    pub fn begin(&mut self, run: &mut Run) {
        run.bind_to_gradient();
        self.choose_theta(gradient_norms(run.iterate.origin(), run.iterate.g).0);
    }

    /// θ is ‖g‖∞ within its range, afresh at each iterate.
    fn choose_theta(&mut self, largest_gradient: f64) {
        self.theta = largest_gradient.clamp(THETA_RANGE.0, THETA_RANGE.1);
    }

    /// The first half of an iteration: the active set, the direction, and the trial at α = 1.
    pub fn algorithm_3_direction(&self, run: &mut Run, trial: &mut [f64]) -> Next {
        if run.options.memory() == Memory::Full && !run.model.ring.dense && run.model.has_dense(false) {
            run.model.go_dense(Seed { theta: self.theta, diagonal: None }, run.iterate.groups);
        }
        let direction = self.direction(run, trial);
        match run.line.open(&run.iterate, &direction, 1.0, trial) {
            // B is positive definite, so only rounding can have spoilt the direction.
            Next::Halted(Halt::NoDirection) if run.model.ring.count > 0 => {
                run.forget_pairs();
                run.bind_to_gradient();
                Next::Search
            }
            next => next,
        }
    }

    /// Variants 1 and 2 solve the subspace problem once. Variants 3 and 4 correct the active set.
    pub(super) fn direction(&self, run: &mut Run, trial: &mut [f64]) -> Direction {
        let request = Request { theta: self.theta, uses_diagonal: false, step: 1.0 };
        let solve = if run.options.corrects_active_set() { algorithm_1 } else { solve_subspace };
        choose_direction(run, |run| solve(run, request, trial))
    }

    /// The second half: the line search, one trial at a time, and the move to the next iterate.
    pub fn algorithm_3_step(&mut self, run: &mut Run, point: &mut Point, asked: Phase) -> Next {
        match algorithm_2(run, point, asked) {
            Verdict::NeedsGradient => Next::Wait(Phase::TrialGradient),
            Verdict::Try(step) => run.line.try_step(&run.iterate, step, point.x),
            Verdict::Accept(step) => {
                self.update(run, point, &step, (true, Obstacle::None));
                Next::Advanced(step.ss.sqrt())
            }
            Verdict::Spent => self.accept_lower_end(run, point).unwrap_or(Next::Halted(Halt::FailedSearch)),
        }
    }

    /// Takes α = L from a bracket that is spent, if L > 0.
    pub fn accept_lower_end(&mut self, run: &mut Run, point: &mut Point) -> Option<Next> {
        let was_last = run.line.return_to_lower(&run.iterate, point)?;
        let step = run.examine(point);
        self.update(run, point, &step, (false, run.line.bracket.obstacle));
        run.iterate.at.evaluated_last = was_last;
        Some(Next::Wait(Phase::Accepted))
    }

    /// Moves to `point`, and stores the pair unless sᵀy ≤ ε‖s‖‖y‖.
    fn update(&mut self, run: &mut Run, point: &Point, step: &Step, (met_wolfe, obstacle): (bool, Obstacle)) {
        let smooth = run.kinks.observe(run.line.bracket, (*point.f, 0.0), step, met_wolfe);
        let (largest_gradient, yy) = gradient_norms(run.iterate.origin(), point.g);
        if step.sy > run.options.skip_tol * step.ss.sqrt() * yy.sqrt() && step.sy.is_normal() {
            run.advance(point, step, None);
        } else {
            run.advance_without_pair(point, step);
        }
        self.choose_theta(largest_gradient);
        run.note_step(smooth, 0, obstacle);
    }
}
