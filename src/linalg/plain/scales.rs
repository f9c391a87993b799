//! Passes that gauge the scale of each variable.

use crate::bounds::{Group, is_wanted};
use crate::linalg::Origin;
use crate::linalg::kernels::Columns;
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

/// The most that f would fall, to first order, if one variable changed by max(|xᵢ|, 1) within its bounds.
pub fn largest_relative_slope(origin: Origin, groups: &[Group]) -> f64 {
    let Origin { x, g, bounds, reducer } = origin;
    let fall = |i: usize| g[i].abs() * x[i].abs().max(1.0).min(bounds.of(groups, i).room(x[i], -g[i]));
    reducer.max((0..x.len()).filter(|&i| !is_wanted(groups, i)).map(fall).fold(0.0, f64::max))
}

/// hᵢ ← uᵢ², where uᵢ is the move that changes f by `size` at the steepest slope that variable has shown: the
/// largest of |gᵢ| and of its changes in `y`. It is at most `largest`·max(|xᵢ|, 1).
pub fn take_units(origin: Origin, y: Columns, (size, largest): (f64, f64), h: &mut [f64]) {
    for (i, h) in h.iter_mut().enumerate() {
        let own = if origin.g[i].is_finite() { origin.g[i].abs() } else { 0.0 };
        let slope = (0..y.count).fold(own, |slope, slot| y.slot(slot)[i].abs().max(slope));
        let unit = (size / slope).min(largest * origin.x[i].abs().max(1.0));
        *h = (unit * unit).clamp(DIAGONAL_LIMIT.recip(), DIAGONAL_LIMIT);
    }
}

/// `covector` ← v/h.
pub fn lower_index(v: &[f64], h: &[f64], covector: &mut [f64]) {
    covector.iter_mut().zip(v).zip(h).for_each(|((covector, v), h)| *covector = v / h);
}

/// Shrinks the units in which `g` is more than twice as steep as they allow for, and with them each of the
/// `descents`, which are multiples of h. Says whether there were any.
pub fn shrink_units(origin: Origin, size: f64, h: &mut [f64], descents: [&mut [f64]; 2]) -> bool {
    let (n, [columns, p], mut shrunk) = (h.len(), descents, false);
    for (i, (h, g)) in h.iter_mut().zip(origin.g).enumerate() {
        let fitting = (size / g).powi(2).max(DIAGONAL_LIMIT.recip());
        if g.is_finite() && 4.0 * fitting < *h {
            columns.iter_mut().skip(i).step_by(n).chain([&mut p[i]]).for_each(|v| *v *= fitting / *h);
            (*h, shrunk) = (fitting, true);
        }
    }
    origin.reducer.any(shrunk)
}
