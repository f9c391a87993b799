//! The step, from the dual of the proximal problem
//!
//! ```text
//! min  max (aⱼᵀd − eⱼ) + (dᵀD⁻¹d + Σ (yⱼᵀd)²/σⱼ)/2t    over l ≤ x + d ≤ u.
//! ```
//!
//! With weights λ on the cuts and flows μ in the [springs](super::metric), let z = Σ λⱼaⱼ + Σ μⱼyⱼ. Then
//! d = P(x − tDz) − x, so the box needs no multipliers, however many bounds are active. The dual function is
//! concave, and quadratic wherever P holds the same variables. Each round solves that quadratic [`Program`], and
//! searches the dual function on the way there, as in a damped Newton method.

use super::cuts::{Cuts, live, live_slots};
use crate::bounds::{Group, LANES, bit};
use crate::linalg::Origin;
use crate::linalg::kernels::cuts::{Holding, Prox, combine, dual_slopes, hold, with_held_step};
use crate::linalg::kernels::gram::add_to_gram;
use crate::linalg::plain::bounded::set_active;
use crate::linalg::plain::vectors::{blend, descend};
use crate::solver::shared::budget;
use crate::solver::shared::qp::Program;

/// A cut enters the program only if d violates it by this share of the predicted decrease.
const LOOSENESS: f64 = 0.3;
/// The rounds end once no cut is violated by this share. A few are usual, and the most only bounds the cost.
const CLOSE_ENOUGH: f64 = 0.5;
const MAX_ROUNDS: usize = 30;
/// The search ends where the dual function's slope has fallen to this share.
const FLAT: f64 = 0.1;
/// Enough for bisection to reach rounding error.
const MAX_TRIALS: usize = 50;
/// A Gram matrix that shrinks to this share as variables are held is mostly rounding error, and is computed afresh.
const CANCELLED: f64 = 1e-4;

/// What the model promises for its step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Prediction {
    /// v, the decrease.
    pub decrease: f64,
    /// Σ λⱼeⱼ, the part of v that no smaller t would remove.
    pub error: f64,
}

/// The arrays of the step besides the cuts.
pub struct Dual<'a> {
    pub prox: Prox<'a>,
    pub groups: &'a mut [Group],
    /// u = −Dz.
    pub direction: &'a mut [f64],
    pub scratch: &'a mut [f64],
    /// The size of the active set.
    pub held: &'a mut usize,
}

