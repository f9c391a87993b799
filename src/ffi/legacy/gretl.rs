//! The entry point that `libnqn_gretl.so` exports as `setulb_`. No other library has it.

use std::ffi::{c_char, c_int};

use super::dialect::{Dialect, Integers, Others, serve_narrow};

/// gretl's copy has no `iprint`, and gretl prints a task that it does not know as a C string.
///
/// # Safety
/// As [`setulb_`](super::setulb_).
///
/// cbindgen:ignore
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gretl_setulb_(
    n: *const c_int,
    m: *const c_int,
    x: *mut f64,
    l: *const f64,
    u: *const f64,
    nbd: *const c_int,
    f: *mut f64,
    g: *mut f64,
    factr: *const f64,
    pgtol: *const f64,
    wa: *mut f64,
    iwa: *mut c_int,
    task: *mut c_char,
    csave: *mut c_char,
    lsave: *mut c_int,
    isave: *mut c_int,
    dsave: *mut f64,
) -> c_int {
    let others = Others { x, l, u, f, g, factr, pgtol, wa, dsave, task, csave };
    let integers = Integers { n, m, nbd, iwa, iprint: std::ptr::null(), lsave, isave };
    // SAFETY: the caller's promise.
    unsafe { serve_narrow(Dialect { has_blanks: false, ends_with_nul: true }, integers, others) };
    0
}
