//! The search for the vector that should get a weight next.
//!
//! Pricing them all reads a row of G for each vector in the basis. So where that is large, the few that came out best
//! are put on a *shortlist*, and priced alone for as long as one of them is worth a pivot.

use super::{Program, budget, nonzeros};
use crate::linalg::kernels::cuts::combine;
use crate::linalg::long_dot;

const SHORTLIST: usize = 16;

pub struct Pricing {
    /// Σ λⱼ times the derivative in λⱼ. At the solution no derivative is less.
    pub level: f64,
    /// Slots without a weight and their derivatives, the lowest first.
    listed: [(usize, f64); SHORTLIST],
    len: usize,
}

impl Pricing {
    /// The vector whose derivative lies furthest below the level, if by more than the share `tolerance`.
    pub fn best(&self, tolerance: f64) -> Option<(usize, f64)> {
        let bar = self.level - tolerance * self.level.abs();
        self.listed[..self.len].first().copied().filter(|&(_, derivative)| derivative < bar)
    }

    /// Lists slot `j` in its place, if that is among the first `most`.
    fn offer(&mut self, j: usize, derivative: f64, most: usize) {
        let mut place = self.len.min(most - 1);
        self.len = place + 1;
        while place > 0 && derivative < self.listed[place - 1].1 {
            self.listed[place] = self.listed[place - 1];
            place -= 1;
        }
        self.listed[place] = (j, derivative);
    }
}

impl Program<'_> {
    /// Whether no derivative lies below the level by the share `tolerance`.
    pub fn is_solved(&mut self, tolerance: f64) -> bool {
        let least = (1.0 - tolerance) * self.price_all().level;
        (0..self.count).all(|j| self.slope[j] + self.cost[j] >= least)
    }

    /// Also leaves every slope.
    pub(super) fn price_all(&mut self) -> Pricing {
        self.budget.charge(budget::pass(self.order(), self.count));
        self.find_net_weights();
        let (gram, room, count) = (&*self.gram, self.room, self.count);
        let rows = nonzeros(&self.column[..count]).map(|(j, weight)| (weight, &gram[j * room..]));
        combine(rows.chain([(1.0, &*self.offset)]), &mut self.slope[..room.min(count.next_multiple_of(8))]);

        let level = self.support().map(|j| self.weight[j] * (self.slope[j] + self.cost[j])).sum();
        let mut pricing = Pricing { level, listed: [(0, 0.0); SHORTLIST], len: 0 };
        let most = if self.order() > 3 * SHORTLIST { SHORTLIST.min(self.order() / 12) } else { 1 };
        let mut bar = f64::INFINITY;
        for (j, ((slope, cost), &weight)) in
            self.slope[..count].iter().zip(&*self.cost).zip(&*self.weight).enumerate()
        {
            if (slope + cost < bar) & (weight == 0.0) {
                pricing.offer(j, slope + cost, most);
                bar = if pricing.len == most { pricing.listed[most - 1].1 } else { bar };
            }
        }
        pricing
    }

    /// At the minimum on the basis, where all the vectors that have a weight have the same derivative.
    pub(super) fn price_again(&mut self, pricing: &mut Pricing, tolerance: f64) {
        if pricing.len > 1 {
            self.find_net_weights();
            let derivative = |j: usize| {
                long_dot(&self.column[..self.count], &self.gram[j * self.room..])
                    + self.offset[j]
                    + self.cost[j]
            };
            let (listed, len) = (pricing.listed, std::mem::take(&mut pricing.len));
            pricing.level = self.support().next().map_or(pricing.level, derivative);
            for &(j, _) in listed[..len].iter().filter(|&&(j, _)| self.weight[j] == 0.0) {
                pricing.offer(j, derivative(j), SHORTLIST);
            }
            if pricing.best(tolerance).is_some() {
                return;
            }
        }
        *pricing = self.price_all();
    }
}
