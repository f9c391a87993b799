//! A Cholesky factor A = RᵀR that follows A as rows and columns come and go, each for O(order²).
//!
//! R is kept in a square, with zeros around it up to a whole group, so that every pass runs over whole groups of lanes. Nothing here
//! fuses a multiplication with an addition: processes that hold the same factor must get the same bits.

#[cfg(test)]
mod tests;

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lapack::Rotation;
use super::simd::{Lanes, Vector, totals, vectorized};
use crate::bounds::LANES;

/// A downdate that leaves less than this share of a squared pivot has lost too many digits.
const LEAST_REMAINDER: f64 = 1e-4;

pub struct Cholesky<'a> {
    /// `capacity` rows of `capacity` entries.
    pub entries: &'a mut [f64],
    pub capacity: usize,
    pub order: usize,
}

/// The vectors that it works on have `capacity` entries. Those from `order` on are scratch.
impl Cholesky<'_> {
    #[inline(always)]
    fn row(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.capacity..][..self.capacity]
    }

    /// The groups that hold columns `first..order`.
    #[inline(always)]
    fn groups(&self, first: usize) -> Range<usize> {
        first / LANES..self.order.div_ceil(LANES)
    }

    #[inline(always)]
    fn padded<'v>(&self, v: &'v mut [f64]) -> &'v mut [f64] {
        v[self.order..self.capacity.min(self.order.next_multiple_of(LANES))].fill(0.0);
        &mut v[..self.capacity]
    }

    /// The rows of group `k`, with the last repeated past the end, and how many there are.
    #[inline(always)]
    fn band(&self, k: usize) -> ([&[f64]; LANES], usize) {
        let (mut rows, count) = ([&self.entries[..self.capacity]; LANES], LANES.min(self.order - k * LANES));
        for (i, row) in rows.iter_mut().enumerate() {
            *row = &self.entries[(k * LANES + i.min(count - 1)) * self.capacity..][..self.capacity];
        }
        (rows, count)
    }

    /// v ← R⁻ᵀv for each of the `vectors`. Eight rows at a time share each load and store of v.
    pub fn solve_transposed<const N: usize>(&self, vectors: [&mut [f64]; N]) {
        let mut vectors = vectors.map(|v| self.padded(v));
        vectorized!(simd => for k in self.groups(0) {
            let ((rows, count), mut solved) = (self.band(k), [[0.0; LANES]; N]);
            for (solved, v) in solved.iter_mut().zip(&vectors) {
                *solved = simd.load(v, k).to_array();
            }
            for i in 0..LANES {
                if i < count {
                    let row = simd.load(rows[i], k).to_array();
                    let inverse = row[i].recip();
                    for solved in &mut solved {
                        solved[i] *= inverse;
                        for j in i + 1..LANES {
                            solved[j] -= row[j] * solved[i];
                        }
                    }
                }
            }
            for (solved, v) in solved.iter().zip(&mut vectors) {
                simd.store(v, k, Vector::load_array_ref(simd, solved));
                for later in self.groups((k + 1) * LANES) {
                    let mut sums = [simd.load(v, later), simd.all(0.0)];
                    for i in 0..LANES {
                        sums[i % 2] -= simd.load(rows[i], later) * solved[i];
                    }
                    simd.store(v, later, sums[0] + sums[1]);
                }
            }
        });
    }

    /// v ← R⁻¹v.
    pub fn solve(&self, v: &mut [f64]) {
        let v = self.padded(v);
        vectorized!(simd => for k in self.groups(0).rev() {
            let ((rows, count), mut sums) = (self.band(k), [simd.all(0.0); LANES]);
            for later in self.groups((k + 1) * LANES).rev() {
                let known = simd.load(v, later);
                for i in 0..LANES {
                    sums[i] += simd.load(rows[i], later) * known;
                }
            }
            let (sums, mut solved) = (totals(sums), simd.load(v, k).to_array());
            for i in (0..LANES).rev() {
                if i < count {
                    let (row, mut rest) = (simd.load(rows[i], k).to_array(), solved[i] - sums[i]);
                    for j in (i + 1..LANES).rev() {
                        rest -= row[j] * solved[j];
                    }
                    solved[i] = rest * row[i].recip();
                }
            }
            simd.store(v, k, Vector::load_array_ref(simd, &solved));
        });
    }

    /// Adds a row and column of A at `position`, given R⁻ᵀ times that `column` and the `pivot` that it would have
    /// at the end.
    pub fn insert(&mut self, position: usize, column: &[f64], pivot: f64) {
        let last = self.order;
        // Only the groups in use are cleared, so the pages beyond them are never touched.
        let end = (last + 1).next_multiple_of(LANES).min(self.capacity);
        self.row(last)[..end].fill(0.0);
        if last.is_multiple_of(LANES) {
            (0..last).for_each(|i| self.row(i)[last..end].fill(0.0));
        }
        for (i, &entry) in column[..last].iter().enumerate() {
            let row = self.row(i);
            if position < last {
                row.copy_within(position.max(i)..last, position.max(i) + 1);
                row[position.max(i)] = 0.0;
            }
            if i < position {
                row[position] = entry;
            }
        }
        self.order += 1;
        // The column reaches below the diagonal, and is rotated away from the bottom up.
        let mut spike = pivot;
        vectorized!(simd => for i in (position..last).rev() {
            spike = self.rotate(simd, i, (column[i], spike)).length;
        });
        self.row(position)[position] = spike;
    }

    /// Takes out a row and column of A. Each vector R⁻ᵀb among the `solved` stays that of what is left of b.
    pub fn remove<const N: usize>(&mut self, position: usize, mut solved: [&mut [f64]; N]) {
        let last = self.order - 1;
        for i in 0..=last {
            let (row, first) = (self.row(i), (position + 1).max(i));
            row.copy_within(first..=last, first - 1);
            row[last] = 0.0;
        }
        self.order = last;
        // The columns that moved left have one entry below the diagonal.
        vectorized!(simd => for i in position..last {
            let pair = (self.row(i)[i], self.row(i + 1)[i]);
            let Rotation { cos, sin, .. } = self.rotate(simd, i, pair);
            self.row(i + 1)[i] = 0.0;
            for v in &mut solved {
                (v[i], v[i + 1]) = (v[i] * cos + v[i + 1] * sin, v[i + 1] * cos - v[i] * sin);
            }
        });
    }

    /// Applies to rows i and i + 1 the rotation that takes (a, b) to (length, 0).
    #[inline(always)]
    fn rotate<S: Simd>(&mut self, simd: S, i: usize, (a, b): (f64, f64)) -> Rotation {
        let (length, groups, capacity) = ((a * a + b * b).sqrt(), self.groups(i), self.capacity);
        let (cos, sin) = (a / length, b / length);
        let (upper, lower) = self.entries[i * capacity..][..2 * capacity].split_at_mut(capacity);
        for k in groups {
            let (u, v) = (simd.load(upper, k), simd.load(lower, k));
            simd.store(upper, k, u * cos + v * sin);
            simd.store(lower, k, v * cos - u * sin);
        }
        Rotation { cos, sin, length }
    }

    /// A ← A + `sign`·vvᵀ, with `sign` = ±1. False if the factor has been spoilt, and must be built again.
    #[must_use]
    pub fn add_outer_product(&mut self, sign: f64, v: &mut [f64]) -> bool {
        let v = self.padded(v);
        vectorized!(simd => {
            for i in 0..self.order {
                if v[i] == 0.0 {
                    continue;
                }
                let (groups, row) = (self.groups(i), self.row(i));
                let ratio = v[i] / row[i];
                let growth = 1.0 + sign * ratio * ratio;
                if !(LEAST_REMAINDER..f64::INFINITY).contains(&growth) {
                    return false;
                }
                let scale = growth.sqrt().recip();
                for k in groups {
                    let (r, w) = (simd.load(row, k), simd.load(v, k));
                    simd.store(row, k, (r + w * (sign * ratio)) * scale);
                    simd.store(v, k, (w - r * ratio) * scale);
                }
                v[i] = 0.0;
            }
            true
        })
    }
}
