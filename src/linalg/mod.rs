//! Vector kernels, small dense algebra and the LAPACK calls.

pub mod environment;
pub mod kernels;
pub mod lapack;
pub mod packed;
pub mod simd;

/// Σ aᵢbᵢ for the short vectors of the compact forms.
#[inline]
pub fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// y ← y + αx for the short vectors of the compact forms.
#[inline]
pub fn short_axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
}

/// ‖v‖∞.
pub fn largest_magnitude(v: &[f64]) -> f64 {
    v.iter().fold(0.0, |largest, v| v.abs().max(largest))
}
