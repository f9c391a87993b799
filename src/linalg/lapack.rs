//! The LAPACK calls.
//!
//! OpenBLAS's `dpotrf`, `dtrtrs` and `dtptrs` take a buffer from a pool behind a process-wide lock, and
//! may wake its threads. The routines here do neither below order 100.

use std::ffi::{c_char, c_int};

#[cfg(feature = "openblas")]
use openblas_src as _;

use super::packed;

/// Overwrites a [`packed`] symmetric matrix A with the R of A = RᵀR. False unless A is positive definite.
#[must_use]
pub fn cholesky(matrix: &mut [f64], order: usize) -> bool {
    let matrix = &mut matrix[..packed::len(order)];
    let Ok(n) = c_int::try_from(order) else { return false };
    let mut info = 0;
    // SAFETY: `matrix` has the n(n + 1)/2 entries that the routine touches. An upper triangle packed by
    // rows is LAPACK's lower triangle packed by columns.
    unsafe { lapack_sys::dpptrf_(&(b'L' as c_char), &n, matrix.as_mut_ptr(), &mut info) };
    info == 0 && matrix.iter().all(|entry| entry.is_finite())
}

// lapack-sys has only `dlartgp`, which works out its scaling constants on every call.
unsafe extern "C" {
    fn dlartg_(f: *const f64, g: *const f64, cos: *mut f64, sin: *mut f64, r: *mut f64);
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
        let mut rotation = Self::default();
        // SAFETY: five valid scalars.
        unsafe { dlartg_(&a, &b, &mut rotation.cos, &mut rotation.sin, &mut rotation.length) };
        rotation
    }
}
