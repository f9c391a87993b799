//! The quadratic program that combines gradients. Given the Gram matrix G of some vectors, it solves
//!
//! ```text
//! min ½νᵀGν + pᵀν + cᵀλ + ½Σ σⱼμⱼ²    over λ ≥ 0, Σλ = 1, and any μ,    where ν = λ + Σ μⱼ(eⱼ − e_partner(j)).
//! ```
//!
//! A *spring* lets the weight μⱼ flow to vector j from its partner, even below 0, at a price set by its softness σⱼ.
//! With no springs and no costs this is the point of least norm in a convex hull.
//!
//! The method is Wolfe's (1976), as Kiwiel (1986) extended it to costs. The [`basis`] holds the springs and the positive
//! weights. Each pivot takes Newton's step on those, and drops a weight that reaches 0 on the way. Everything is kept
//! from one solve to the next, which then takes a few pivots.

mod basis;
mod pricing;

#[cfg(test)]
mod tests;

use super::budget::{self, Budget};
use crate::curvature::carve;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::{add_multiple, long_dot};
use crate::options::MAX_SAMPLES;

/// A program in the memory that it is kept in. Whole numbers are stored as doubles too.
pub struct Program<'a> {
    /// The most vectors, and the length of a row of G.
    pub room: usize,
    /// The slots in use lie below this.
    pub count: usize,
    pub springs: usize,
    pub gram: &'a mut [f64],
    /// c. It is infinite for a slot that holds no vector.
    pub cost: &'a mut [f64],
    /// p.
    pub offset: &'a mut [f64],
    /// λ.
    pub weight: &'a mut [f64],
    /// μ, 0 where there is no spring.
    pub flow: &'a mut [f64],
    pub softness: &'a mut [f64],
    partner: &'a mut [f64],
    /// The slots of the springs, oldest first, and then those of the positive weights.
    basis: &'a mut [f64],
    /// That of the Hessian on the basis, with `shift` added between any two weights.
    factor: Cholesky<'a>,
    shift: f64,
    /// Gν + p.
    slope: &'a mut [f64],
    /// A number for each slot that is the owner's.
    pub notes: &'a mut [f64],
    /// During a solve, R⁻ᵀ times two vectors over the basis: minus the derivatives, and 1 for each weight.
    residual: &'a mut [f64],
    ones: &'a mut [f64],
    /// Scratch over the basis, or for ν.
    column: &'a mut [f64],
    /// Where the four numbers above are kept.
    sizes: &'a mut [f64],
    pub budget: &'a mut Budget,
}

impl Drop for Program<'_> {
    fn drop(&mut self) {
        self.sizes.copy_from_slice(&[
            self.count as f64,
            self.springs as f64,
            self.factor.order as f64,
            self.shift,
        ]);
    }
}

impl<'a> Program<'a> {
    /// The doubles for `room` vectors and so many `springs`.
    pub const fn len(room: usize, springs: usize) -> usize {
        4 + (8 + room) * room + (4 + room + springs) * (room + springs)
    }

    /// The program as it was left in `space`. Fresh memory needs [`clear`](Self::clear).
    pub fn open(space: &'a mut [f64], room: usize, springs: usize, budget: &'a mut Budget) -> Self {
        let capacity = room + springs;
        let [entries, gram, by_slot, by_position, sizes] =
            carve(space, [capacity * capacity, room * room, 8 * room, 4 * capacity, 4]);
        let [cost, offset, weight, flow, softness, partner, slope, notes] = carve(by_slot, [room; 8]);
        let [basis, residual, ones, column] = carve(by_position, [capacity; 4]);
        let (count, springs, shift) = (sizes[0] as usize, sizes[1] as usize, sizes[3]);
        let factor = Cholesky { entries, capacity, order: sizes[2] as usize };
        Self {
            room,
            count,
            springs,
            gram,
            cost,
            offset,
            weight,
            flow,
            softness,
            partner,
            basis,
            factor,
            shift,
            slope,
            notes,
            residual,
            ones,
            column,
            sizes,
            budget,
        }
    }

