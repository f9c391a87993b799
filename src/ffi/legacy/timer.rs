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
    // SAFETY: the caller's promise.
    if let Some(seconds) = unsafe { seconds.as_mut() } {
        *seconds = processor_time();
    }
}

#[cfg(not(windows))]
fn processor_time() -> f64 {
    // SAFETY: all zeros is a valid time, and the call writes only that.
    unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time);
        time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
    }
}

/// C's `clock` would give the time on the wall here.
///
/// cbindgen:ignore
#[cfg(windows)]
fn processor_time() -> f64 {
    use std::ffi::c_void;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetCurrentProcess() -> *mut c_void;
        fn GetProcessTimes(
            process: *mut c_void,
            created: *mut u64,
            exited: *mut u64,
            kernel: *mut u64,
            user: *mut u64,
        ) -> i32;
    }
    const SECONDS_PER_TICK: f64 = 1e-7;
    let [mut created, mut exited, mut kernel, mut user] = [0; 4];
    // SAFETY: a FILETIME is two halves of a count, low half first, so a u64 holds one.
    unsafe { GetProcessTimes(GetCurrentProcess(), &mut created, &mut exited, &mut kernel, &mut user) };
    (kernel + user) as f64 * SECONDS_PER_TICK
}
