//! Norms, products and copies of whole vectors.

use crate::bounds::{Group, LANES, bit, is_wanted};
use crate::linalg::reduction::Reducer;
use crate::linalg::short_dot;

/// A double that need not be aligned, so that it can lie in an integer array.
pub type LooseReal = [u8; 8];

/// Picks some variables of each group.
pub type Rows<'a> = (&'a [Group], fn(Group) -> u8);

pub fn dot(a: &[f64], b: &[f64], reducer: &Reducer) -> f64 {
    reducer.sum(short_dot(a, b))
}

/// Σ vᵢ² over the finite entries in `rows`.
pub fn squared_norm_on(v: &[f64], (groups, rows): Rows, reducer: &Reducer) -> f64 {
    let counts = |&(i, v): &(usize, &f64)| rows(groups[i / LANES]) & bit(i) != 0 && v.is_finite();
    reducer.sum(v.iter().enumerate().filter(counts).map(|(_, v)| v * v).sum())
}

/// Σ hᵢvᵢ² over the finite entries outside the wanted set.
pub fn weighted_square(v: &[f64], h: &[f64], groups: &[Group], reducer: &Reducer) -> f64 {
    let counts = |&i: &usize| !is_wanted(groups, i) && v[i].is_finite();
    reducer.sum((0..v.len()).filter(counts).map(|i| h[i] * v[i] * v[i]).sum())
}

/// sᵀy/Σ|sᵢyᵢ|, which is 1 where each derivative answers to its own variable alone.
pub fn coherence(s: &[f64], y: &[f64], reducer: &Reducer) -> f64 {
    let add = |[net, gross]: [f64; 2], (s, y): (&f64, &f64)| [net + s * y, gross + (s * y).abs()];
    let ([net, gross], []) = reducer.combine(s.iter().zip(y).fold([0.0; 2], add), []);
    net / gross
}

/// ‖(g − `midway`) − y/2‖² and ‖y/2‖² outside the wanted set, over the finite terms.
pub fn departure_from_linear(
    (g, midway, y): (&[f64], &[f64], &[f64]),
    groups: &[Group],
    reducer: &Reducer,
) -> [f64; 2] {
    let mut squares = [0.0; 2];
    for i in (0..g.len()).filter(|&i| !is_wanted(groups, i) && (g[i] - midway[i]).is_finite()) {
        squares[0] += (g[i] - midway[i] - 0.5 * y[i]).powi(2);
        squares[1] += (0.5 * y[i]).powi(2);
    }
    reducer.sum_each([&mut squares]);
    squares
}

pub fn nonzeros(v: &[f64], reducer: &Reducer) -> usize {
    reducer.count(v.iter().filter(|&&v| v != 0.0).count())
}

/// The largest |vᵢ|/max(|xᵢ|, 1): the size of a move from x, in which one huge variable hides no other.
pub fn relative_size(v: &[f64], x: &[f64], reducer: &Reducer) -> f64 {
    reducer.max(v.iter().zip(x).fold(0.0, |largest, (v, x)| (v.abs() / x.abs().max(1.0)).max(largest)))
}

pub fn scale(v: &mut [f64], factor: f64) {
    v.iter_mut().for_each(|v| *v *= factor);
}

pub fn store_loose(from: &[f64], to: &mut [LooseReal]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = from.to_le_bytes());
}

pub fn load_loose(from: &[LooseReal], to: &mut [f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = f64::from_le_bytes(*from));
}
