//! The master problem: the step d within the box that minimizes the sum of the parts' models, plus Σ dⱼ²/2thⱼ.
//!
//! Its dual has a simplex of weights for each part, and thousands of them may change from one step to the next. So it is
//! solved by the method of multipliers, with [`newton`] steps (Li, Sun and Toh, 2018). That rounds each kink off over a
//! *width*, around the last weights. Each round improves the weights, and narrows the width.
//!
//! Any weights give a lower bound, and any step an upper one. The gap between them ends the rounds.

mod newton;

use super::cuts::Part;
use super::gradient::Accumulator;
use crate::bounds::{Bounds, Interval};
use crate::error::Result;
use crate::linalg::long_dot;
use crate::memory::{copied, filled, reserved};
use newton::Hessian;

/// The share of the bound that a step may fall short by.
const GAP: f64 = 0.05;
/// Rounded off over the first width, the kinks lose about so many times the decrease that is expected.
const FIRST_LOSS: f64 = 10.0;
/// What a round leaves of the width.
const NARROWING: f64 = 0.2;
const MOST_ROUNDS: usize = 20;
/// A round that runs out of Newton steps goes on in the next, so many times unless its step still improves.
const MOST_FAILURES: usize = 4;

/// How far below the centre the model's minimum lies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prediction {
    /// The model at the step.
    pub decrease: f64,
    /// The most that any step gains, less its penalty.
    pub bound: f64,
    /// How far the mean of the cuts passes below the centre.
    pub error: f64,
}

pub struct Problem<'a> {
    pub centre: &'a [f64],
    pub bounds: Bounds<'a>,
    pub t: f64,
    pub h: &'a [f64],
    /// The decrease to expect, and one that is too small to look for.
    pub guess: f64,
    pub tolerance: f64,
}

impl Problem<'_> {
    #[inline]
    fn room(&self, j: usize) -> Interval {
        self.bounds.whole(j).seen_from(self.centre[j])
    }
}

/// A part that has a choice of cuts. The arrays of the [`Master`] have an entry for each of those.
struct Block<'a> {
    part: &'a Part,
    cuts: std::ops::Range<usize>,
    /// The length of a typical jump in its gradient.
    jump: f64,
}

struct Master<'a> {
    problem: &'a Problem<'a>,
    blocks: Vec<Block<'a>>,
    width: f64,
    /// The jump that a bound is given.
    wall: f64,
    /// The gradient and the error of the parts that have one cut.
    fixed_slope: Vec<f64>,
    fixed_error: f64,

    /// For each cut: how far it is below the centre, its height at d, and its slope along the direction.
    errors: Vec<f64>,
    heights: Vec<f64>,
    rates: Vec<f64>,
    /// The weights at d, and those that the round began with.
    weights: Vec<f64>,
    anchors: Vec<f64>,

    d: Vec<f64>,
    /// The same as `anchors`, for the bounds.
    forces: Vec<f64>,
    /// z, the mean of the gradients by the weights.
    mean: Vec<f64>,
    /// The gradient of the smoothed problem, and Newton's direction.
    residual: Vec<f64>,
    direction: Vec<f64>,
}

/// Solves it, starting from the cuts' weights. Leaves new ones, the `step` and the `mean` gradient.
pub fn solve(
    problem: &Problem,
    parts: &mut [Part],
    (step, mean): (&mut [f64], &mut [f64]),
    sum: &mut Accumulator,
) -> Result<Prediction> {
    let mut master = Master::new(problem, parts, sum)?;
    let mut weights = copied(&master.weights)?;
    let prediction = master.solve((step, mean), &mut weights, sum)?;
    let cuts = parts.iter_mut().filter(|part| part.cuts.len() > 1).flat_map(|part| &mut part.cuts);
    cuts.zip(weights).for_each(|(cut, weight)| cut.weight = weight);
    Ok(prediction)
}

impl<'a> Master<'a> {
    fn new(problem: &'a Problem<'a>, parts: &'a [Part], sum: &mut Accumulator) -> Result<Self> {
        let (n, most) = (problem.h.len(), parts.iter().map(|part| part.cuts.len()).sum());
        let (mut blocks, mut errors, mut weights) =
            (reserved(parts.len())?, reserved(most)?, reserved(most)?);
        let (mut fixed_slope, mut fixed_error, mut centroid) = (filled(n, 0.0)?, 0.0, Default::default());
        for part in parts {
            let (top, count) = (part.top(), part.cuts.len());
            if let [only] = &part.cuts[..] {
                only.gradient.add_to(part.price, &mut fixed_slope);
                fixed_error += part.price * (top - only.level);
                continue;
            }
            part.cuts.iter().for_each(|cut| sum.add_gradient(1.0 / count as f64, &cut.gradient));
            sum.move_to(&mut centroid)?;
            let square =
                part.cuts.iter().map(|cut| cut.gradient.square(problem.h)).sum::<f64>() / count as f64;
            let jump = part.price * (square - centroid.square(problem.h)).max(f64::EPSILON * square).sqrt();
            blocks.push(Block { part, cuts: errors.len()..errors.len() + count, jump });
            errors.extend(part.cuts.iter().map(|cut| part.price * (top - cut.level)));
            weights.extend(part.cuts.iter().map(|cut| cut.weight));
        }
        let jumps: f64 = blocks.iter().map(|block| block.jump).sum();
        let [heights, rates, anchors] = [(); 3].map(|()| filled(errors.len(), 0.0));
        let [d, forces, mean, residual, direction] = [(); 5].map(|()| filled(n, 0.0));
        Ok(Self {
            problem,
            width: FIRST_LOSS * problem.guess / jumps,
            wall: jumps / blocks.len() as f64,
            blocks,
            fixed_slope,
            fixed_error,
            errors,
            heights: heights?,
            rates: rates?,
            weights,
            anchors: anchors?,
            d: d?,
            forces: forces?,
            mean: mean?,
            residual: residual?,
            direction: direction?,
        })
    }

