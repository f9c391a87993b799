//! The functions that an inner run minimizes: f plus a price on the rows, and how that price is set.
//!
//! | Stage | Adds, for a row with the weight w |
//! |---|---|
//! | `Lagrangian` | ½w·excess(c + y/w)² − ½y²/w (Hestenes, 1969; Powell, 1969; Rockafellar, 1973) |
//! | `Exact`, `Sqp` | w·|excess(c)| |
//!
//! The first is as smooth as f and c, but is minimized again for each new y. The second has its minimum at the
//! solution once w > |y|, and the bundle method learns each of its rows as one more kink.

use super::Stage;
use super::rows::Rows;
use crate::error::Result;
use crate::layer::sample::Sample;
use crate::linalg::reduction::Reducer;
use crate::memory::filled;

/// The first price of missing a row by its scale, over the size of f.
const FIRST_PRICE: f64 = 100.0;

pub struct Merit {
    /// The multipliers y.
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
    /// How much each row changes over the reach.
    pub scales: Vec<f64>,
}

/// The sizes of a problem, as one point shows them. The prices follow from these, and so suit any units.
#[derive(Clone, Copy, Default)]
pub struct Gauge {
    /// A typical distance: that from 0, or from the feasible set.
    pub reach: f64,
    /// How much f changes over it, to first order.
    pub slope: f64,
    /// The size of f.
    pub size: f64,
}

pub fn norm(v: &[f64], reducer: &Reducer) -> f64 {
    let largest = reducer
        .max(v.iter().filter(|entry| entry.is_finite()).fold(0.0, |most, entry| entry.abs().max(most)));
    let squares = v.iter().map(|entry| (entry / largest).powi(2)).filter(|square| square.is_finite());
    largest * reducer.sum(squares.fold(0.0, |sum, square| sum + square)).sqrt()
}

fn or_one(size: f64) -> f64 {
    if size.is_normal() { size } else { 1.0 }
}

impl Merit {
    pub fn new(m: usize) -> Result<Self> {
        Ok(Self { y: filled(m, 0.0)?, weights: filled(m, 0.0)?, scales: filled(m, 0.0)? })
    }

    /// Also sets the scales of the rows.
    pub fn gauge(&mut self, rows: &Rows, at: &Sample, reducer: &Reducer) -> Gauge {
        self.scales
            .iter_mut()
            .enumerate()
            .for_each(|(i, square)| *square = rows.row(i, &at.jacobian).square());
        reducer.sum_each([&mut self.scales]);
        let distances =
            self.scales.iter().enumerate().map(|(i, square)| rows.excess(i, at.c[i]).powi(2) / square);
        let distance =
            distances.filter(|square| square.is_finite()).fold(0.0, |sum, square| sum + square).sqrt();
        let reach = or_one(norm(&at.x, reducer).max(distance));
        for (i, scale) in self.scales.iter_mut().enumerate() {
            // A row that is flat here is taken to change by its distance from a limit.
            let to_limit = (at.c[i] - rows.lower[i]).abs().min((at.c[i] - rows.upper[i]).abs());
            *scale = Some(scale.sqrt() * reach).filter(|scale| scale.is_normal()).unwrap_or(or_one(to_limit));
        }
        let slope = norm(&at.g, reducer) * reach;
        let size = or_one(at.f.abs().max(0.1 * slope));
        Gauge { reach, slope: if slope.is_normal() { slope } else { size }, size }
    }

    pub fn set_first_weights(&mut self, stage: Stage, gauge: Gauge) {
        for ((weight, scale), y) in self.weights.iter_mut().zip(&self.scales).zip(&self.y) {
            *weight = match stage {
                Stage::Lagrangian => {
                    (FIRST_PRICE * gauge.size / scale / scale).clamp(f64::MIN_POSITIVE, 1e250)
                }
                Stage::Exact => (gauge.slope / scale).max(2.0 * y.abs()),
                Stage::Sqp => 0.0,
            };
        }
    }

    /// What row `i` adds at the value `c`, and the derivative of that.
    #[inline]
    pub fn term(&self, stage: Stage, rows: &Rows, i: usize, c: f64) -> (f64, f64) {
        let (weight, y) = (self.weights[i], self.y[i]);
        if stage != Stage::Lagrangian {
            let excess = rows.excess(i, c);
            return (weight * excess.abs(), if excess == 0.0 { 0.0 } else { weight.copysign(excess) });
        }
        let shifted = c + y / weight;
        let nearest = rows.limits(i).clip(shifted);
        if nearest == shifted && rows.lower[i] < rows.upper[i] {
            return (-0.5 * y * (y / weight), 0.0);
        }
        let miss = c - nearest;
        ((y + 0.5 * weight * miss) * miss, y + weight * miss)
    }

    pub fn value(&self, stage: Stage, rows: &Rows, at: &Sample) -> f64 {
        at.c.iter().enumerate().fold(at.f, |sum, (i, &c)| sum + self.term(stage, rows, i, c).0)
    }

    /// `forces` ← the derivatives in the rows' values `c`.
    pub fn forces(&self, stage: Stage, rows: &Rows, c: &[f64], forces: &mut [f64]) {
        forces.iter_mut().enumerate().for_each(|(i, force)| *force = self.term(stage, rows, i, c[i]).1);
    }

    /// Shifts y so that the Lagrangian's forces at `c` are what y was.
    pub fn aim_forces(&mut self, rows: &Rows, c: &[f64]) {
        for (i, y) in self.y.iter_mut().enumerate().filter(|(_, y)| **y != 0.0) {
            *y -= self.weights[i] * slack(rows, i, c[i], *y);
        }
    }

    /// The largest excess over its row's scale.
    pub fn distance(&self, rows: &Rows, c: &[f64]) -> f64 {
        (0..c.len()).map(|i| rows.excess(i, c[i]).abs() / self.scales[i]).fold(0.0, f64::max)
    }

    /// The largest of the `forces`, as a change in f over its row's scale.
    pub fn strongest(&self, forces: &[f64]) -> f64 {
        forces.iter().zip(&self.scales).map(|(force, scale)| force.abs() * scale).fold(0.0, f64::max)
    }
}

/// How far row `i` is from the limit that a multiplier `y` belongs to.
fn slack(rows: &Rows, i: usize, c: f64, y: f64) -> f64 {
    let limit = if y > 0.0 { rows.upper[i] } else { rows.lower[i] };
    if limit.is_finite() { c - limit } else { 0.0 }
}

/// How much f would change, to first order, if every row that has a multiplier were on its limit.
pub fn gap(rows: &Rows, c: &[f64], y: &[f64]) -> f64 {
    y.iter().enumerate().fold(0.0, |sum, (i, &y)| sum + (y * slack(rows, i, c[i], y)).abs())
}
