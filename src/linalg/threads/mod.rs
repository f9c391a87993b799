//! The division of a pass over the variables among threads.
//!
//! A pass is halved again and again, and the halves' sums are added on the way back. That tree depends on n alone, so
//! every count of threads gives the same bits, and so does none.

mod pool;

use std::ops::Range;

use super::kernels::BLOCK;
use crate::bounds::{Bounds, Group, LANES};
pub use pool::Crew;

/// The most groups in a part that is not halved. It takes some hundred microseconds, which outweighs waking a thread.
const PART: usize = 8 * BLOCK;
/// A pass with more products than this is not divided, since each half keeps its own on the stack.
const MOST_PRODUCTS: usize = 512;

/// The arrays that a pass writes. Each part gets its own piece of them, which it indexes from 0.
pub trait Written: Send + Sized {
    fn split(self, groups: usize) -> (Self, Self);
}

impl Written for () {
    fn split(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl Written for &mut [f64] {
    fn split(self, groups: usize) -> (Self, Self) {
        self.split_at_mut(groups * LANES)
    }
}

impl Written for &mut [Group] {
    fn split(self, groups: usize) -> (Self, Self) {
        self.split_at_mut(groups)
    }
}

impl<A: Written, B: Written> Written for (A, B) {
    fn split(self, groups: usize) -> (Self, Self) {
        let ((a, c), (b, d)) = (self.0.split(groups), self.1.split(groups));
        ((a, b), (c, d))
    }
}

/// What a part returns.
pub trait Tally: Send {
    fn merge(self, other: Self) -> Self;
}

impl Tally for () {
    fn merge(self, (): Self) {}
}

/// Whether something holds anywhere.
impl Tally for bool {
    fn merge(self, other: Self) -> Self {
        self | other
    }
}

/// A sum.
impl Tally for f64 {
    fn merge(self, other: Self) -> Self {
        self + other
    }
}

impl<T: Tally + Copy, const N: usize> Tally for [T; N] {
    fn merge(self, other: Self) -> Self {
        std::array::from_fn(|k| self[k].merge(other[k]))
    }
}

/// Sums and maxima.
impl<const S: usize, const M: usize> Tally for ([f64; S], [f64; M]) {
    fn merge(self, other: Self) -> Self {
        (self.0.merge(other.0), std::array::from_fn(|k| self.1[k].max(other.1[k])))
    }
}

/// The variables of a part: whole groups, but for the last.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: usize,
    pub n: usize,
}

impl Span {
    #[inline(always)]
    pub fn whole(n: usize) -> Self {
        Self { first: 0, n }
    }

    #[inline(always)]
    fn new(groups: Range<usize>, n: usize) -> Self {
        Self { first: groups.start * LANES, n: n.min(groups.end * LANES) - groups.start * LANES }
    }

    /// Its piece of an array that the pass reads.
    #[inline(always)]
    pub fn of(self, v: &[f64]) -> &[f64] {
        &v[self.first..][..self.n]
    }

    #[inline(always)]
    pub fn groups(self, groups: &[Group]) -> &[Group] {
        &groups[self.first / LANES..][..self.n.div_ceil(LANES)]
    }

    /// Its piece of the bounds, of which either side may be empty.
    #[inline(always)]
    pub fn bounds(self, bounds: Bounds) -> Bounds {
        let [lower, upper] = [bounds.lower, bounds.upper];
        let range = self.first..self.first + self.n;
        Bounds {
            lower: lower.get(range.clone()).unwrap_or_default(),
            upper: upper.get(range).unwrap_or_default(),
        }
    }

    /// All of its groups, counted from its first.
    #[inline(always)]
    pub fn all_groups(self) -> Range<usize> {
        0..self.n.div_ceil(LANES)
    }
}

/// Runs `work` on spans that cover `n` variables.
#[inline(always)]
pub fn divide<W: Written, T: Tally>(n: usize, written: W, work: impl Fn(Span, W) -> T + Sync) -> T {
    if n <= PART * LANES {
        return work(Span::whole(n), written);
    }
    divide_large(0..n.div_ceil(LANES), written, &|groups, written| work(Span::new(groups, n), written))
}

type Work<'w, W, T> = &'w (dyn Fn(Range<usize>, W) -> T + Sync);

#[inline(never)]
fn divide_large<W: Written, T: Tally>(groups: Range<usize>, written: W, work: Work<W, T>) -> T {
    match pool::engaged() {
        Some(pool) => pool::run(pool, |in_pool| halve(groups, written, work, in_pool)),
        None => halve(groups, written, work, false),
    }
}

fn halve<W: Written, T: Tally>(groups: Range<usize>, written: W, work: Work<W, T>, in_pool: bool) -> T {
    if groups.len() <= PART {
        return work(groups, written);
    }
    let middle = groups.start + groups.len() / 2;
    let (first, second) = written.split(middle - groups.start);
    let first = || halve(groups.start..middle, first, work, in_pool);
    let second = || halve(middle..groups.end, second, work, in_pool);
    let (first, second) = if in_pool { rayon_core::join(first, second) } else { (first(), second()) };
    first.merge(second)
}

/// The same for `work` that adds to V arrays of `products`, all of one length.
#[inline(always)]
pub fn divide_products<W: Written, const V: usize>(
    n: usize,
    (written, products): (W, [&mut [f64]; V]),
    work: impl Fn(Span, W, [&mut [f64]; V]) + Sync,
) {
    if n <= PART * LANES || products[0].len() > MOST_PRODUCTS {
        return work(Span::whole(n), written, products);
    }
    divide_large_products(n, (written, products), &work);
}

#[inline(never)]
fn divide_large_products<W: Written, const V: usize>(
    n: usize,
    (written, products): (W, [&mut [f64]; V]),
    work: &(impl Fn(Span, W, [&mut [f64]; V]) + Sync),
) {
    let len = products[0].len();
    let totals = divide_large(0..n.div_ceil(LANES), written, &|groups, written| {
        let mut own = [[0.0; MOST_PRODUCTS]; V];
        work(Span::new(groups, n), written, own.each_mut().map(|own| &mut own[..len]));
        own
    });
    for (products, totals) in products.into_iter().zip(&totals) {
        products.iter_mut().zip(totals).for_each(|(product, total)| *product += total);
    }
}

/// Runs `work` on the pieces of `to` and `from` that belong together.
#[inline(always)]
pub fn divide_map(to: &mut [f64], from: &[f64], work: impl Fn(&mut [f64], &[f64]) + Sync) {
    divide(to.len(), to, |span, to| work(to, span.of(from)));
}
