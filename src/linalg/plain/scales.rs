//! Passes that gauge the scale of each variable.

use super::vectors::copy_finite;
use crate::bounds::{Group, is_wanted};
use crate::linalg::Origin;
use crate::linalg::kernels::step::DIAGONAL_LIMIT;

/// The descent −Hg measured two ways, over the free variables.
pub struct Descent {
    /// Its largest component, relative to max(|xᵢ|, 1).
    pub relative_size: f64,
    /// gᵀHg.
    pub slope: f64,
    /// ‖x‖. A variable between two bounds cannot be flung far, and counts as at least 1 or their distance.
    pub norm_of_sizes: f64,
}

pub fn measure_descent(origin: Origin, groups: &[Group], diagonal: Option<&[f64]>) -> Descent {
    let Origin { x, g, reducer, bounds } = origin;
    let (mut slope, mut square_of_sizes, mut relative_size) = (0.0, 0.0, f64::MIN_POSITIVE);
    for i in (0..x.len()).filter(|&i| !is_wanted(groups, i)) {
        let size = g[i].abs() * diagonal.map_or(1.0, |h| h[i]);
        slope += size * g[i].abs();
        let least = bounds.of(groups, i).width().map_or(0.0, |width| width.min(1.0));
        square_of_sizes += x[i].abs().max(least).powi(2);
        relative_size = relative_size.max(size / x[i].abs().max(1.0));
    }
    let ([slope, square_of_sizes], [relative_size]) =
        reducer.combine([slope, square_of_sizes], [relative_size]);
    Descent { relative_size, slope, norm_of_sizes: square_of_sizes.sqrt() }
}

/// How far f would fall, to first order, if variables changed by max(|xᵢ|, 1) within their bounds.
#[derive(Clone, Copy, Debug)]
pub struct Fall {
    /// The most for one variable alone.
    pub single: f64,
    /// For all of them together.
    pub joint: f64,
}

impl Fall {
    /// For a method that has no slopes to show.
    pub const UNKNOWN: Self = Self { single: f64::INFINITY, joint: f64::INFINITY };

    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { single: change(self.single), joint: change(self.joint) }
    }
}

pub fn measure_fall(origin: Origin, groups: &[Group]) -> Fall {
    let Origin { x, g, bounds, reducer } = origin;
    let fall = |i: usize| g[i].abs() * x[i].abs().max(1.0).min(bounds.of(groups, i).room(x[i], -g[i]));
    // An infinite slope that presses on a bound gives NaN, which `max` passes over.
    let falls = (0..x.len()).map(|i| fall(i).max(0.0));
    let (joint, single) = falls.fold((0.0, 0.0), |(sum, most), fall| (sum + fall, fall.max(most)));
    let ([joint], [single]) = reducer.combine([joint], [single]);
    Fall { single, joint }
}

/// The largest |gᵢ| among the variables that the bounds let fall by max(|xᵢ|, 1).
pub fn largest_open_slope(origin: Origin, groups: &[Group]) -> f64 {
    let Origin { x, g, bounds, reducer } = origin;
    let is_open = |&i: &usize| bounds.of(groups, i).room(x[i], -g[i]) >= x[i].abs().max(1.0);
    reducer.max((0..x.len()).filter(is_open).map(|i| g[i].abs()).fold(0.0, f64::max))
}

/// A long sum of slopes that cancel leaves up to this share of their size.
const RESIDUE: f64 = 1e-12;

/// hᵢ ← uᵢ², where uᵢ is the move that changes f by `size` at the steepest slope that variable has shown: the
/// largest of |gᵢ| and of its entries in the `columns`. It is at most `largest`·max(|xᵢ|, 1). A slope that is only the
/// residue of rounding says nothing of the unit, and a long move along it would meet nothing but more rounding.
pub fn take_units<'c>(
    origin: Origin,
    columns: impl Iterator<Item = &'c [f64]>,
    (size, largest): (f64, f64),
    h: &mut [f64],
) {
    copy_finite(origin.g, h);
    for column in columns {
        h.iter_mut().zip(column).for_each(|(slope, entry)| *slope = entry.abs().max(slope.abs()));
    }
    for (h, x) in h.iter_mut().zip(origin.x) {
        let (unit, own) = (size / h.abs(), x.abs().max(1.0));
        let unit = if unit * RESIDUE > own { own } else { unit.min(largest * own) };
        *h = (unit * unit).clamp(DIAGONAL_LIMIT.recip(), DIAGONAL_LIMIT);
    }
}

/// How much f would change, to first order, if every variable changed by max(|xᵢ|, 1).
pub fn total_slope(origin: Origin) -> f64 {
    let slopes = origin.x.iter().zip(origin.g).map(|(x, g)| g.abs() * x.abs().max(1.0));
    origin.reducer.sum(slopes.filter(|slope| slope.is_finite()).sum())
}
