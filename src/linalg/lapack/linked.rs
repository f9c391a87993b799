//! The LAPACK calls.
//!
//! OpenBLAS's `dpotrf`, `dtrtrs` and `dtptrs` take a buffer from a pool behind a process-wide lock, and
//! may wake its threads. The routines here do neither below order 100.

use std::ffi::{c_char, c_int};

#[cfg(feature = "openblas")]
use openblas_src as _;

use super::Rotation;
use crate::linalg::packed;

pub fn cholesky(matrix: &mut [f64], order: usize) -> bool {
    let matrix = &mut matrix[..packed::len(order)];
    let Ok(n) = c_int::try_from(order) else { return false };
    let mut info = 0;
    // SAFETY: `matrix` has the n(n + 1)/2 entries that the routine touches. An upper triangle packed by
    // rows is LAPACK's lower triangle packed by columns.
    unsafe { lapack_sys::dpptrf_(&(b'L' as c_char), &n, matrix.as_mut_ptr(), &mut info) };
    info == 0
}

// lapack-sys has only `dlartgp`, which works out its scaling constants on every call.
unsafe extern "C" {
    fn dlartg_(f: *const f64, g: *const f64, cos: *mut f64, sin: *mut f64, r: *mut f64);
}

#[inline]
pub fn rotation(a: f64, b: f64) -> Rotation {
    let mut rotation = Rotation::default();
    // SAFETY: five valid scalars.
    unsafe { dlartg_(&a, &b, &mut rotation.cos, &mut rotation.sin, &mut rotation.length) };
    rotation
}
