//! The floating-point environment that the solver runs in.

/// Runs `work` with exceptions masked and rounding to nearest, then puts the caller's settings and
/// flags back.
///
/// The kernels compute in every lane and discard what does not apply, so a host that traps exceptions
/// would stop on results that nobody uses. Subnormal results become 0, because they cost some
/// processors a hundred cycles each. Subnormal inputs keep their value, so a clip to such a bound is
/// exact.
///
/// # Risk
/// Rust assumes the default environment, and calls any other undefined behaviour, whether `_mm_setcsr` or
/// assembly sets it. Masking and rounding only bring that default about, but flushing departs from it. The
/// permitted way, to write each kernel in assembly, would mean one copy for each instruction set. What the
/// compiler does with its assumption is to fold or move arithmetic, so a result below 2.3e-308 may be 0 in
/// one place and not in another. `work` must therefore never let the soundness of `unsafe` code rest on
/// such a number. Dropping `FLUSH_TO_ZERO` removes the risk, and costs time where products underflow.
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

    let mut callers = Restore(0);
    // SAFETY: both instructions touch only MXCSR and the four bytes given, and no reserved bit is set.
    unsafe {
        asm!("stmxcsr [{}]", in(reg) &mut callers.0, options(nostack));
        let ours = MASK_ALL_EXCEPTIONS | FLUSH_TO_ZERO | (callers.0 & FLAGS);
        asm!("ldmxcsr [{}]", in(reg) &ours, options(nostack));
    }
    call(work)
}

/// Runs `work` in the default environment, then puts the caller's settings and flags back.
#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    use std::arch::asm;

    /// No traps, no flushing, and rounding to nearest.
    const DEFAULT_CONTROL: u64 = 0;

    /// Restores FPCR and FPSR, also on unwinding.
    struct Restore {
        control: u64,
        flags: u64,
    }
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the values were read from the registers.
            unsafe {
                if self.control != DEFAULT_CONTROL {
                    asm!("msr fpcr, {}", in(reg) self.control, options(nostack));
                }
                asm!("msr fpsr, {}", in(reg) self.flags, options(nostack));
            }
        }
    }

    let mut callers = Restore { control: DEFAULT_CONTROL, flags: 0 };
    // SAFETY: the instructions touch only these two registers, and set what Rust assumes.
    unsafe {
        asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) callers.control, out(reg) callers.flags, options(nostack));
        if callers.control != DEFAULT_CONTROL {
            asm!("msr fpcr, {}", in(reg) DEFAULT_CONTROL, options(nostack));
        }
    }
    call(work)
}

/// Runs `work`. On other processors the solver does not shield itself from the host's settings.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    call(work)
}

/// Keeps the compiler from moving arithmetic across the change of settings.
#[inline(never)]
fn call<T>(work: impl FnOnce() -> T) -> T {
    work()
}
