//! The loop over the variables that the kernels share.
//!
//! A sum has eight lanes on every instruction set. Where a register holds fewer, a dozen such sums would not fit in the
//! registers. So a sweep takes a short run of groups, and goes over it once for each register's worth of lanes. Each
//! lane still meets its variables in order, and so gets the same bits.

use std::marker::PhantomData;

use fearless_simd::prelude::*;

use super::blocks;
use crate::bounds::{Bounds, Group, LANES};
use crate::linalg::simd::{Doubles, Vector, clip, load_short, store_short};
use crate::linalg::threads::Span;

/// The groups in a run. A dozen arrays of that length stay in the first-level cache.
pub const RUN: usize = 32;

/// A vector over so many groups, worked out once for its products with many columns.
pub type Staged<const GROUPS: usize> = [[f64; LANES]; GROUPS];

/// The widest vector that fits in a register.
pub type Register<S> = <S as Simd>::f64s;

/// Some lanes of one group: as many as V holds.
#[derive(Clone, Copy)]
pub struct Place<S, V> {
    simd: S,
    pub group: usize,
    first_lane: usize,
    /// False for a last group of fewer than eight. It is a constant wherever a kernel is compiled.
    pub is_whole: bool,
    vector: PhantomData<V>,
}

/// Runs `work` on the `groups` of `n` variables. It is compiled twice, so that only the last group tests for the end.
#[inline(always)]
fn visit<S: Simd, V: Doubles<S>>(
    (simd, n): (S, usize),
    groups: impl Iterator<Item = usize>,
    first_lane: usize,
    mut work: impl FnMut(Place<S, V>),
) {
    for group in groups {
        let place = Place { simd, group, first_lane, is_whole: true, vector: PhantomData };
        if group >= n / LANES {
            return work(Place { is_whole: false, ..place });
        }
        work(place);
    }
}

/// For a pass that takes no sums.
#[inline(always)]
pub fn each_group<S: Simd>(
    simd: S,
    n: usize,
    groups: impl Iterator<Item = usize>,
    work: impl FnMut(Place<S, Vector<S>>),
) {
    visit((simd, n), groups, 0, work);
}

/// N sums or maxima, lane by lane.
pub struct Tallies<S, const N: usize> {
    simd: S,
    n: usize,
    lanes: [[f64; LANES]; N],
}

impl<S: Simd, const N: usize> Tallies<S, N> {
    /// Zeros, for arrays of `n` entries.
    #[inline(always)]
    pub fn new(simd: S, n: usize) -> Self {
        Self { simd, n, lanes: [[0.0; LANES]; N] }
    }

    /// Lets `work` add to them over a short `run` of groups.
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "constant indices keep the sums in registers")]
    pub fn take_run(
        &mut self,
        run: impl Iterator<Item = usize> + Clone,
        mut work: impl FnMut(Place<S, Register<S>>, &mut [Register<S>; N]),
    ) {
        let width = Register::<S>::LEN;
        for first in (0..LANES / width).map(|piece| piece * width) {
            let mut sums = [Register::<S>::splat(self.simd, 0.0); N];
            for j in 0..N {
                sums[j] = Register::<S>::from_slice(self.simd, &self.lanes[j][first..][..width]);
            }
            visit(
                (self.simd, self.n),
                run.clone(),
                first,
                #[inline(always)]
                |place| work(place, &mut sums),
            );
            for j in 0..N {
                sums[j].store_slice(&mut self.lanes[j][first..][..width]);
            }
        }
    }

    #[inline(always)]
    pub fn sum(&self, j: usize) -> f64 {
        Vector::load_array_ref(self.simd, &self.lanes[j]).reduce_sum()
    }

    #[inline(always)]
    pub fn max(&self, j: usize) -> f64 {
        Vector::load_array_ref(self.simd, &self.lanes[j]).reduce_max()
    }

    /// The first M, as sums.
    #[inline(always)]
    pub fn sums<const M: usize>(&self) -> [f64; M] {
        // `map` would not be inlined, and so not be compiled for this instruction set.
        let mut sums = [0.0; M];
        for (j, sum) in sums.iter_mut().enumerate() {
            *sum = self.sum(j);
        }
        sums
    }
}

/// Lets `work` add to N tallies over all `n` variables.
#[inline(always)]
pub fn sweep<S: Simd, const N: usize>(
    simd: S,
    n: usize,
    mut work: impl FnMut(Place<S, Register<S>>, &mut [Register<S>; N]),
) -> Tallies<S, N> {
    let mut tallies = Tallies::new(simd, n);
    for run in blocks(0..n.div_ceil(LANES), RUN) {
        tallies.take_run(
            run,
            #[inline(always)]
            |place, sums| work(place, sums),
        );
    }
    tallies
}

