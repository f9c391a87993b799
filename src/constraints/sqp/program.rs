//! The quadratic program of a step: min gᵀd + ½dᵀBd, with limits on d and on the linearized rows.
//!
//! The method is Goldfarb and Idnani's (1983). It begins at the free minimum and adds the most violated limit, dropping
//! others on the way, so it needs no feasible start. It works on directions zₖ with Σ zₖzₖᵀ = B⁻¹, and turns them so that
//! only the first few change the active limits.

use crate::bounds::Interval;
use crate::constraints::rows::Rows;
use crate::error::Result;
use crate::linalg::{add_multiple, long_dot};
use crate::memory::{filled, reserved};

/// A limit is met if d misses it by no more than this share of the terms that cancel in it.
const MET: f64 = 1e-13;
/// A normal depends on the active ones if they leave less than this share of its length.
const DEPENDENT: f64 = 1e-9;

/// Limit k < m is on row k, and limit m + j on variable j.
pub struct Problem<'a, F> {
    pub rows: &'a Rows,
    pub jacobian: &'a [f64],
    pub g: &'a [f64],
    /// The interval in which each must change.
    pub room: F,
}

impl<F: Fn(usize) -> Interval> Problem<'_, F> {
    fn along(&self, k: usize, v: &[f64]) -> f64 {
        k.checked_sub(self.rows.m()).map_or_else(|| self.rows.row(k, self.jacobian).dot(v), |j| v[j])
    }
}

#[derive(Clone, Copy)]
struct Active {
    limit: usize,
    /// 1 on the upper side, and −1 on the lower.
    side: f64,
    /// The multiplier times the side. Only an equality's can be negative.
    force: f64,
    is_equality: bool,
}

/// Scratch, which no solve leaves anything in for the next.
#[derive(Default)]
pub struct Program {
    active: Vec<Active>,
    /// The products of the active normals with the first directions: a triangle, with a row of n for each normal.
    triangle: Vec<f64>,
    /// The length of each normal; 0 while its limit is active or ignored.
    lengths: Vec<f64>,
    products: Vec<f64>,
    exchange: Vec<f64>,
    way: Vec<f64>,
}

impl Program {
    pub fn new(m: usize, n: usize) -> Result<Self> {
        let (triangle, lengths) = (filled(n * n, 0.0)?, filled(m + n, 0.0)?);
        let (products, exchange, way) = (filled(n, 0.0)?, filled(n, 0.0)?, filled(n, 0.0)?);
        Ok(Self { active: reserved(n)?, triangle, lengths, products, exchange, way })
    }

