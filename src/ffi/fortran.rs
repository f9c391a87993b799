//! What the module in nqn.f90 needs and cannot write in Fortran. No header declares these, but programs are
//! compiled against them, so they stay as they are.

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::codes::NQN_OK;
use super::handle::Handle;
use super::values::{NQN_TEXT_SIZE, nqn_get_text};

/// Tells a Fortran object whether its solver still exists. Fortran copies objects bit by bit without a word
/// to anyone, so a copy may ask at any later time. Hence a lease is reused, but never freed.
#[repr(C)]
pub struct Lease {
    /// Grows each time the lease ends. Fortran reads it.
    term: AtomicI64,
    next_spare: *mut Lease,
}

struct Spares(*mut Lease);

// SAFETY: only the holder of the lock follows the list.
unsafe impl Send for Spares {}

fn spares() -> MutexGuard<'static, Spares> {
    static SPARES: Mutex<Spares> = Mutex::new(Spares(ptr::null_mut()));
    SPARES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A lease that nobody else holds, or null if memory runs out.
#[unsafe(no_mangle)]
pub extern "C" fn nqn_fortran_begin_lease() -> *mut Lease {
    let mut spares = spares();
    let lease = spares.0;
    // SAFETY: all zeros is a valid lease, and those on the list are never freed.
    unsafe {
        if lease.is_null() {
            return libc::calloc(1, size_of::<Lease>()).cast();
        }
        spares.0 = (*lease).next_spare;
    }
    lease
}

/// # Safety
/// The caller holds the lease.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_fortran_end_lease(lease: *mut Lease) {
    let mut spares = spares();
    // SAFETY: the caller's promise.
    unsafe {
        (*lease).term.fetch_add(1, Ordering::Relaxed);
        (*lease).next_spare = spares.0;
    }
    spares.0 = lease;
}

/// The length of what `nqn_get_text` would write, or 0. Unlike that, it can be declared pure.
///
/// # Safety
/// As `nqn_get_text`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nqn_fortran_text_length(solver: *mut Handle, name: *const c_char) -> usize {
    let mut text = [0; NQN_TEXT_SIZE];
    // SAFETY: the caller's promise, and on success the buffer holds a C string.
    unsafe {
        let found = nqn_get_text(solver, name, text.as_mut_ptr(), text.len()) == NQN_OK;
        if found { CStr::from_ptr(text.as_ptr()).count_bytes() } else { 0 }
    }
}