/// The lanes of every set of four, as a mask has them. One load is cheaper than spreading the bits.
static SPREAD: [[i64; 4]; 16] = {
    let (mut table, mut entry) = ([[0; 4]; 16], 0);
    while entry < 64 {
        table[entry / 4][entry % 4] = -(((entry / 4) >> (entry % 4) & 1) as i64);
        entry += 1;
    }
    table
};

impl<S: Simd, V: Doubles<S>> Place<S, V> {
    #[inline(always)]
    pub fn all(self, value: f64) -> V {
        V::splat(self.simd, value)
    }

    /// Its lanes of `v`, with zeros past the end.
    #[inline(always)]
    pub fn load(self, v: &[f64]) -> V {
        let (groups, tail) = v.as_chunks::<LANES>();
        if self.is_whole {
            V::from_slice(self.simd, &groups[self.group][self.first_lane..][..V::LEN])
        } else {
            load_short(self.simd, tail.get(self.first_lane..).unwrap_or_default())
        }
    }

    #[inline(always)]
    pub fn stage<const GROUPS: usize>(self, staged: &mut Staged<GROUPS>, value: V) {
        value.store_slice(&mut staged[self.group % GROUPS][self.first_lane..][..V::LEN]);
    }

    #[inline(always)]
    pub fn staged<const GROUPS: usize>(self, staged: &Staged<GROUPS>) -> V {
        V::from_slice(self.simd, &staged[self.group % GROUPS][self.first_lane..][..V::LEN])
    }

    /// The same place in a whole array, if it was counted from the start of `span`.
    #[inline(always)]
    pub fn beyond(self, span: Span) -> Self {
        Self { group: self.group + span.first / LANES, ..self }
    }

    /// Writes its lanes of `v`, and nothing past the end.
    #[inline(always)]
    pub fn store(self, v: &mut [f64], value: V) {
        let (groups, tail) = v.as_chunks_mut::<LANES>();
        if self.is_whole {
            value.store_slice(&mut groups[self.group][self.first_lane..][..V::LEN]);
        } else {
            store_short(tail.get_mut(self.first_lane..).unwrap_or_default(), value);
        }
    }

    /// Its lanes of a `set` over the group.
    #[inline(always)]
    pub fn mask(self, set: u8) -> V::Mask {
        let set = set >> self.first_lane;
        match SPREAD[usize::from(set % 16)].get(..V::LEN) {
            Some(lanes) => V::Mask::from_slice(self.simd, lanes),
            None => V::Mask::from_bitmask(self.simd, set.into()),
        }
    }

    /// The `mask` as a set over the group.
    #[inline(always)]
    pub fn set(self, mask: V::Mask) -> u8 {
        (mask.to_bitmask() as u8) << self.first_lane
    }

    /// Makes its lanes of `set` those of `mask`.
    #[inline(always)]
    pub fn assign(self, set: &mut u8, mask: V::Mask) {
        *set = *set & !(u8::MAX >> (LANES - V::LEN) << self.first_lane) | self.set(mask);
    }

    /// Its bounds, infinite where absent. A side that no variable has is not read.
    #[inline(always)]
    pub fn limits(self, bounds: Bounds, group: Group) -> Limits<V> {
        Limits {
            lower: self.side(bounds.lower, group.has_lower, f64::NEG_INFINITY),
            upper: self.side(bounds.upper, group.has_upper, f64::INFINITY),
        }
    }

    #[inline(always)]
    fn side(self, bounds: &[f64], present: u8, absent: f64) -> V {
        match present {
            0 => self.all(absent),
            u8::MAX => self.load(bounds),
            _ => self.load(bounds).or_else(self.mask(present), self.all(absent)),
        }
    }
}

/// The bounds at a place.
#[derive(Clone, Copy)]
pub struct Limits<V> {
    pub lower: V,
    pub upper: V,
}

impl<V> Limits<V> {
    /// The projection P. It comes after all arithmetic, so rounding cannot leave the box.
    #[inline(always)]
    pub fn clip<S: Simd>(self, x: V) -> V
    where
        V: Doubles<S>,
    {
        clip(x, self.lower, self.upper)
    }

    /// Where x is on a bound that g presses on, or fixed.
    #[inline(always)]
    pub fn binding<S: Simd>(self, x: V, g: V) -> V::Mask
    where
        V: Doubles<S>,
    {
        let (at_lower, at_upper) = (x.simd_le(self.lower), x.simd_ge(self.upper));
        at_lower & (at_upper | g.simd_ge(0.0)) | at_upper & g.simd_le(0.0)
    }

    /// x − P(x − g).
    #[inline(always)]
    pub fn projected<S: Simd>(self, x: V, g: V) -> V
    where
        V: Doubles<S>,
    {
        clip(g, x - self.upper, x - self.lower)
    }
}
