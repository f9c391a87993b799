//! The two jobs that go to LAPACK, or with the feature `no-lapack` to routines of our own.

#[cfg(any(test, feature = "no-lapack"))]
mod builtin;
#[cfg(not(feature = "no-lapack"))]
mod linked;
#[cfg(test)]
mod tests;

#[cfg(feature = "no-lapack")]
use builtin as routines;
#[cfg(not(feature = "no-lapack"))]
use linked as routines;

use super::packed;

/// Overwrites a [`packed`] symmetric matrix A with the R of A = RᵀR. False unless A is positive definite.
#[must_use]
pub fn cholesky(matrix: &mut [f64], order: usize) -> bool {
    let matrix = &mut matrix[..packed::len(order)];
    routines::cholesky(matrix, order) && matrix.iter().all(|entry| entry.is_finite())
}

/// The plane rotation that takes (a, b) to (`length`, 0).
#[derive(Clone, Copy, Default)]
pub struct Rotation {
    pub cos: f64,
    pub sin: f64,
    pub length: f64,
}

impl Rotation {
    #[inline]
    pub fn zeroing(a: f64, b: f64) -> Self {
        routines::rotation(a, b)
    }
}
