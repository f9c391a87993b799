//! The passes that set up the metric of an annealing cycle.

use super::vectors::LooseReal;
use crate::bounds::{Group, is_wanted};
use crate::linalg::kernels::step::DIAGONAL_LIMIT;
use crate::linalg::reduction::Reducer;

/// The weight of the gradient itself in the first mean squares. It is one sample, and mostly not a jump, but
/// it gives a scale to the variables that have not jumped yet.
const OWN_WEIGHT: f64 = 0.1;

/// Overwrites the first of the `count` columns of `y` with a first guess at the mean square of each
/// derivative, times `unit`². A difference of two independent samples has twice their variance.
pub fn first_mean_squares(y: &mut [f64], count: usize, g: &[f64], groups: &[Group], unit: f64) {
    let n = g.len();
    for i in 0..n {
        let own = if is_wanted(groups, i) || !g[i].is_finite() { 0.0 } else { (unit * g[i]).powi(2) };
        let jumps: f64 = (0..count).map(|slot| (unit * y[slot * n + i]).powi(2)).sum();
        let mean = OWN_WEIGHT * own + 0.5 * jumps / count.max(1) as f64;
        y[i] = if mean.is_finite() { mean } else { 0.0 };
    }
}

/// The square of the mean root of the positive `values`: a typical one, which neither a few huge values nor
/// many tiny ones sway. 0 if there is none.
fn typical(values: impl Iterator<Item = f64>, reducer: &Reducer) -> f64 {
    let add = |[roots, count]: [f64; 2], value: f64| [roots + value.sqrt(), count + f64::from(value > 0.0)];
    let ([roots, count], []) = reducer.combine(values.fold([0.0; 2], add), []);
    (roots / count.max(1.0)).powi(2)
}

/// The square of the typical root mean square.
pub fn typical_mean_square(mean_squares: &[f64], reducer: &Reducer) -> f64 {
    typical(mean_squares.iter().map(|w| w.sqrt()), reducer).powi(2)
}

/// `mobility` ← 1 + how far each variable is from its `anchor`, relative to the typical distance.
pub fn weigh_by_travel(x: &[f64], anchor: &[LooseReal], mobility: &mut [f64], reducer: &Reducer) {
    let distances = || x.iter().zip(anchor).map(|(x, anchor)| (x - f64::from_le_bytes(*anchor)).abs());
    let usual = typical(distances(), reducer);
    if usual.is_normal() {
        mobility.iter_mut().zip(distances()).for_each(|(u, distance)| *u = 1.0 + distance / usual);
    }
}

/// `mobility` ← the metric u/√(w + `floor`), within the range of a diagonal.
pub fn take_metric(mobility: &mut [f64], mean_squares: &[f64], floor: f64) {
    for (u, w) in mobility.iter_mut().zip(mean_squares) {
        *u = (*u / (w + floor).sqrt()).max(DIAGONAL_LIMIT.recip()).min(DIAGONAL_LIMIT);
    }
}
