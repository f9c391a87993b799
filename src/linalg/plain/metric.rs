//! The passes that set up the metric of an annealing cycle.

use super::vectors::LooseReal;
use crate::bounds::{Group, is_wanted};
use crate::linalg::kernels::step::DIAGONAL_LIMIT;
use crate::linalg::reduction::Reducer;

/// The weight of the gradient itself in the first mean squares. It is one sample, and mostly not a jump, but
/// it gives a scale to the variables that have not jumped yet.
const OWN_WEIGHT: f64 = 0.1;
/// A spread of the units, in decades, that chance seldom gives the diagonal, and that travel is slow to learn.
const WIDE_SPREAD: f64 = 1.0;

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

/// Turns the quasi-Newton `diagonal`, a square of units, into the first mobility. Unless those units have been
/// `learnt` and differ widely, they are mostly chance, and every variable gets the same.
pub fn first_mobility(diagonal: &mut [f64], learnt: bool, reducer: &Reducer) {
    let keeps = learnt && spread_of_units(diagonal, reducer) > WIDE_SPREAD;
    diagonal.iter_mut().for_each(|h| *h = if keeps { h.sqrt() } else { 1.0 });
}

/// The standard deviation of log₁₀ √h.
fn spread_of_units(diagonal: &[f64], reducer: &Reducer) -> f64 {
    let add = |[sum, squares]: [f64; 2], log: f64| [sum + log, squares + log * log];
    let (sums, []) = reducer.combine(diagonal.iter().map(|h| 0.5 * h.log10()).fold([0.0; 2], add), []);
    let [mean, mean_square] = sums.map(|sum| sum / reducer.n() as f64);
    (mean_square - mean * mean).max(0.0).sqrt()
}

/// `mobility` ← how far each variable is from its `anchor`, plus a usual distance, in units of the latter.
///
/// For a steep variable the usual distance is cut to the one with the usual effect on f. Otherwise variables in
/// small units would take up all of the vibration.
pub fn weigh_by_travel(
    (x, anchor): (&[f64], &[LooseReal]),
    mean_squares: &[f64],
    mobility: &mut [f64],
    reducer: &Reducer,
) {
    let distances = || x.iter().zip(anchor).map(|(x, anchor)| (x - f64::from_le_bytes(*anchor)).abs());
    let with_slopes = || distances().zip(mean_squares.iter().map(|w| w.sqrt()));
    let usual = typical(distances(), reducer);
    let usual_effect = typical(with_slopes().map(|(distance, slope)| distance * slope), reducer);
    if usual.is_normal() && usual_effect.is_normal() {
        for (u, (distance, slope)) in mobility.iter_mut().zip(with_slopes()) {
            *u = (distance + usual.min(usual_effect / slope)) / usual;
        }
    }
}

/// `mobility` ← the metric u/√(w + `floor`), within the range of a diagonal.
pub fn take_metric(mobility: &mut [f64], mean_squares: &[f64], floor: f64) {
    for (u, w) in mobility.iter_mut().zip(mean_squares) {
        *u = (*u / (w + floor).sqrt()).max(DIAGONAL_LIMIT.recip()).min(DIAGONAL_LIMIT);
    }
}
