//! The floating-point environment that the solver runs in.

/// Runs `work` with exceptions masked and rounding to nearest, then puts the caller's settings and
/// flags back.
///
/// The kernels compute in every lane and discard what does not apply, so a host that traps exceptions
/// would stop on results that nobody uses. Subnormal results become 0, because they cost some
/// processors a hundred cycles each. Subnormal inputs keep their value, so a clip to such a bound is
/// exact.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    use std::arch::asm;

    const MASK_ALL_EXCEPTIONS: u32 = 0x1f80;
    const FLUSH_TO_ZERO: u32 = 0x8000;
    const FLAGS: u32 = 0x3f;

    /// Restores MXCSR, also on unwinding.
    struct Restore(u32);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the value was read from the register.
            unsafe { asm!("ldmxcsr [{}]", in(reg) &self.0, options(nostack)) };
        }
    }

    /// Keeps the compiler from moving arithmetic across the change of settings.
    #[inline(never)]
    fn call<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let mut callers = Restore(0);
    // SAFETY: both instructions touch only MXCSR and the four bytes given, and no reserved bit is set.
    unsafe {
        asm!("stmxcsr [{}]", in(reg) &mut callers.0, options(nostack));
        let ours = MASK_ALL_EXCEPTIONS | FLUSH_TO_ZERO | (callers.0 & FLAGS);
        asm!("ldmxcsr [{}]", in(reg) &ours, options(nostack));
    }
    call(work)
}

/// Runs `work`. Only on x86-64 does the solver shield itself from the host's settings.
#[cfg(not(target_arch = "x86_64"))]
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    work()
}
