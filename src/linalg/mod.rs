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

/// The largest |vᵢ|/max(|xᵢ|, 1): the size of a move from x, in which one huge variable hides no other.
pub fn relative_size(v: &[f64], x: &[f64]) -> f64 {
    v.iter().zip(x).fold(0.0, |largest, (v, x)| (v.abs() / x.abs().max(1.0)).max(largest))
}

/// ‖v‖∞.
pub fn largest_magnitude(v: &[f64]) -> f64 {
    v.iter().fold(0.0, |largest, v| v.abs().max(largest))
}