    pub fn clear(&mut self) {
        (self.count, self.springs, self.factor.order, self.shift) = (0, 0, 0, 0.0);
        self.cost.fill(f64::INFINITY);
        for vector in [&mut self.offset, &mut self.weight, &mut self.flow, &mut self.softness] {
            vector.fill(0.0);
        }
    }

    pub fn square(&self, j: usize) -> f64 {
        self.gram[j * self.room + j]
    }

    /// ν, as the slots where it is not 0 and its values there.
    pub fn net_weights(&mut self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.find_net_weights();
        nonzeros(&self.column[..self.count])
    }

    fn find_net_weights(&mut self) {
        self.column[..self.count].copy_from_slice(&self.weight[..self.count]);
        for j in self.basis[..self.springs].iter().map(slot) {
            self.column[j] += self.flow[j];
            self.column[slot(&self.partner[j])] -= self.flow[j];
        }
    }

    /// Goes on from the weights that it has, until no derivative lies below the level by the share `tolerance`.
    /// Returns whether it was cut short. The weights are then feasible, and the next solve goes on from them.
    pub fn solve(&mut self, tolerance: f64) -> bool {
        self.refresh_shift();
        let mut pricing = self.price_all();
        self.transform_derivatives(pricing.level);
        // The costs have changed since the last solve, so the first pivot is due even if no vector enters.
        let (mut entered, mut is_first) = (0, true);
        let is_cut_short = loop {
            let entering = pricing.best(tolerance);
            if let Some((j, derivative)) = entering {
                if entered == 2 * self.count {
                    break true;
                }
                let (last, pivot) = (self.factor.order, self.enter(j));
                self.ones[last] = (1.0 - long_dot(&self.column[..last], self.ones)) / pivot;
                let known = if is_first { long_dot(&self.column[..last], self.residual) } else { 0.0 };
                self.residual[last] = (pricing.level - derivative - known) / pivot;
                entered += 1;
            } else if !is_first {
                break false;
            }
            if !self.descend() {
                break true;
            }
            // Only rounding can make a vector look useful that gets no weight.
            if !std::mem::take(&mut is_first) && entering.is_some_and(|(j, _)| self.weight[j] == 0.0) {
                break false;
            }
            self.price_again(&mut pricing, tolerance);
        };
        let total: f64 = self.weight[..self.count].iter().sum();
        self.weight[..self.count].iter_mut().for_each(|weight| *weight /= total);
        is_cut_short
    }

    fn transform_derivatives(&mut self, level: f64) {
        let (springs, order) = (self.springs, self.factor.order);
        for (position, j) in self.basis[..order].iter().map(slot).enumerate() {
            (self.residual[position], self.ones[position]) = if position < springs {
                (self.slope[slot(&self.partner[j])] - self.slope[j] - self.softness[j] * self.flow[j], 0.0)
            } else {
                (level - self.slope[j] - self.cost[j], 1.0)
            };
        }
        self.factor.solve_transposed([self.residual, self.ones]);
    }

    /// Moves to the minimum on the basis, or on what is left of it. Says whether there is any work left to spend.
    fn descend(&mut self) -> bool {
        loop {
            self.pivot();
            self.budget.charge(budget::pass(self.order(), self.order()));
            if !self.drop_zero_weights() || self.budget.is_spent() {
                return !self.budget.is_spent();
            }
        }
    }

