//! Upper triangles packed by rows: row i holds columns i, …, n − 1, so its first entry is the diagonal.

use std::ops::Range;

use super::{add_multiple, short_dot};

/// The entries of a triangle of order `n`.
pub const fn len(n: usize) -> usize {
    n * (n + 1) / 2
}

/// Where row `i` of a triangle of order `n` lies.
#[inline(always)]
pub fn row(n: usize, i: usize) -> Range<usize> {
    let start = len(n) - len(n - i);
    start..start + n - i
}

/// Fills a triangle from its entries (i, j), i ≤ j.
#[inline]
pub fn fill(matrix: &mut [f64], n: usize, entry: impl Fn(usize, usize) -> f64) {
    for i in 0..n {
        matrix[row(n, i)].iter_mut().zip(i..).for_each(|(value, j)| *value = entry(i, j));
    }
}

/// v ← R⁻ᵀv for a small R.
pub fn solve_transposed(r: &[f64], v: &mut [f64]) {
    for i in 0..v.len() {
        let row = &r[row(v.len(), i)];
        v[i] /= row[0];
        add_multiple(-v[i], &row[1..], &mut v[i + 1..]);
    }
}

/// v ← R⁻¹v for a small R.
pub fn solve(r: &[f64], v: &mut [f64]) {
    for i in (0..v.len()).rev() {
        let row = &r[row(v.len(), i)];
        v[i] = (v[i] - short_dot(&row[1..], &v[i + 1..])) / row[0];
    }
}
