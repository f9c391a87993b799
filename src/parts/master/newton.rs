//! One round of the master problem. With its kinks rounded off it is piecewise quadratic, and Newton's method ends on it.
//!
//! At d, a part's weights are the projection of α + σ·heights on the simplex, for the anchors α. Its curvature is σ times
//! the scatter of the gradients that have weight, which conjugate gradients use without forming it.

use super::{Block, Master};
use crate::error::Result;
use crate::linalg::{add_multiple, long_dot};
use crate::memory::{extend, filled};
use crate::parts::gradient::{Accumulator, Gradient};

const MOST_NEWTON_STEPS: usize = 15;
const MOST_CONJUGATE_STEPS: usize = 300;
/// The share of the residual, and of the slope along a line, that a Newton step may leave.
const LEFT: f64 = 0.1;
/// A round ends once its residual adds no more to the gap than so many times what the rounding off does.
const BALANCE: f64 = 3.0;

/// Σ σ·(the scatter of a part's gradients), plus a diagonal.
pub struct Hessian {
    /// Each gradient in use less its part's first. Most entries cancel.
    jumps: Vec<Gradient>,
    /// For each part that has any: σ, and their number.
    groups: Vec<(f64, usize)>,
    products: Vec<f64>,
    diagonal: Vec<f64>,
    preconditioner: Vec<f64>,
    search: Vec<f64>,
    image: Vec<f64>,
}

impl Hessian {
    pub fn new(n: usize) -> Result<Self> {
        let [diagonal, preconditioner, search, image] = [(); 4].map(|()| filled(n, 0.0));
        Ok(Self {
            jumps: Vec::new(),
            groups: Vec::new(),
            products: Vec::new(),
            diagonal: diagonal?,
            preconditioner: preconditioner?,
            search: search?,
            image: image?,
        })
    }

    /// `image` ← H·`search`.
    fn multiply(&mut self) {
        let Self { jumps, groups, products, diagonal, search, image, .. } = self;
        image
            .iter_mut()
            .zip(&*diagonal)
            .zip(&*search)
            .for_each(|((image, diagonal), p)| *image = diagonal * p);
        let mut rest = &jumps[..];
        for &(sigma, count) in &*groups {
            let own;
            (own, rest) = rest.split_at(count);
            products.iter_mut().zip(own).for_each(|(product, jump)| *product = jump.dot(search));
            let mean = products[..count].iter().sum::<f64>() / (count + 1) as f64;
            own.iter()
                .zip(&*products)
                .for_each(|(jump, product)| jump.add_to(sigma * (product - mean), image));
        }
    }

    /// Solves H·`direction` = −`residual` until that has shrunk, or is as small as is `enough`.
    fn solve(&mut self, residual: &mut [f64], direction: &mut [f64], enough: f64) {
        let size = |hessian: &Self, r: &[f64]| {
            r.iter().zip(&hessian.diagonal).map(|(r, h)| r * (r / h)).sum::<f64>()
        };
        let (goal, mut last) = ((LEFT * LEFT * size(self, residual)).max(enough), f64::INFINITY);
        direction.fill(0.0);
        self.search.fill(0.0);
        for _ in 0..MOST_CONJUGATE_STEPS {
            self.image
                .iter_mut()
                .zip(&*residual)
                .zip(&self.preconditioner)
                .for_each(|((u, r), p)| *u = r * p);
            let product = long_dot(&self.image, residual);
            let kept = product / std::mem::replace(&mut last, product);
            self.search.iter_mut().zip(&self.image).for_each(|(search, u)| *search = kept * *search - u);
            self.multiply();
            let length = product / long_dot(&self.search, &self.image);
            if !(length > 0.0 && length.is_finite()) {
                return;
            }
            add_multiple(length, &self.search, direction);
            add_multiple(length, &self.image, residual);
            if size(self, residual) <= goal {
                return;
            }
        }
    }
}

