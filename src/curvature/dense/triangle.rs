//! The rows of the dense factor, and the rotations that keep it triangular.

use fearless_simd::Simd;

use crate::linalg::kernels::rows::{Entry, rotate};
use crate::linalg::lapack::Rotation;
use crate::linalg::packed;

/// A [`packed`] upper triangle in two runs of memory. The first holds as many whole rows as fit.
pub struct Triangle<'a, T> {
    banks: [&'a mut [T]; 2],
    pub n: usize,
}

/// The entries in the rows of a triangle of order `n` that fit in `room`.
pub fn whole_rows(n: usize, room: usize) -> usize {
    let rest = packed::len(n).saturating_sub(room);
    let shortest = (2 * rest).isqrt();
    packed::len(n) - packed::len(shortest + usize::from(packed::len(shortest) < rest))
}

impl<'a, T: Entry> Triangle<'a, T> {
    pub fn new([first, second]: [&'a mut [T]; 2], n: usize) -> Self {
        let border = whole_rows(n, first.len());
        Self { banks: [&mut first[..border], second], n }
    }

    #[inline(always)]
    pub fn row(&mut self, i: usize) -> &mut [T] {
        let ([first, second], range) = (&mut self.banks, packed::row(self.n, i));
        match range.start.checked_sub(first.len()) {
            None => &mut first[range],
            Some(start) => &mut second[start..][..range.len()],
        }
    }

    /// Rotates rows i − 1 and i from column i on, and returns the diagonal entry of row i − 1.
    #[inline(always)]
    pub fn rotate<S: Simd>(&mut self, simd: S, i: usize, rotation: Rotation) -> &mut T {
        let ([first, second], start, len) = (&mut self.banks, packed::row(self.n, i).start, self.n - i);
        let (before, from) = match start.checked_sub(first.len()) {
            None => first.split_at_mut(start),
            Some(0) => (&mut **first, &mut **second),
            Some(start) => second.split_at_mut(start),
        };
        let upper = before.len() - len - 1;
        rotate(simd, rotation, &mut before[upper + 1..], &mut from[..len]);
        &mut before[upper]
    }

    /// Rotates away the value `below` at (i, i − 1).
    #[inline(always)]
    pub fn eliminate<S: Simd>(&mut self, simd: S, i: usize, below: f64) {
        let rotation = Rotation::zeroing(self.row(i - 1)[0].into(), below);
        *self.rotate(simd, i, rotation) = T::rounded(rotation.length);
    }

    /// The columns passed over shift left, which puts their diagonal entries below the diagonal.
    #[inline(always)]
    pub fn move_column_right<S: Simd>(&mut self, simd: S, from: usize, to: usize) {
        if from == to {
            return;
        }
        for i in 0..=to {
            let part = &mut self.row(i)[from.saturating_sub(i)..=to - i];
            let first = part[0];
            part.copy_within(1.., 0);
            part[part.len() - 1] = if i <= from { first } else { T::rounded(0.0) };
            if i > from {
                self.eliminate(simd, i, first.into());
            }
        }
    }

    /// The column reaches below the diagonal at its new place, and is rotated away from the bottom up.
    #[inline(always)]
    pub fn move_column_left<S: Simd>(&mut self, simd: S, from: usize, to: usize) {
        if from == to {
            return;
        }
        let mut spike = 0.0;
        for i in (0..=from).rev() {
            let part = &mut self.row(i)[to.saturating_sub(i)..=from - i];
            let mut entry = part[part.len() - 1].into();
            part.copy_within(..part.len() - 1, 1);
            if (to..from).contains(&i) {
                let rotation = Rotation::zeroing(entry, spike);
                self.rotate(simd, i + 1, rotation);
                entry = rotation.length;
            }
            self.row(i)[to.saturating_sub(i)] = T::rounded(if i <= to { entry } else { 0.0 });
            spike = entry;
        }
    }
}
