//! Operations on the rows of the dense factor. They are inlined into its loops, which dispatch once.

use fearless_simd::prelude::*;

use crate::bounds::LANES;
use crate::linalg::lapack::Rotation;
use crate::linalg::simd::{Lanes, Vector};

/// The precision in which a row is stored. All arithmetic is in double precision.
pub trait Entry: Copy + Into<f64> {
    fn rounded(value: f64) -> Self;
    /// Group `k` of `row`, with zeros past its end.
    fn load<S: Simd>(simd: S, row: &[Self], k: usize) -> Vector<S>;
    /// Writes group `k` of `row`, and nothing past its end.
    fn store<S: Simd>(simd: S, row: &mut [Self], k: usize, value: Vector<S>);
}

impl Entry for f64 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, row: &[Self], k: usize) -> Vector<S> {
        simd.load(row, k)
    }

    #[inline(always)]
    fn store<S: Simd>(simd: S, row: &mut [Self], k: usize, value: Vector<S>) {
        simd.store(row, k, value);
    }
}

impl Entry for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, row: &[Self], k: usize) -> Vector<S> {
        let (mut lanes, (groups, tail)) = ([0.0; LANES], row.as_chunks::<LANES>());
        match groups.get(k) {
            Some(group) => (0..LANES).for_each(|i| lanes[i] = group[i].into()),
            None => lanes.iter_mut().zip(tail).for_each(|(lane, &entry)| *lane = entry.into()),
        }
        Vector::load_array_ref(simd, &lanes)
    }

    #[inline(always)]
    fn store<S: Simd>(_: S, row: &mut [Self], k: usize, value: Vector<S>) {
        let (lanes, (groups, tail)) = (value.to_array(), row.as_chunks_mut::<LANES>());
        match groups.get_mut(k) {
            Some(group) => (0..LANES).for_each(|i| group[i] = lanes[i] as f32),
            None => tail.iter_mut().zip(lanes).for_each(|(entry, lane)| *entry = lane as f32),
        }
    }
}

/// The same memory, as twice as many numbers of single precision.
pub fn as_singles(doubles: &mut [f64]) -> &mut [f32] {
    // SAFETY: any bits are a number of either kind, and a double has the stricter alignment.
    unsafe { std::slice::from_raw_parts_mut(doubles.as_mut_ptr().cast(), 2 * doubles.len()) }
}

/// aᵀb over the length of `a`.
#[inline(always)]
pub fn dot<S: Simd, T: Entry>(simd: S, a: &[f64], b: &[T]) -> f64 {
    let b = &b[..a.len()];
    let mut sum = simd.all(0.0);
    for k in 0..a.len().div_ceil(LANES) {
        sum = simd.load(a, k).mul_add(T::load(simd, b, k), sum);
    }
    sum.reduce_sum()
}

/// y ← y + αx over the length of `y`.
#[inline(always)]
pub fn axpy<S: Simd, T: Entry>(simd: S, alpha: f64, x: &[T], y: &mut [f64]) {
    let x = &x[..y.len()];
    for k in 0..y.len().div_ceil(LANES) {
        let sum = T::load(simd, x, k).mul_add(alpha, simd.load(y, k));
        simd.store(y, k, sum);
    }
}

/// (a, b) ← (cos·a + sin·b, cos·b − sin·a) over the length of `b`.
#[inline(always)]
pub fn rotate<S: Simd, T: Entry>(simd: S, Rotation { cos, sin, .. }: Rotation, a: &mut [T], b: &mut [T]) {
    let a = &mut a[..b.len()];
    for k in 0..b.len().div_ceil(LANES) {
        let (u, v) = (T::load(simd, a, k), T::load(simd, b, k));
        T::store(simd, a, k, u.mul_add(cos, v * sin));
        T::store(simd, b, k, v.mul_sub(cos, u * sin));
    }
}
