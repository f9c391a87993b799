//! The products of all the cuts with each other, over some of the variables.

use std::iter::once;

use fearless_simd::prelude::*;

use super::blocks;
use super::products::{SetBits, multiply, next_tile};
use super::sweep::each_group;
use crate::bounds::{Group, LANES, is_wanted};
use crate::linalg::simd::{Doubles, Lanes, Vector, vectorized};
use crate::linalg::threads::Span;

/// Gathering pays where fewer than so many variables are picked in each group that has any.
const SCATTERED: u32 = 3;
/// So many variables are gathered at a time, from so many groups of cuts. That strip stays in the first-level cache.
const DEPTH: usize = 64;
const WIDTH: usize = 4;
/// The rows of a tile of products. Its sums fit the registers.
const HEIGHT: usize = 4;

/// Adds ±Σ hᵢaᵢbᵢ to entry (a, b), a ≤ b, of `gram`: over the variables that `rows` picks, with a minus for those in
/// the wanted set. The `cuts` come in the order of their slots. The sums are left partial.
pub fn add_to_gram<'c>(
    cuts: impl Iterator<Item = (usize, &'c [f64])> + Clone,
    (h, groups): (&[f64], &[Group]),
    rows: fn(Group) -> u8,
    (gram, stride): (&mut [f64], usize),
) {
    let sizes = groups.iter().map(|&group| rows(group).count_ones()).filter(|&size| size > 0);
    if sizes.map(|size| i64::from(size) - i64::from(SCATTERED)).sum::<i64>() >= 0 {
        return add_by_groups(cuts, (h, groups), rows, (gram, stride));
    }
    let picked = |(k, &group)| SetBits { first: k * LANES, bits: rows(group).into() };
    let mut picked = groups.iter().enumerate().flat_map(picked).take_while(|&i| i < h.len());
    let mut strip = [[[0.0; LANES]; DEPTH]; WIDTH];
    while let Some((places, depth)) = next_tile::<_, DEPTH>(&mut picked) {
        let weights = places.map(|i| if is_wanted(groups, i) { -h[i] } else { h[i] });
        add_gathered(cuts.clone(), (&places[..depth], &weights), &mut strip, (gram, stride));
    }
}

/// The variables lie across the lanes, so a group costs the same however few of them are picked.
fn add_by_groups<'c>(
    cuts: impl Iterator<Item = (usize, &'c [f64])> + Clone,
    (h, groups): (&[f64], &[Group]),
    rows: fn(Group) -> u8,
    (gram, stride): (&mut [f64], usize),
) {
    let span = Span::whole(h.len());
    let [mut signed, mut first, mut second, mut third] = [[[0.0; LANES]; 64]; 4];
    vectorized!(simd => for block in blocks(span.all_groups(), u64::BITS as usize) {
        let (mut touched, mut rest) = (SetBits { first: block.start, bits: 0 }, cuts.clone());
        each_group(simd, span.n, block, #[inline(always)] |at| {
            let (group, h) = (groups[at.group], at.load(h));
            at.stage(&mut signed, at.mask(group.wanted).select(-h, h).only(at.mask(rows(group))));
            touched.bits |= u64::from(rows(group) != 0) << (at.group - touched.first);
        });
        while touched.bits != 0 && let (others, Some((tile, count))) = (rest.clone(), next_tile::<_, 3>(&mut rest)) {
            let [a, b, c] = [span.of(tile[0].1), span.of(tile[1].1), span.of(tile[2].1)];
            each_group(simd, span.n, touched.clone(), #[inline(always)] |at| {
                let h = at.staged(&signed);
                at.stage(&mut first, h * at.load(a));
                at.stage(&mut second, h * at.load(b));
                at.stage(&mut third, h * at.load(c));
            });
            multiply::<_, 3, 4, 12>(
                (simd, span),
                others,
                once(touched.clone()),
                #[inline(always)]
                |at| [at.staged(&first), at.staged(&second), at.staged(&third)],
                #[inline(always)]
                |b, products| (0..count).for_each(|j| gram[tile[j].0 * stride + b] += products[j]),
            );
        }
    });
}

/// The cuts lie across the lanes, and the variables at these `places` are taken one by one, each with its weight.
fn add_gathered<'c>(
    cuts: impl Iterator<Item = (usize, &'c [f64])> + Clone,
    (places, weights): (&[usize], &[f64]),
    strip: &mut [[[f64; LANES]; DEPTH]; WIDTH],
    (gram, stride): (&mut [f64], usize),
) {
    let (mut factors, mut columns) = ([[0.0; HEIGHT]; DEPTH], cuts.clone().peekable());
    vectorized!(simd => for block in blocks(0..stride.div_ceil(LANES), WIDTH) {
        let slots = LANES * block.start..stride.min(LANES * block.end);
        for b in slots.clone() {
            let lanes = strip[b / LANES % WIDTH].iter_mut().map(|group| &mut group[b % LANES]).zip(places);
            match columns.next_if(|&(slot, _)| slot == b) {
                Some((_, cut)) => lanes.for_each(|(lane, &i)| *lane = cut[i]),
                None => lanes.for_each(|(lane, _)| *lane = 0.0),
            }
        }
        let mut above = cuts.clone().take_while(|&(a, _)| a < slots.end);
        while let Some((tile, height)) = next_tile::<_, HEIGHT>(&mut above) {
            for ((factors, weight), &i) in factors.iter_mut().zip(weights).zip(places) {
                (0..HEIGHT).for_each(|row| factors[row] = weight * tile[row].1[i]);
            }
            for k in block.start.max(tile[0].0 / LANES)..block.end {
                let mut sums = [simd.all(0.0); HEIGHT];
                for (group, factors) in strip[k % WIDTH].iter().zip(&factors[..places.len()]) {
                    let group = Vector::load_array_ref(simd, group);
                    for row in 0..HEIGHT {
                        sums[row] += group * factors[row];
                    }
                }
                for (&(a, _), sum) in tile[..height].iter().zip(sums) {
                    let row = &mut gram[a * stride..][..stride];
                    simd.store(row, k, simd.load(row, k) + sum);
                }
            }
        }
    });
}
