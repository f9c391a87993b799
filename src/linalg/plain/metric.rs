//! The passes that set up the diagonal metrics of annealing and of the bundle method.

use super::vectors::LooseReal;
use crate::bounds::{Group, is_wanted};
use crate::linalg::Origin;
use crate::linalg::kernels::step::DIAGONAL_LIMIT;
use crate::linalg::reduction::Reducer;
use crate::linalg::simd::vectorized;
use crate::linalg::threads::divide_map;

/// The weight of the gradient itself in the first mean squares. It is one sample, and mostly not a jump, but
/// it gives a scale to the variables that have not jumped yet.
const OWN_WEIGHT: f64 = 0.1;
/// A spread of the units, in decades, that chance seldom gives the diagonal, and that travel is slow to learn.
const WIDE_SPREAD: f64 = 1.0;
/// A slope or a distance well below the usual one is mostly chance, so this is added to their squared ratios.
const DAMPING: f64 = 0.3;
/// The most that an entry of the diagonal changes at once.
const LARGEST_CHANGE: f64 = 16.0;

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

/// Makes every unit 1, unless they differ widely: smaller differences are mostly chance.
pub fn forget_chance(diagonal: &mut [f64], reducer: &Reducer) {
    if spread_of_units(diagonal, reducer) <= WIDE_SPREAD {
        diagonal.fill(1.0);
    }
}

/// Turns the `diagonal`, a square of units, into the first mobility.
pub fn first_mobility(diagonal: &mut [f64], reducer: &Reducer) {
    forget_chance(diagonal, reducer);
    diagonal.iter_mut().for_each(|h| *h = h.sqrt());
}

/// The standard deviation of log₁₀ √h.
fn spread_of_units(diagonal: &[f64], reducer: &Reducer) -> f64 {
    let add = |[sum, squares]: [f64; 2], log: f64| [sum + log, squares + log * log];
    let (sums, []) = reducer.combine(diagonal.iter().map(|h| 0.5 * libm::log10(*h)).fold([0.0; 2], add), []);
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

/// `mean` ← the gradient that takes x from its `anchor` to where it is, by so many `steps` of `range` in all, in the metric
/// u/√(w + floor). It errs on the large side by what rounding in x may have lost.
pub fn mean_gradient(
    (x, anchor): (&[f64], &[LooseReal]),
    (mobility, mean_squares, floor): (&[f64], &[f64], f64),
    (range, steps): (f64, usize),
    mean: &mut [f64],
) {
    for (i, mean) in mean.iter_mut().enumerate() {
        let back = f64::from_le_bytes(anchor[i]) - x[i];
        let lost = (steps as f64 * f64::EPSILON * x[i]).copysign(back);
        *mean = (back + lost) * (mean_squares[i] + floor).sqrt() / (mobility[i] * range);
    }
}

/// `mobility` ← the metric u/√(w + `floor`), within the range of a diagonal.
pub fn take_metric(mobility: &mut [f64], mean_squares: &[f64], floor: f64) {
    for (u, w) in mobility.iter_mut().zip(mean_squares) {
        *u = (*u / (w + floor).sqrt()).max(DIAGONAL_LIMIT.recip()).min(DIAGONAL_LIMIT);
    }
}

/// `squares` += `weight`·v².
pub fn add_squares(v: &[f64], weight: f64, squares: &mut [f64]) {
    divide_map(
        squares,
        v,
        |squares, v| vectorized!(_simd => squares.iter_mut().zip(v).for_each(|(square, v)| *square += weight * v * v)),
    );
}

/// Scales the diagonal so that a typical entry is 1.
pub fn normalize(h: &mut [f64], reducer: &Reducer) {
    let usual = typical(h.iter().copied(), reducer);
    h.iter_mut().for_each(|h| *h = (*h / usual).max(DIAGONAL_LIMIT.recip()).min(DIAGONAL_LIMIT));
}

/// Multiplies every unit √hᵢ by `factor`, within the range of a diagonal.
pub fn stretch(h: &mut [f64], factor: f64) {
    h.iter_mut().for_each(|h| *h = (*h * factor * factor).max(DIAGONAL_LIMIT.recip()).min(DIAGONAL_LIMIT));
}

/// Shortens the unit of each free variable whose slopes are steeper than usual, and lengthens that of one which has come
/// further than usual from its `anchor`. Σ hᵢ·`squares`ᵢ stays as it is, and `squares` is overwritten.
pub fn balance_units(
    (Origin { x, reducer, .. }, groups): (Origin, &[Group]),
    (anchor, squares): (&[LooseReal], &mut [f64]),
    h: &mut [f64],
) {
    let travel = |i: usize, h: f64| (x[i] - f64::from_le_bytes(anchor[i])).abs() / h.sqrt();
    let [mut count, mut logs, mut travels] = [0.0; 3];
    for (i, square) in squares.iter_mut().enumerate() {
        *square = if is_wanted(groups, i) { 0.0 } else { *square * h[i] };
        if square.is_normal() {
            (count, logs, travels) = (count + 1.0, logs + libm::log(*square), travels + travel(i, h[i]));
        }
    }
    let ([count, logs, travels], []) = reducer.combine([count, logs, travels], []);
    let (usual_square, usual_travel) = (libm::exp(logs / count), travels / count);

    let [mut before, mut after] = [0.0; 2];
    for (i, square) in squares.iter_mut().enumerate().filter(|(_, square)| square.is_normal()) {
        let distance = if usual_travel > 0.0 { travel(i, h[i]) / usual_travel } else { 1.0 };
        let factor = ((distance * distance + DAMPING).sqrt() / (*square / usual_square + DAMPING)).sqrt();
        let factor = factor.clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
        (before, after, *square) = (before + *square, after + *square * factor, factor);
    }
    let ([before, after], []) = reducer.combine([before, after], []);
    for (h, factor) in h.iter_mut().zip(squares).filter(|(_, factor)| factor.is_normal()) {
        *h *= *factor * (before / after);
    }
}
