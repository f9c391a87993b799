//! The variables that a pivot may change, and the factor of the Hessian on them.
//!
//! On Σλ = 1 the Hessian may have any multiple of 11ᵀ added to its block for λ. It is then definite whenever the
//! vectors with a weight are affinely independent. One that is not gets a tiny pivot, so Newton's step is a long one
//! that leaves the combination as it is and drives another weight to 0.

use super::{Program, budget, slot};
use crate::linalg::simd::vectorized;
use crate::linalg::{add_multiple, long_dot};

/// The share of each diagonal entry that is added to it: a little more than the factor's rounding error.
const RIDGE: f64 = 1e-14;
/// The shift may drift this far from the size of the other entries before it costs too many digits.
const SHIFT_RANGE: f64 = 30.0;

impl Program<'_> {
    /// The slots that have a weight.
    pub fn support(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.basis[self.springs..self.factor.order].iter().map(slot)
    }

    /// The size of the basis.
    pub fn order(&self) -> usize {
        self.factor.order
    }

    /// Σ λⱼGⱼⱼ.
    pub fn mean_square(&self) -> f64 {
        self.support().map(|j| self.weight[j] * self.square(j).abs()).sum()
    }

    /// (Σ λⱼ√Gⱼⱼ)², the size of the terms that cancel in λᵀGλ.
    pub fn gross_square(&self) -> f64 {
        self.support().map(|j| self.weight[j] * self.square(j).abs().sqrt()).sum::<f64>().powi(2)
    }

    /// Gives vector `j` all the weight, in a program without springs.
    pub fn begin_at(&mut self, j: usize) {
        self.weight.fill(0.0);
        (self.weight[j], self.factor.order) = (1.0, 0);
        self.enter(j);
    }

    /// Leaves R⁻ᵀ times the Hessian's column in `column`, for the weight of vector `j` or for a
    /// spring to its `partner`. Returns the diagonal entry, without softness.
    fn solve_for_column(&mut self, j: usize, partner: Option<usize>) -> f64 {
        let (row, column) = (|i: usize| &self.gram[i * self.room..][..self.room], &mut *self.column);
        let (springs, weights) = self.basis[..self.factor.order].split_at(self.springs);
        let (own, shift) = (row(j), if partner.is_some() { 0.0 } else { self.shift });
        let product = |i: usize| partner.map_or(own[i], |partner| own[i] - row(partner)[i]);
        for (entry, i) in column.iter_mut().zip(springs.iter().map(slot)) {
            *entry = product(i) - product(slot(&self.partner[i]));
        }
        for (entry, i) in column[springs.len()..].iter_mut().zip(weights.iter().map(slot)) {
            *entry = product(i) + shift;
        }
        self.factor.solve_transposed([column]);
        product(j) + partner.map_or(shift, |partner| -product(partner))
    }

    /// Puts slot `j` at `position`, given the solved column and the `diagonal` entry.
    fn insert(&mut self, position: usize, j: usize, diagonal: f64) -> f64 {
        let (order, column) = (self.factor.order, &*self.column);
        let remainder = (diagonal - long_dot(&column[..order], column)).max(0.0);
        let pivot = (remainder + RIDGE * diagonal).max(f64::MIN_POSITIVE).sqrt();
        self.factor.insert(position, column, pivot);
        self.basis.copy_within(position..order, position + 1);
        self.basis[position] = j as f64;
        pivot
    }

    fn remove(&mut self, position: usize) {
        self.basis.copy_within(position + 1..self.factor.order, position);
        self.factor.remove(position, [self.residual, self.ones]);
        self.springs -= usize::from(position < self.springs);
    }

    /// Adds the weight of vector `j` to the basis, and returns its pivot.
    pub fn enter(&mut self, j: usize) -> f64 {
        self.budget.charge(budget::pass(self.order(), self.order()));
        let diagonal = self.solve_for_column(j, None);
        self.insert(self.factor.order, j, diagonal)
    }

    /// Says whether there were any.
    pub fn drop_zero_weights(&mut self) -> bool {
        let order = self.factor.order;
        for position in (self.springs..order).rev() {
            if self.weight[slot(&self.basis[position])] == 0.0 {
                self.remove(position);
            }
        }
        self.factor.order < order
    }

    /// Adds a spring between vector `j`, which has none, and its `partner`. The oldest makes room if need be.
    ///
    /// `softness` is given the squared length of their difference, what the other springs leave of that, and what the
    /// whole basis does.
    pub fn add_spring(&mut self, j: usize, partner: usize, softness: impl FnOnce([f64; 3]) -> Option<f64>) {
        if self.springs + self.room == self.factor.capacity {
            if self.springs == 0 {
                return;
            }
            self.remove_spring(0);
        }
        let square = self.solve_for_column(j, Some(partner));
        let left = |order: usize| square - long_dot(&self.column[..order], self.column);
        if let Some(softness) = softness([square, left(self.springs), left(self.factor.order)]) {
            (self.softness[j], self.partner[j]) = (softness, partner as f64);
            self.insert(self.springs, j, square + softness);
            self.springs += 1;
        }
    }

    fn remove_spring(&mut self, position: usize) {
        let j = slot(&self.basis[position]);
        (self.softness[j], self.flow[j]) = (0.0, 0.0);
        self.remove(position);
    }

    pub fn remove_springs(&mut self) {
        (0..self.springs).rev().for_each(|position| self.remove_spring(position));
    }

    /// Takes away the springs that hold vector `j`.
    pub fn loosen(&mut self, j: usize) {
        for position in (0..self.springs).rev() {
            let i = slot(&self.basis[position]);
            if i == j || slot(&self.partner[i]) == j {
                self.remove_spring(position);
            }
        }
    }

    /// The work of [`add_outer_product`](Self::add_outer_product), whose passes run twice as fast as those of a solve.
    pub fn row_work(&self) -> f64 {
        0.5 * (budget::pass(self.count, self.count) + budget::pass(self.order(), self.order()))
    }

    /// G ← G + `sign`·vvᵀ, with `sign` = ±1. Returns whether a factor that was `intact` still is.
    #[must_use]
    pub fn add_outer_product(&mut self, sign: f64, v: &[f64], intact: bool) -> bool {
        let (v, order) = (&v[..self.count], self.factor.order);
        self.budget.charge(self.row_work());
        let gram = &mut *self.gram;
        let room = self.room;
        vectorized!(_simd => for (j, &entry) in v.iter().enumerate() {
            if entry != 0.0 {
                add_multiple(sign * entry, v, &mut gram[j * room..]);
            }
        });
        let column = &mut *self.column;
        for (position, j) in self.basis[..order].iter().map(slot).enumerate() {
            column[position] = v[j] - if position < self.springs { v[slot(&self.partner[j])] } else { 0.0 };
        }
        intact && self.factor.add_outer_product(sign, column)
    }

    /// G ← `kept`·G + the symmetric matrix whose upper triangle `add` puts in a zeroed square of order `count`. That
    /// square takes the place of the factor, so [`factorize`](Self::factorize) must follow.
    pub fn revise(&mut self, keeps: bool, add: impl FnOnce(&[f64], &mut [f64])) {
        let (count, room) = (self.count, self.room);
        self.budget.charge(budget::pass(count, count));
        let change = &mut self.factor.entries[..count * count];
        change.fill(0.0);
        add(&self.cost[..count], change);
        for i in 0..count {
            for j in i..count {
                let entry = change[i * count + j] + if keeps { self.gram[i * room + j] } else { 0.0 };
                (self.gram[i * room + j], self.gram[j * room + i]) = (entry, entry);
            }
        }
    }

    /// G ← `factor`·G. [`factorize`](Self::factorize) must follow.
    pub fn scale(&mut self, factor: f64) {
        let (rows, count) = (self.gram.chunks_mut(self.room), self.count);
        rows.take(count).for_each(|row| row[..count].iter_mut().for_each(|entry| *entry *= factor));
    }

    /// The size of the terms that the shift is added to, or competes with.
    fn fitting_shift(&self) -> f64 {
        let size = |j: usize| self.square(j).abs() + self.cost[j].abs() + self.offset[j].abs();
        let mean: f64 = self.support().map(|j| self.weight[j] * size(j)).sum();
        if mean.is_normal() { mean } else { 1.0 }
    }

    pub(super) fn refresh_shift(&mut self) {
        if !(SHIFT_RANGE.recip()..SHIFT_RANGE).contains(&(self.shift / self.fitting_shift())) {
            self.factorize();
        }
    }

    /// Builds the factor afresh.
    pub fn factorize(&mut self) {
        self.shift = self.fitting_shift();
        self.budget.charge(budget::factorization(self.order()));
        let springs = std::mem::take(&mut self.springs);
        for position in 0..std::mem::take(&mut self.factor.order) {
            let j = slot(&self.basis[position]);
            let partner = (position < springs).then(|| slot(&self.partner[j]));
            let diagonal = self.solve_for_column(j, partner) + partner.map_or(0.0, |_| self.softness[j]);
            self.insert(position, j, diagonal);
            self.springs += usize::from(position < springs);
        }
    }

    /// Whether numbers that were read from outside can be used as indices.
    pub fn is_sound(&self) -> bool {
        let (order, is_slot) = (self.factor.order, |j: f64| slot(&j) < self.count);
        self.count <= self.room
            && self.springs < order
            && self.springs + self.room <= self.factor.capacity
            && order <= self.springs + self.count
            && self.basis[..order].iter().all(|&j| is_slot(j))
            && self.basis[..self.springs].iter().all(|&j| is_slot(self.partner[slot(&j)]))
            && self.support().all(|j| self.weight[j] > 0.0 && self.support().filter(|&i| i == j).count() == 1)
            && self.support().len() == self.weight.iter().filter(|&&weight| weight != 0.0).count()
    }
}