    /// Takes as much of Newton's step on the basis as keeps the weights from going negative.
    fn pivot(&mut self) {
        let (springs, order) = (self.springs, self.factor.order);
        // The multiplier of Σλ = 1.
        let (tail, ones) = (&mut self.residual[springs..order], &self.ones[springs..order]);
        add_multiple(-long_dot(tail, ones) / long_dot(ones, ones), ones, tail);
        let step = &mut *self.column;
        step[..order].copy_from_slice(&self.residual[..order]);
        self.factor.solve(step);
        let (step, basis) = (&step[..order], &self.basis[..order]);
        let weights = || basis[springs..].iter().map(slot).zip(&step[springs..]);
        let (mut share, mut blocking, mut drift) = (1.0, None, 0.0);
        for (j, step) in weights() {
            drift += step;
            if self.weight[j] + share * step < 0.0 {
                (share, blocking) = (-self.weight[j] / step, Some(j));
            }
        }
        // A factor that is all rounding error gives a step that does not keep Σλ = 1.
        if (share * drift).abs() > 0.5 || !step.iter().fold(true, |all, step| all & step.is_finite()) {
            return;
        }
        basis[..springs].iter().map(slot).zip(step).for_each(|(j, step)| self.flow[j] += share * step);
        weights().for_each(|(j, step)| self.weight[j] = (self.weight[j] + share * step).max(0.0));
        blocking.into_iter().for_each(|j| self.weight[j] = 0.0);
        self.residual[..order].iter_mut().for_each(|residual| *residual *= 1.0 - share);
    }

    /// Keeps only the `share` of the change since the weights and flows were as given.
    pub fn go_back(&mut self, weight: &[f64], flow: &[f64], share: f64) {
        for j in 0..self.count {
            let had_left = self.weight[j] == 0.0;
            self.weight[j] = (1.0 - share) * weight[j] + share * self.weight[j];
            self.flow[j] = (1.0 - share) * flow[j] + share * self.flow[j];
            if had_left && self.weight[j] > 0.0 {
                self.enter(j);
            }
        }
        self.drop_zero_weights();
    }

    /// Sets row and column `j` of G. The vector must be outside the basis.
    pub fn set_products(&mut self, j: usize, products: &[f64]) {
        for (i, &product) in products.iter().enumerate() {
            (self.gram[i * self.room + j], self.gram[j * self.room + i]) = (product, product);
        }
    }

    /// Gives vector `kept` the weight of `gone` too, and makes it their combination. Returns the share of `gone` in that.
    pub fn merge(&mut self, kept: usize, gone: usize) -> f64 {
        let total = self.weight[kept] + self.weight[gone];
        let (share, room) = (self.weight[gone] / total, self.room);
        for j in [kept, gone] {
            self.loosen(j);
            self.weight[j] = 0.0;
        }
        self.drop_zero_weights();
        for i in 0..self.count {
            self.gram[kept * room + i] += share * (self.gram[gone * room + i] - self.gram[kept * room + i]);
        }
        for i in 0..self.count {
            self.gram[i * room + kept] += share * (self.gram[i * room + gone] - self.gram[i * room + kept]);
        }
        self.weight[kept] = total;
        self.enter(kept);
        share
    }
}

/// The slot that a double stands for. This is several times as fast as a cast, which must saturate.
#[inline(always)]
fn slot(stored: &f64) -> usize {
    (stored + (1u64 << 52) as f64).to_bits() as u32 as usize
}

fn nonzeros(values: &[f64]) -> impl Iterator<Item = (usize, f64)> + Clone {
    values.iter().copied().enumerate().filter(|&(_, value)| value != 0.0)
}

pub const MAX_VECTORS: usize = MAX_SAMPLES + 1;
pub type Weights = [f64; MAX_VECTORS];
pub type Gram = [Weights; MAX_VECTORS];

/// The λ ≥ 0 with Σλ = 1 that minimizes ½λᵀGλ + `costs`ᵀλ, for as many rows of G.
pub fn convex_weights(gram: &Gram, costs: &[f64]) -> Weights {
    let (mut space, mut budget) = ([0.0; Program::len(MAX_VECTORS, 0)], Budget::default());
    let mut program = Program::open(&mut space, MAX_VECTORS, 0, &mut budget);
    program.gram.copy_from_slice(gram.as_flattened());
    program.cost[..costs.len()].copy_from_slice(costs);
    program.count = costs.len();
    let shortest = (0..costs.len()).min_by(|&i, &j| gram[i][i].total_cmp(&gram[j][j])).unwrap_or(0);
    program.begin_at(shortest);
    program.solve(f64::EPSILON.sqrt());
    std::array::from_fn(|j| program.weight[j])
}
