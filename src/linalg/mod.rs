//! Every loop over the variables, the small dense algebra and the LAPACK calls.

pub mod cholesky;
pub mod environment;
pub mod kernels;
pub mod lapack;
pub mod link;
pub mod packed;
pub mod plain;
pub mod reduction;
pub mod simd;
pub mod threads;

use fearless_simd::prelude::*;

use crate::bounds::Bounds;
use reduction::Reducer;
use simd::Lanes;

/// The point that a step starts from, in its box.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub x: &'a [f64],
    pub g: &'a [f64],
    pub bounds: Bounds<'a>,
    pub reducer: &'a Reducer,
}

/// Σ aᵢbᵢ for the short vectors of the compact forms.
#[inline]
pub fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Σ aᵢbᵢ over the length of `a`, in sixteen sums that need not wait for each other. Up to 32 terms it has the bits of
/// [`short_dot`], and any length has the same bits on every processor.
#[inline]
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() <= 32 {
        return short_dot(a, b);
    }
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b[..a.len()].as_chunks::<16>());
    let mut sums = simd::vectorized!(simd => {
        let mut halves = [simd.all(0.0); 2];
        for (a, b) in a.iter().zip(b) {
            halves[0] += simd.load(a, 0) * simd.load(b, 0);
            halves[1] += simd.load(a, 1) * simd.load(b, 1);
        }
        (halves[0] + halves[1]).to_array()
    });
    for width in [4, 2, 1] {
        (0..width).for_each(|k| sums[k] += sums[k + width]);
    }
    sums[0] + short_dot(a_rest, b_rest)
}

/// y ← y + αx.
#[inline]
pub fn add_multiple(alpha: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
}
