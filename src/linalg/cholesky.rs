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

const HALF: usize = LANES / 2;

/// Repeats the body for each lane. Constant indices keep the arrays in registers, and the compiler would leave a loop.
macro_rules! unrolled {
    ($lane:ident => $body:expr) => {
        unrolled!($lane => $body; 0 1 2 3 4 5 6 7)
    };
    ($lane:ident => $body:expr; $($value:literal)*) => {
        $({
            let $lane: usize = $value;
            $body;
        })*
    };
}

/// The rows of group `k`, of which the first `count` are real. To the right of the diagonal they have some `whole`
/// groups, and a `short` one if the square ends within it.
struct Band<'a> {
    rows: [&'a [f64]; LANES],
    k: usize,
    count: usize,
    whole: Range<usize>,
    short: Option<usize>,
}

impl<'a> Band<'a> {
    #[inline(always)]
    fn whole_groups(&self) -> [&'a [[f64; LANES]]; LANES] {
        let mut groups = [&[][..]; LANES];
        unrolled!(i => groups[i] = &self.rows[i].as_chunks().0[self.whole.clone()]);
        groups
    }

    /// The block on the diagonal, and the reciprocals of its pivots: 0 past the end.
    #[inline(always)]
    fn corner<S: Simd>(&self, simd: S) -> ([[f64; LANES]; LANES], [f64; LANES]) {
        let (mut block, mut pivots) = ([[0.0; LANES]; LANES], [0.0; LANES]);
        unrolled!(i => {
            block[i] = simd.load(self.rows[i], self.k).to_array();
            pivots[i] = if i < self.count { block[i][i] } else { f64::INFINITY };
        });
        (block, (simd.all(1.0) / Vector::load_array_ref(simd, &pivots)).to_array())
    }
}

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

    /// The rows of group `k`, with the last repeated past the end.
    #[inline(always)]
    fn band(&self, k: usize) -> Band<'_> {
        let mut rows = [&self.entries[..self.capacity]; LANES];
        for (i, row) in rows.iter_mut().enumerate() {
            *row = &self.entries[(k * LANES + i).min(self.order - 1) * self.capacity..][..self.capacity];
        }
        let end = self.order.div_ceil(LANES);
        let whole = end.min(self.capacity / LANES);
        let short = (whole < end && k < whole).then_some(whole);
        Band { rows, k, count: self.order - k * LANES, whole: whole.min(k + 1)..whole, short }
    }

    /// v ← R⁻ᵀv for each of the `vectors`. Eight rows at a time share each load and store of v.
    pub fn solve_transposed<const N: usize>(&self, vectors: [&mut [f64]; N]) {
        let mut vectors = vectors.map(|v| self.padded(v));
        vectorized!(simd => for k in self.groups(0) {
            let band = self.band(k);
            let (corner, inverses) = band.corner(simd);
            for v in &mut vectors {
                let mut solved = simd.load(v, k).to_array();
                unrolled!(i => {
                    solved[i] *= inverses[i];
                    unrolled!(j => if j > i {
                        solved[j] -= corner[i][j] * solved[i];
                    });
                });
                simd.store(v, k, Vector::load_array_ref(simd, &solved));
                let (rows, later) = (band.whole_groups(), &mut v.as_chunks_mut().0[band.whole.clone()]);
                for (at, group) in later.iter_mut().enumerate() {
                    let mut sums = [Vector::load_array_ref(simd, group), simd.all(0.0)];
                    unrolled!(i => sums[i % 2] -= Vector::load_array_ref(simd, &rows[i][at]) * solved[i]);
                    (sums[0] + sums[1]).store_array(group);
                }
                if let Some(at) = band.short {
                    let mut sums = [simd.load(v, at), simd.all(0.0)];
                    for i in 0..LANES {
                        sums[i % 2] -= simd.load(band.rows[i], at) * solved[i];
                    }
                    simd.store(v, at, sums[0] + sums[1]);
                }
            }
        });
    }

    /// v ← R⁻¹v.
    pub fn solve(&self, v: &mut [f64]) {
        let v = self.padded(v);
        vectorized!(simd => for k in self.groups(0).rev() {
            let (band, mut sums) = (self.band(k), [simd.all(0.0); LANES]);
            if let Some(at) = band.short {
                for (sum, row) in sums.iter_mut().zip(band.rows) {
                    *sum += simd.load(row, at) * simd.load(v, at);
                }
            }
            let (rows, later) = (band.whole_groups(), &v.as_chunks().0[band.whole.clone()]);
            // The sums of half the rows fit the registers.
            let mut known = [0.0; LANES];
            unrolled!(first => if first.is_multiple_of(HALF) {
                let mut half = [sums[first]; HALF];
                half.copy_from_slice(&sums[first..][..HALF]);
                for (at, group) in later.iter().enumerate().rev() {
                    let group = Vector::load_array_ref(simd, group);
                    for i in 0..HALF {
                        half[i] += Vector::load_array_ref(simd, &rows[first + i][at]) * group;
                    }
                }
                known[first..][..HALF].copy_from_slice(&totals(half));
            });
            let ((corner, inverses), mut solved) = (band.corner(simd), simd.load(v, k).to_array());
            unrolled!(up => {
                let i = LANES - 1 - up;
                let mut rest = solved[i] - known[i];
                unrolled!(left => if left < up {
                    rest -= corner[i][LANES - 1 - left] * solved[LANES - 1 - left];
                });
                solved[i] = rest * inverses[i];
            });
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
        let shift = |row: &mut [f64], first: usize| {
            row.copy_within(first..=last, first - 1);
            row[last] = 0.0;
        };
        // Each rotation waits for the root of the one before. The later rows shift meanwhile, a little ahead.
        let ahead = last.min(position + 1);
        (0..=ahead).for_each(|i| shift(self.row(i), position + 1));
        self.order = last;
        // The columns that moved left have one entry below the diagonal.
        vectorized!(simd => for i in position..last {
            if i + 2 <= last {
                shift(self.row(i + 2), i + 2);
            }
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
        let columns = LANES * groups.start..capacity.min(LANES * groups.end);
        let (upper, upper_tail) = upper[columns.clone()].as_chunks_mut();
        let (lower, lower_tail) = lower[columns].as_chunks_mut();
        for (upper, lower) in upper.iter_mut().zip(lower) {
            let (u, v) = (Vector::load_array_ref(simd, upper), Vector::load_array_ref(simd, lower));
            (u * cos + v * sin).store_array(upper);
            (v * cos - u * sin).store_array(lower);
        }
        for (u, v) in upper_tail.iter_mut().zip(lower_tail) {
            (*u, *v) = (*u * cos + *v * sin, *v * cos - *u * sin);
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
