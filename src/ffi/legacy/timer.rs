//! `timer_`, which L-BFGS-B's example programs and some wrappers import from the library.
//!
//! Many programs bring a `timer` of their own. They still link statically because this module is a
//! member of `libnqn.a` by itself (see `codegen-units` in Cargo.toml), so nothing else may go in it.

/// Stores the processor time that the process has used, in seconds.
///
/// # Safety
/// `seconds` is writable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn timer_(seconds: *mut f64) {
    // SAFETY: all zeros is a valid time, and the caller's promise.
    unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time);
        if let Some(seconds) = seconds.as_mut() {
            *seconds = time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64;
        }
    }
}
