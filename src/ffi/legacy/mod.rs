//! L-BFGS-B's entry points. The doc comments on them become `include/nqn_lbfgsb.h`.
//!
//! A program with a `setulb_` of its own can link `libnqn.a`, because this module is a member by itself (see
//! `codegen-units` in Cargo.toml) that no other refers to. So it only forwards: a closure or a helper here
//! would be called from other members, and bring it in.

mod arguments;
mod call;
mod dialect;
#[cfg(feature = "gretl")]
mod gretl;
mod heap;
mod log;
mod message;
mod netlib;
mod setup;
mod slots;
mod timer;

use std::ffi::{c_char, c_int};

/// L-BFGS-B 3.0's reverse-communication routine; docs/migration.md describes every argument and slot.
///
/// Set task to "START" and call. While task comes back as "FG...", store f and g at x and call again;
/// while it is "NEW_X", just call again. It is padded with blanks to 60 bytes, and has no NUL.
/// nbd[i] is 0 for no bounds, 1 for a lower bound, 2 for both and 3 for an upper bound. The environment
/// variable NQN_OPTIONS is read at "START". There is nothing to free.
///
/// # Safety
/// x, l, u, nbd and g have n entries; wa has at least 2mn + 4n + 11m^2 + 8m, iwa 3n, task and csave 60,
/// lsave 4, isave 44 and dsave 29. Between calls, leave all but f, g, pgtol, iprint and task as they are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn setulb_(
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
    iprint: *const c_int,
    csave: *mut c_char,
    lsave: *mut c_int,
    isave: *mut c_int,
    dsave: *mut f64,
) {
    // SAFETY: the caller's promise.
    unsafe {
        arguments::serve(
            n, m, x, l, u, nbd, f, g, factr, pgtol, wa, iwa, task, iprint, csave, lsave, isave, dsave,
        )
    }
}
