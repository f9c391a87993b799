//! Operations on the rows of the dense factor. They are inlined into its loops, which dispatch once.
//!
//! The rows of a triangle end together. So the updates count their groups from the end, and each load meets a whole store.

use fearless_simd::{f64x2, mask64x8, prelude::*};

use crate::bounds::LANES;
use crate::linalg::lapack::Rotation;
use crate::linalg::simd::{Doubles, Lanes, Vector};

/// The precision in which a row is stored. All arithmetic is in double precision.
pub trait Entry: Copy + Into<f64> {
    fn rounded(value: f64) -> Self;
}

impl Entry for f64 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }
}

impl Entry for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as f32
    }
}

#[inline(always)]
fn load<S: Simd, T: Entry>(simd: S, group: &[T; LANES]) -> Vector<S> {
    let mut lanes = [0.0; LANES];
    (0..LANES).for_each(|i| lanes[i] = group[i].into());
    Vector::load_array_ref(simd, &lanes)
}

/// One entry in a vector, so that it is rounded as those in the groups are.
#[inline(always)]
fn single<S: Simd, T: Entry>(simd: S, entry: T) -> f64x2<S> {
    f64x2::splat(simd, entry.into())
}

#[inline(always)]
fn store<S: Simd, T: Entry>(group: &mut [T; LANES], value: Vector<S>) {
    let lanes = value.to_array();
    (0..LANES).for_each(|i| group[i] = T::rounded(lanes[i]));
}

/// The same memory, as twice as many numbers of single precision.
pub fn as_singles(doubles: &mut [f64]) -> &mut [f32] {
    // SAFETY: any bits are a number of either kind, and a double has the stricter alignment.
    unsafe { std::slice::from_raw_parts_mut(doubles.as_mut_ptr().cast(), 2 * doubles.len()) }
}

/// aᵀb over the length of `a`.
#[inline(always)]
pub fn dot<S: Simd, T: Entry>(simd: S, a: &[f64], b: &[T]) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sum = simd.all(0.0);
    for (a, b) in a.iter().zip(b) {
        sum = load(simd, a).mul_add(load(simd, b), sum);
    }
    for (lane, (&a, &b)) in a_tail.iter().zip(b_tail).enumerate() {
        sum = simd.all(a).mul_add(b.into(), sum).or_else(mask64x8::from_bitmask(simd, 1 << lane), sum);
    }
    sum.reduce_sum()
}

/// y ← y + αx over the length of `y`.
#[inline(always)]
pub fn axpy<S: Simd, T: Entry>(simd: S, alpha: f64, x: &[T], y: &mut [f64]) {
    let ((x_head, x), (y_head, y)) = (x[..y.len()].as_rchunks::<LANES>(), y.as_rchunks_mut::<LANES>());
    for (y, &x) in y_head.iter_mut().zip(x_head) {
        *y = single(simd, x).mul_add(alpha, *y)[0];
    }
    for (y, x) in y.iter_mut().zip(x) {
        store(y, load(simd, x).mul_add(alpha, load(simd, y)));
    }
}

/// (a, b) ← (cos·a + sin·b, cos·b − sin·a) over the length of `b`.
#[inline(always)]
pub fn rotate<S: Simd, T: Entry>(simd: S, Rotation { cos, sin, .. }: Rotation, a: &mut [T], b: &mut [T]) {
    let ((a_head, a), (b_head, b)) = (a[..b.len()].as_rchunks_mut::<LANES>(), b.as_rchunks_mut::<LANES>());
    for (a, b) in a_head.iter_mut().zip(b_head) {
        let (u, v) = (single(simd, *a), single(simd, *b));
        (*a, *b) = (T::rounded(u.mul_add(cos, v * sin)[0]), T::rounded(v.mul_sub(cos, u * sin)[0]));
    }
    for (a, b) in a.iter_mut().zip(b) {
        let (u, v) = (load(simd, a), load(simd, b));
        store(a, u.mul_add(cos, v * sin));
        store(b, v.mul_sub(cos, u * sin));
    }
}