    /// Keeps the best `step` of all rounds, and the best `weights` with their `mean` gradient.
    fn solve(
        &mut self,
        (step, mean): (&mut [f64], &mut [f64]),
        weights: &mut [f64],
        sum: &mut Accumulator,
    ) -> Result<Prediction> {
        let Problem { t, h, tolerance, .. } = *self.problem;
        self.combine_gradients();
        mean.copy_from_slice(&self.mean);
        (0..step.len()).for_each(|j| step[j] = self.problem.room(j).clip(-t * h[j] * mean[j]));
        let (mut best, mut gain) = (self.dual_bound(), 0.0);
        if self.blocks.is_empty() {
            return Ok(Prediction { decrease: best.error - long_dot(step, mean), ..best });
        }
        (0..step.len()).for_each(|j| self.forces[j] = if step[j] == 0.0 { -mean[j] } else { 0.0 });
        self.heights.iter_mut().zip(&self.errors).for_each(|(height, error)| *height = -error);
        step.fill(0.0);
        let (mut hessian, mut failures) = (Hessian::new(step.len())?, 0);
        for _ in 0..MOST_ROUNDS {
            if best.bound <= tolerance.max(gain / (1.0 - GAP)) {
                break;
            }
            if failures == 0 {
                self.anchors.copy_from_slice(&self.weights);
            }
            let is_solved = self.minimize_smoothed(&mut hessian, sum, GAP * gain.max(tolerance))?;
            let dual = self.dual_bound();
            if !dual.bound.is_finite() {
                break;
            } else if dual.bound < best.bound {
                best = Prediction { decrease: best.decrease, ..dual };
                weights.copy_from_slice(&self.weights);
                mean.copy_from_slice(&self.mean);
            }
            let (decrease, penalty) = self.close_round();
            let has_gained = decrease - penalty > gain * (1.0 + GAP);
            if decrease - penalty > gain {
                (best.decrease, gain) = (decrease, decrease - penalty);
                step.copy_from_slice(&self.direction);
            }
            (self.width, failures) =
                if is_solved { (NARROWING * self.width, 0) } else { (self.width, failures + 1) };
            if failures >= MOST_FAILURES && !has_gained {
                break;
            }
        }
        Ok(best)
    }

    /// `mean` ← z.
    fn combine_gradients(&mut self) {
        self.mean.copy_from_slice(&self.fixed_slope);
        for Block { part, cuts, .. } in &self.blocks {
            for (cut, &weight) in part.cuts.iter().zip(&self.weights[cuts.clone()]) {
                if weight > 0.0 {
                    cut.gradient.add_to(part.price * weight, &mut self.mean);
                }
            }
        }
    }

    /// The mean of the cuts is a plane below the model, and its own minimum is easy to find.
    fn dual_bound(&self) -> Prediction {
        let error = self.fixed_error + long_dot(&self.weights, &self.errors);
        let gains = self.mean.iter().zip(self.problem.h).enumerate().map(|(j, (z, h))| {
            let give = self.problem.t * h;
            let d = self.problem.room(j).clip(-give * z);
            -d * (z + 0.5 * d / give)
        });
        Prediction { decrease: 0.0, bound: error + gains.sum::<f64>(), error }
    }

    /// Updates the bounds' forces, and leaves d put into the box in `direction`. Returns its decrease and its penalty.
    fn close_round(&mut self) -> (f64, f64) {
        let mut penalty = 0.0;
        for j in 0..self.d.len() {
            let (force, d) = self.bound_force(j, self.d[j]);
            (self.forces[j], self.direction[j]) = (force, d);
            penalty += 0.5 * d * (d / (self.problem.t * self.problem.h[j]));
        }
        self.price_direction();
        let tops = self.blocks.iter().map(|Block { cuts, .. }| {
            cuts.clone().map(|i| self.rates[i] - self.errors[i]).fold(f64::NEG_INFINITY, f64::max)
        });
        (self.fixed_error - long_dot(&self.fixed_slope, &self.direction) - tops.sum::<f64>(), penalty)
    }

    fn price_direction(&mut self) {
        for Block { part, cuts, .. } in &self.blocks {
            for (rate, cut) in self.rates[cuts.clone()].iter_mut().zip(&part.cuts) {
                *rate = part.price * cut.gradient.dot(&self.direction);
            }
        }
    }

    /// The curvature of variable `j` beyond a bound.
    #[inline]
    fn bound_stiffness(&self, j: usize) -> f64 {
        self.wall / self.width / self.problem.h[j]
    }

    /// The force with which a bound holds variable `j` at `d`, and where in the box that is taken to be.
    #[inline]
    fn bound_force(&self, j: usize, d: f64) -> (f64, f64) {
        let stiffness = self.bound_stiffness(j);
        let pressed = d + self.forces[j] / stiffness;
        let inside = self.problem.room(j).clip(pressed);
        (stiffness * (pressed - inside), inside)
    }
}