    /// The active limits of the last solve, with their multipliers.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.active.iter().map(|active| (active.limit, active.side * active.force))
    }

    /// Leaves the solution in `d`. False if the limits contradict each other.
    pub fn solve<F: Fn(usize) -> Interval>(
        &mut self,
        problem: &Problem<F>,
        directions: &mut [f64],
        d: &mut [f64],
    ) -> bool {
        self.active.clear();
        (0..self.lengths.len()).for_each(|k| self.release(problem, k));
        d.fill(0.0);
        directions.chunks(d.len()).for_each(|z| add_multiple(-long_dot(z, problem.g), z, d));
        let mut longest = 0.0f64;
        // Each limit is added once or twice, unless rounding makes the method cycle.
        for _ in 0..10 * (d.len() + 10) {
            longest = longest.max(long_dot(d, d).sqrt());
            let Some((limit, excess)) = self.most_violated(problem, d, MET * longest) else {
                return longest.is_finite();
            };
            if !self.add(problem, (limit, excess, longest), directions, d) {
                return false;
            }
        }
        false
    }

    fn release<F>(&mut self, problem: &Problem<F>, k: usize) {
        let length =
            if k < problem.rows.m() { problem.rows.row(k, problem.jacobian).square().sqrt() } else { 1.0 };
        self.lengths[k] = length.max(f64::MIN_POSITIVE);
    }

    fn most_violated<F: Fn(usize) -> Interval>(
        &self,
        problem: &Problem<F>,
        d: &[f64],
        mut distance: f64,
    ) -> Option<(usize, f64)> {
        let mut worst = None;
        for (k, &length) in self.lengths.iter().enumerate().filter(|&(_, &length)| length > 0.0) {
            let change = problem.along(k, d);
            let excess = change - (problem.room)(k).clip(change);
            if excess.abs() > distance * length {
                (worst, distance) = (Some((k, excess)), excess.abs() / length);
            }
        }
        worst
    }

    /// Raises the multiplier of a `limit` until d meets it. False if nothing can give way.
    fn add<F: Fn(usize) -> Interval>(
        &mut self,
        problem: &Problem<F>,
        (limit, excess, longest): (usize, f64, f64),
        directions: &mut [f64],
        d: &mut [f64],
    ) -> bool {
        let (n, room, length) = (d.len(), (problem.room)(limit), std::mem::take(&mut self.lengths[limit]));
        let mut new =
            Active { limit, side: excess.signum(), force: 0.0, is_equality: room.lower == room.upper };
        let mut excess = excess.abs();
        loop {
            let held = self.active.len();
            for (product, z) in self.products.iter_mut().zip(directions.chunks(n)) {
                *product = new.side * problem.along(limit, z);
            }
            let square = long_dot(&self.products[held..], &self.products[held..]);
            let is_dependent = square <= DEPENDENT * DEPENDENT * long_dot(&self.products, &self.products);
            // A redundant row is met but for rounding.
            if is_dependent && new.force == 0.0 && excess <= DEPENDENT * length * longest {
                return true;
            }
            let (blocking, partial) = self.first_to_yield(n);
            let full = if is_dependent { f64::INFINITY } else { excess / square };
            let step = full.min(partial);
            if !step.is_finite() {
                return false;
            }
            self.active.iter_mut().zip(&self.exchange).for_each(|(active, rate)| active.force -= step * rate);
            new.force += step;
            if !is_dependent {
                self.way.fill(0.0);
                for (&product, z) in self.products.iter().zip(directions.chunks(n)).skip(held) {
                    add_multiple(product, z, &mut self.way);
                }
                add_multiple(-step, &self.way, d);
                excess -= step * square;
            }
            if full <= partial {
                self.hold(new, square.sqrt(), directions);
                return true;
            }
            let dropped = self.active.remove(blocking);
            self.release(problem, dropped.limit);
            self.close_up(blocking, directions);
        }
    }

    /// Finds how fast the active forces fall as the new one grows. Returns the first to reach 0, and the new force then.
    fn first_to_yield(&mut self, n: usize) -> (usize, f64) {
        let (held, mut first) = (self.active.len(), (0, f64::INFINITY));
        let rates = &mut self.exchange[..held];
        rates.copy_from_slice(&self.products[..held]);
        let noise = DEPENDENT * long_dot(rates, rates).sqrt();
        for (j, active) in self.active.iter().enumerate().rev() {
            let (normal, is_clear) = (&self.triangle[j * n..][..=j], rates[j].abs() > noise);
            let rate = rates[j] / normal[j];
            add_multiple(-rate, &normal[..j], rates);
            rates[j] = rate;
            if !active.is_equality && is_clear && rate > 0.0 && active.force / rate < first.1 {
                first = (j, active.force.max(0.0) / rate);
            }
        }
        first
    }

    /// Reflects the free directions so that only the first changes the `new` limit, by `length`.
    fn hold(&mut self, new: Active, length: f64, directions: &mut [f64]) {
        let (n, held) = (self.way.len(), self.active.len());
        let (free, pivot) = (&mut directions[held * n..], -length.copysign(self.products[held]));
        add_multiple(-pivot, &free[..n], &mut self.way);
        self.products[held] -= pivot;
        let scale = (pivot * self.products[held]).recip();
        for (z, product) in free.chunks_mut(n).zip(&self.products[held..]) {
            add_multiple(scale * product, &self.way, z);
        }
        self.products[held] = pivot;
        self.triangle[held * n..][..=held].copy_from_slice(&self.products[..=held]);
        self.active.push(new);
    }

    /// Makes the triangle whole again after the limit at `position` has left it.
    fn close_up(&mut self, position: usize, directions: &mut [f64]) {
        let (n, held) = (self.way.len(), self.active.len());
        self.triangle.copy_within((position + 1) * n..(held + 1) * n, position * n);
        for j in position..held {
            let (a, b) = (self.triangle[j * n + j], self.triangle[j * n + j + 1]);
            let length = libm::hypot(a, b);
            let rotate =
                |u: f64, v: f64| ((a / length) * u + (b / length) * v, (a / length) * v - (b / length) * u);
            for normal in self.triangle[j * n..held * n].chunks_mut(n) {
                (normal[j], normal[j + 1]) = rotate(normal[j], normal[j + 1]);
            }
            let (first, second) = directions[j * n..][..2 * n].split_at_mut(n);
            first.iter_mut().zip(second).for_each(|(u, v)| (*u, *v) = rotate(*u, *v));
        }
    }
}
