//! The entry point that VXL's and ITK's programs call. Like `setulb_`, it only forwards.

use std::ffi::{c_char, c_int, c_long};

use super::dialect::{Dialect, Integers, Others, serve_long};

/// `setulb_` as ITK and VXL name it, with `long` for the integers and logicals. The tasks of convergence are spelt
/// as ITK 5 compares them. It returns 0.
///
/// # Safety
/// As `setulb_`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn v3p_netlib_setulb_(
    n: *const c_long,
    m: *const c_long,
    x: *mut f64,
    l: *const f64,
    u: *const f64,
    nbd: *const c_long,
    f: *mut f64,
    g: *mut f64,
    factr: *const f64,
    pgtol: *const f64,
    wa: *mut f64,
    iwa: *mut c_long,
    task: *mut c_char,
    iprint: *const c_long,
    csave: *mut c_char,
    lsave: *mut c_long,
    isave: *mut c_long,
    dsave: *mut f64,
) -> c_int {
    let others = Others { x, l, u, f, g, factr, pgtol, wa, dsave, task, csave };
    let integers = Integers { n, m, nbd, iwa, iprint, lsave, isave };
    // SAFETY: the caller's promise.
    unsafe { serve_long(Dialect { has_blanks: true, ends_with_nul: false }, integers, others) };
    0
}
