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
    fn load<S: Simd>(simd: S, group: &[Self; LANES]) -> Vector<S>;
    fn store<S: Simd>(group: &mut [Self; LANES], value: Vector<S>);
}

impl Entry for f64 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, group: &[Self; LANES]) -> Vector<S> {
        Vector::load_array_ref(simd, group)
    }

    #[inline(always)]
    fn store<S: Simd>(group: &mut [Self; LANES], value: Vector<S>) {
        value.store_array(group);
    }
}

impl Entry for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, group: &[Self; LANES]) -> Vector<S> {
        let mut lanes = [0.0; LANES];
        (0..LANES).for_each(|i| lanes[i] = group[i].into());
        Vector::load_array_ref(simd, &lanes)
    }

    #[inline(always)]
    fn store<S: Simd>(group: &mut [Self; LANES], value: Vector<S>) {
        let lanes = value.to_array();
        (0..LANES).for_each(|i| group[i] = lanes[i] as f32);
    }
}

/// One entry in a vector, so that it is rounded as those in the groups are.
#[inline(always)]
fn single<S: Simd, T: Entry>(simd: S, entry: T) -> f64x2<S> {
    f64x2::splat(simd, entry.into())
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
    for k in 0..a.len() {
        sum = f64::load(simd, &a[k]).mul_add(T::load(simd, &b[k]), sum);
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
    for k in 0..y.len() {
        T::load(simd, &x[k]).mul_add(alpha, f64::load(simd, &y[k])).store_array(&mut y[k]);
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
    for k in 0..b.len() {
        let (u, v) = (T::load(simd, &a[k]), T::load(simd, &b[k]));
        T::store(&mut a[k], u.mul_add(cos, v * sin));
        T::store(&mut b[k], v.mul_sub(cos, u * sin));
    }
}
