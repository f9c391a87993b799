//! The O(n) passes of an iteration. Each is written once for all instruction sets, and returns a small
//! block of sums from which the rest of the solver works.

pub mod cuts;
pub mod direction;
pub mod gram;
pub mod momentum;
pub mod products;
pub mod rows;
pub mod step;
pub mod sweep;

#[cfg(test)]
mod tests;

use std::ops::Range;

/// The columns of S or Y: a ring of n-vectors. Age 0 is the oldest; age a lies in slot (head + a) mod
/// count.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub data: &'a [f64],
    pub n: usize,
    pub head: usize,
    pub count: usize,
}

impl<'a> Columns<'a> {
    #[inline(always)]
    pub fn slot(&self, slot: usize) -> &'a [f64] {
        &self.data[slot * self.n..][..self.n]
    }

    #[inline(always)]
    pub fn age(&self, age: usize) -> &'a [f64] {
        let slot = self.head + age;
        self.slot(if slot < self.count { slot } else { slot - self.count })
    }

    /// Those of these `ages`, each with its own.
    #[inline(always)]
    pub fn by_age(self, ages: Range<usize>) -> impl Iterator<Item = (usize, &'a [f64])> {
        ages.map(move |age| (age, self.age(age)))
    }

    /// Reorders one coefficient per column from age to slot, in which order the kernels read them.
    pub fn by_slot<'c>(&self, by_age: &'c mut [f64]) -> &'c [f64] {
        by_age.rotate_right(self.head);
        by_age
    }
}

/// Groups per block. The vectors that a block's passes share, and its part of Y, stay in the second-level
/// cache, while each column is still read in runs long enough for the prefetcher.
pub const BLOCK: usize = 512;

/// Splits `groups` into blocks of `size`.
#[inline(always)]
fn blocks(
    Range { start, end }: Range<usize>,
    size: usize,
) -> impl DoubleEndedIterator<Item = Range<usize>> + Clone {
    (0..(end - start).div_ceil(size))
        .map(move |block| start + block * size..end.min(start + (block + 1) * size))
}