impl Master<'_> {
    /// Moves d until the residual adds little to the gap, of which so much is small `enough`. Says whether it did.
    pub(super) fn minimize_smoothed(
        &mut self,
        hessian: &mut Hessian,
        sum: &mut Accumulator,
        enough: f64,
    ) -> Result<bool> {
        self.rates.fill(0.0);
        self.slope_at(0.0);
        for steps in 0..=MOST_NEWTON_STEPS {
            self.combine_gradients();
            let mut open = 0.0;
            for j in 0..self.d.len() {
                let (give, force) = (self.problem.t * self.problem.h[j], self.bound_force(j, self.d[j]).0);
                hessian.diagonal[j] = give.recip() + if force != 0.0 { self.bound_stiffness(j) } else { 0.0 };
                self.residual[j] = self.d[j] / give + self.mean[j] + force;
                open += 0.5 * self.residual[j] * (self.residual[j] / hessian.diagonal[j]);
            }
            let goal = (BALANCE * self.slackness()).max(0.3 * enough);
            if open <= goal && steps > 0 || open == 0.0 {
                return Ok(true);
            } else if steps == MOST_NEWTON_STEPS || open.is_nan() {
                break;
            }
            self.gather_jumps(hessian, sum)?;
            hessian.solve(&mut self.residual, &mut self.direction, goal);
            self.price_direction();
            let length = self.search_line();
            add_multiple(length, &self.direction, &mut self.d);
            add_multiple(length, &self.rates, &mut self.heights);
        }
        Ok(false)
    }

    /// How far the mean of the cuts is below the model at d.
    fn slackness(&self) -> f64 {
        let of_block = |Block { cuts, .. }: &Block| {
            let top =
                self.heights[cuts.clone()].iter().fold(f64::NEG_INFINITY, |top, height| height.max(top));
            cuts.clone().map(|i| self.weights[i] * (top - self.heights[i])).sum::<f64>()
        };
        self.blocks.iter().map(of_block).sum()
    }

    fn gather_jumps(&self, hessian: &mut Hessian, sum: &mut Accumulator) -> Result<()> {
        let Hessian { jumps, groups, products, diagonal, preconditioner, .. } = hessian;
        let mut total = 0;
        groups.clear();
        preconditioner.fill(0.0);
        for Block { part, cuts, jump } in &self.blocks {
            let weighted = part.cuts.iter().zip(&self.weights[cuts.clone()]);
            let mut in_use = weighted.filter(|&(_, &weight)| weight > 0.0).map(|(cut, _)| &cut.gradient);
            let (Some(first), before) = (in_use.next(), total) else { continue };
            let sigma = part.price * (part.price / jump) / self.width;
            for gradient in in_use {
                if total == jumps.len() {
                    extend(jumps, 1).and(extend(products, 1))?;
                    jumps.push(Gradient::default());
                    products.push(0.0);
                }
                sum.add_gradient(1.0, gradient);
                sum.add_gradient(-1.0, first);
                sum.move_to(&mut jumps[total])?;
                jumps[total].visit(|j, entry| preconditioner[j] += 0.5 * sigma * entry * entry);
                total += 1;
            }
            if total > before {
                extend(groups, 1)?;
                groups.push((sigma, total - before));
            }
        }
        preconditioner
            .iter_mut()
            .zip(&*diagonal)
            .for_each(|(entry, diagonal)| *entry = (*entry + diagonal).recip());
        Ok(())
    }

    /// Sets the weights for d + `length`·direction, and returns the slope there.
    fn slope_at(&mut self, length: f64) -> f64 {
        let mut slope = long_dot(&self.fixed_slope, &self.direction);
        for Block { cuts, jump, .. } in &self.blocks {
            let (weights, rates) = (&mut self.weights[cuts.clone()], &self.rates[cuts.clone()]);
            let (sigma, mut top) = ((jump * self.width).recip(), f64::NEG_INFINITY);
            for ((weight, rate), height) in weights.iter_mut().zip(rates).zip(&self.heights[cuts.clone()]) {
                *weight = height + length * rate;
                top = top.max(*weight);
            }
            weights
                .iter_mut()
                .zip(&self.anchors[cuts.clone()])
                .for_each(|(w, anchor)| *w = anchor + sigma * (*w - top));
            project_on_simplex(weights);
            slope += long_dot(weights, rates);
        }
        for (j, (d, direction)) in self.d.iter().zip(&self.direction).enumerate() {
            let d = d + length * direction;
            slope += direction * (d / (self.problem.t * self.problem.h[j]) + self.bound_force(j, d).0);
        }
        slope
    }

    /// The slope rises piecewise linearly, so false position finds where it is about 0. The weights are left for there.
    fn search_line(&mut self) -> f64 {
        let first = self.slope_at(0.0);
        let (mut low, mut high, mut length) = ((0.0, first), (1.0, 0.0), 1.0);
        for _ in 0..30 {
            let slope = self.slope_at(length);
            if !(first < 0.0 && slope.abs() > -LEFT * first) || slope < 0.0 && length == 1.0 {
                return length;
            }
            // Halving the slope at the other end keeps that from sticking.
            if slope < 0.0 {
                (low, high.1) = ((length, slope), 0.5 * high.1);
            } else {
                (high, low.1) = ((length, slope), if length < 1.0 { 0.5 * low.1 } else { low.1 });
            }
            length = low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1);
        }
        self.slope_at(low.0);
        low.0
    }
}

/// Michelot's method (1986): the level that leaves a sum of 1 above it rises until no entry drops out.
fn project_on_simplex(v: &mut [f64]) {
    let mut level = v.iter().fold(f64::NEG_INFINITY, |top, entry| entry.max(top)) - 1.0;
    loop {
        let (sum, count) = v
            .iter()
            .filter(|&&entry| entry > level)
            .fold((0.0, 0.0), |(sum, count), entry| (sum + entry, count + 1.0));
        let next = (sum - 1.0) / count;
        if next <= level || next.is_nan() {
            // A NaN must stay one, and spoil the bound.
            return v
                .iter_mut()
                .for_each(|entry| *entry = if *entry <= level { 0.0 } else { *entry - level });
        }
        level = next;
    }
}
