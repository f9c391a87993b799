//! Operations on the rows of the dense factor. They are inlined into its loops, which dispatch once.

use fearless_simd::prelude::*;

use crate::bounds::LANES;
use crate::linalg::lapack::Rotation;
use crate::linalg::simd::Lanes;

/// aᵀb over the length of `a`.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let b = &b[..a.len()];
    let mut sum = simd.all(0.0);
    for k in 0..a.len().div_ceil(LANES) {
        sum = simd.load(a, k).mul_add(simd.load(b, k), sum);
    }
    sum.reduce_sum()
}

/// y ← y + αx over the length of `y`.
#[inline(always)]
pub fn axpy<S: Simd>(simd: S, alpha: f64, x: &[f64], y: &mut [f64]) {
    let x = &x[..y.len()];
    for k in 0..y.len().div_ceil(LANES) {
        let sum = simd.load(x, k).mul_add(alpha, simd.load(y, k));
        simd.store(y, k, sum);
    }
}

/// (a, b) ← (cos·a + sin·b, cos·b − sin·a) over the length of `b`.
#[inline(always)]
pub fn rotate<S: Simd>(simd: S, Rotation { cos, sin, .. }: Rotation, a: &mut [f64], b: &mut [f64]) {
    let a = &mut a[..b.len()];
    for k in 0..b.len().div_ceil(LANES) {
        let (u, v) = (simd.load(a, k), simd.load(b, k));
        simd.store(a, k, u.mul_add(cos, v * sin));
        simd.store(b, k, v.mul_sub(cos, u * sin));
    }
}