impl Dual<'_> {
    /// Improves the weights, whose costs must be e/t, as far as the budget goes. Leaves their direction.
    pub fn solve(&mut self, cuts: &mut Cuts, has_bounds: bool) -> Prediction {
        let descent = if has_bounds {
            self.solve_in_box(cuts)
        } else {
            if !cuts.program.budget.is_spent() {
                cuts.program.solve(LOOSENESS);
            }
            self.prox.t * self.prox.origin.reducer.sum(write_direction(cuts, self.prox.h, self.direction))
        };
        let (program, t) = (&cuts.program, self.prox.t);
        let error = t * program.support().map(|j| program.weight[j] * program.cost[j]).sum::<f64>();
        let tension: f64 = (0..program.count).map(|j| program.softness[j] * program.flow[j].powi(2)).sum();
        Prediction { decrease: error + descent + t * tension, error }
    }

    /// Returns −zᵀd.
    fn solve_in_box(&mut self, cuts: &mut Cuts) -> f64 {
        write_direction(cuts, self.prox.h, self.direction);
        let mut holding = hold(self.prox, self.groups, self.direction);
        for round in 0..MAX_ROUNDS {
            if cuts.program.budget.is_spent() {
                break;
            }
            cuts.program.budget.charge(budget::pass(cuts.program.order(), self.prox.origin.reducer.n()));
            self.follow(cuts, holding);
            if round > 0 && cuts.program.is_solved(CLOSE_ENOUGH) {
                break;
            }
            cuts.scratch[0].copy_from_slice(cuts.program.weight);
            cuts.scratch[1].copy_from_slice(cuts.program.flow);
            cuts.program.solve(LOOSENESS);
            write_direction(cuts, self.prox.h, self.scratch);
            let share = self.search(cuts);
            blend(self.direction, self.scratch, share);
            if share < 1.0 {
                cuts.program.go_back(cuts.scratch[0], cuts.scratch[1], share);
            }
            holding = hold(self.prox, self.groups, self.direction);
            if holding.changes == 0 && share == 1.0 && !holding.displaces {
                break;
            }
        }
        holding.descent
    }

    /// Makes the wanted set the active one, and the program that of this set.
    fn follow(&mut self, cuts: &mut Cuts, holding: Holding) {
        let Prox { origin: Origin { reducer, .. }, h, t } = self.prox;
        if holding.changes > 0 {
            let trace = |program: &Program| live(program).map(|j| program.square(j)).sum::<f64>();
            let before = trace(&cuts.program);
            // Only a single process has every row.
            let by_rows = reducer.link().is_none_or(|link| link.ranks == 1)
                && holding.changes as f64 * cuts.program.row_work() <= revision_work(cuts, holding.changes);
            let (metric, mut intact) = ((self.prox.origin, h, &*self.groups), false);
            if by_rows {
                intact = self.follow_each_row(cuts);
            } else {
                revise_gram(cuts, metric, Some(|group| group.active ^ group.wanted), holding.changes);
            }
            if trace(&cuts.program) < CANCELLED * before {
                revise_gram(cuts, metric, None, reducer.n() - holding.held);
                intact = false;
            }
            if !intact {
                cuts.program.factorize();
            }
            set_active(self.groups, |group| group.wanted);
        }
        *self.held = holding.held;

        let Program { offset, cost, count, budget, .. } = &mut cuts.program;
        let offset = &mut offset[..*count];
        offset.fill(0.0);
        if holding.displaces {
            budget.charge(budget::pass(*count, holding.held));
            let columns = live_slots(&cost[..*count]).map(|j| (j, cuts.gradients.get(j)));
            with_held_step(columns, (self.prox, self.groups, self.direction), offset);
            reducer.sum_each([offset]);
            offset.iter_mut().for_each(|offset| *offset /= -t);
        }
    }

    /// Returns whether the factor has followed too.
    fn follow_each_row(&self, cuts: &mut Cuts) -> bool {
        let mut intact = true;
        // The released variables go first, so that the matrix is never less definite than in the end.
        for (sign, rows) in [
            (1.0, (|group| group.active & !group.wanted) as fn(Group) -> u8),
            (-1.0, |group| group.wanted & !group.active),
        ] {
            for (k, &group) in self.groups.iter().enumerate().filter(|&(_, &group)| rows(group) != 0) {
                for i in (k * LANES..(k + 1) * LANES).filter(|&i| rows(group) & bit(i) != 0) {
                    let (row, unit) = (&mut *cuts.scratch[0], self.prox.h[i].sqrt());
                    row.fill(0.0);
                    live(&cuts.program).for_each(|j| row[j] = unit * cuts.gradients.get(j)[i]);
                    intact = cuts.program.add_outer_product(sign, row, intact);
                }
            }
        }
        intact
    }

    /// The share of the way from the old weights to the new at which the dual function is about highest.
    fn search(&self, cuts: &Cuts) -> f64 {
        let (program, [weight, flow], t) = (&cuts.program, &cuts.scratch, self.prox.t);
        let (mut linear, mut quadratic) = (0.0, 0.0);
        for j in live(program) {
            let change = program.flow[j] - flow[j];
            linear += t
                * (program.cost[j] * (program.weight[j] - weight[j])
                    + program.softness[j] * flow[j] * change);
            quadratic += t * program.softness[j] * change * change;
        }
        let (mut lower, mut upper, mut share) = (0.0, 1.0, 1.0);
        for _ in 0..MAX_TRIALS {
            let [first, slope, curvature] =
                dual_slopes(self.prox, self.groups, (self.direction, self.scratch), share);
            let (first, slope) = (first - linear, slope - linear - share * quadratic);
            let climbs = first > 0.0;
            if !climbs || slope.abs() <= FLAT * first || slope > 0.0 && share == 1.0 {
                break;
            }
            *(if slope > 0.0 { &mut lower } else { &mut upper }) = share;
            let newton = share + slope / (curvature + quadratic);
            share = if lower < newton && newton < upper { newton } else { 0.5 * (lower + upper) };
        }
        share
    }
}

/// `direction` ← −Dz. Returns this process's part of zᵀDz.
fn write_direction(cuts: &mut Cuts, h: &[f64], direction: &mut [f64]) -> f64 {
    combine(cuts.program.net_weights().map(|(j, weight)| (weight, cuts.gradients.get(j))), direction);
    descend(direction, h)
}

/// The work of [`revise_gram`] over so many `rows`, with the new factor that must follow it.
pub fn revision_work(cuts: &Cuts, rows: usize) -> f64 {
    let program = &cuts.program;
    budget::products(cuts.len(), rows)
        + budget::pass(program.count, program.count)
        + budget::factorization(program.order())
}

/// Adds the `changed` rows to the Gram matrix, or takes them out if they are in the wanted set; or else computes it afresh.
/// That is about so many `rows` in all processes together. The factor must then be built again.
pub fn revise_gram(
    cuts: &mut Cuts,
    (origin, h, groups): (Origin, &[f64], &[Group]),
    changed: Option<fn(Group) -> u8>,
    rows: usize,
) {
    let gradients = &cuts.gradients;
    cuts.program.budget.charge(budget::products(cuts.len(), rows));
    cuts.program.revise(changed.is_some(), |cost, change| {
        let columns = live_slots(cost).map(|j| (j, gradients.get(j)));
        add_to_gram(columns, (h, groups), changed.unwrap_or(|group| !group.wanted), (change, cost.len()));
        origin.reducer.sum_each([change]);
    });
}
