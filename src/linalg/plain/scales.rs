//! Passes that gauge the scale of each variable.

use crate::bounds::{Group, Interval, is_wanted};
use crate::linalg::Origin;
use crate::linalg::kernels::Columns;
use crate::linalg::kernels::step::DIAGONAL_LIMIT;
use crate::linalg::reduction::Reducer;

/// ‖Hg‖ over max(‖r‖, 1) on the free variables, where rᵢ is `reach` of xᵢ, its bounds and its descent.
pub fn gradient_over_reach(
    origin: Origin,
    groups: &[Group],
    diagonal: Option<&[f64]>,
    reach: impl Fn(f64, Interval, f64) -> f64,
) -> f64 {
    let Origin { x, g, bounds, reducer } = origin;
    let free = || (0..x.len()).filter(|&i| !is_wanted(groups, i));
    let descent = |i: usize| -g[i] * diagonal.map_or(1.0, |h| h[i]);
    // Dividing by the largest component keeps the squares in range.
    let largest = reducer.max(free().fold(f64::MIN_POSITIVE, |largest, i| descent(i).abs().max(largest)));
    let mut squares = [0.0; 2];
    for i in free() {
        squares[0] += (descent(i) / largest).powi(2);
        squares[1] += reach(x[i], bounds.of(groups, i), descent(i)).powi(2);
    }
    reducer.sum_each(&mut squares);
    largest * (squares[0] / squares[1].max(1.0)).sqrt()
}

/// The recent changes in the derivatives of the free variables.
#[derive(Clone, Copy)]
pub struct Changes<'a> {
    pub y: Columns<'a>,
    pub g: &'a [f64],
    pub groups: &'a [Group],
    pub reducer: &'a Reducer,
}

impl Changes<'_> {
    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.y.n).filter(|&i| self.y.count > 0 && !is_wanted(self.groups, i))
    }

    /// Σ|yᵢ| over the last `steps` steps.
    pub fn of(&self, i: usize, steps: usize) -> f64 {
        (self.y.count.saturating_sub(steps)..self.y.count).map(|age| self.y.age(age)[i].abs()).sum()
    }

    /// The sum of `term` over the free variables, divided by n.
    pub fn mean(&self, term: impl Fn(usize) -> f64) -> f64 {
        self.reducer.sum(self.free().map(term).sum()) / self.reducer.n() as f64
    }

    /// Multiplies hᵢ by `factor(i, hᵢ)` wherever there is one, and says whether there was. If so, a diagonal
    /// that was not `in_use` begins from the identity.
    pub fn stretch(&self, h: &mut [f64], in_use: bool, factor: impl Fn(usize, f64) -> Option<f64>) -> bool {
        let current = |h: f64| if in_use { h } else { 1.0 };
        if !self.reducer.any(self.free().any(|i| factor(i, current(h[i])).is_some())) {
            return false;
        }
        if !in_use {
            h.fill(1.0);
        }
        for i in self.free() {
            h[i] = factor(i, h[i]).map_or(h[i], |factor| (h[i] * factor).min(DIAGONAL_LIMIT));
        }
        true
    }
}
