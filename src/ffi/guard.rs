//! What every export shares: no panic gets out, and no pointer is used unchecked.

use std::ffi::{CStr, c_char};
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;

use crate::error::{Result, ensure, error};
use crate::text::Text;

/// Turns a panic into an error.
#[inline]
pub fn contain<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(error!(Internal, "internal error in NQN")))
}

/// # Safety
/// `pointer` is null or valid for `len` reads during `'a`.
#[inline]
pub unsafe fn array<'a, T>(name: &str, pointer: *const T, len: usize) -> Result<&'a [T]> {
    ensure!(!pointer.is_null(), Argument, "{name} is NULL");
    ensure!(len <= isize::MAX as usize / size_of::<T>(), Argument, "{name} exceeds the address space");
    // SAFETY: the caller's promise, and not null.
    Ok(unsafe { slice::from_raw_parts(pointer, len) })
}

/// # Safety
/// `pointer` is null or valid for `len` writes, and nothing else uses that memory during `'a`.
#[inline]
pub unsafe fn array_mut<'a, T>(name: &str, pointer: *mut T, len: usize) -> Result<&'a mut [T]> {
    // SAFETY: the caller's promise, and `array` has refused null.
    unsafe { array(name, pointer, len).map(|_| slice::from_raw_parts_mut(pointer, len)) }
}

/// # Safety
/// As [`array_mut`] for one element.
#[inline]
pub unsafe fn scalar<'a, T>(name: &str, pointer: *mut T) -> Result<&'a mut T> {
    // SAFETY: the caller's promise.
    unsafe { pointer.as_mut() }.ok_or_else(|| error!(Argument, "{name} is NULL"))
}

/// # Safety
/// `pointer` is null or a C string that lasts for `'a`.
pub unsafe fn string<'a>(name: &str, pointer: *const c_char) -> Result<&'a str> {
    ensure!(!pointer.is_null(), Argument, "{name} is NULL");
    // SAFETY: the caller's promise, and not null.
    unsafe { CStr::from_ptr(pointer) }.to_str().map_err(|_| error!(Argument, "{name} is not UTF-8"))
}

/// The caller's x, f and g, which must not overlap.
///
/// # Safety
/// As [`array_mut`], with `n` entries in `x` and `g`.
#[inline]
pub unsafe fn point<'a>(n: usize, x: *mut f64, f: *mut f64, g: *mut f64) -> Result<crate::solver::Point<'a>> {
    let holds = |array: *mut f64, entry: *mut f64| {
        !array.is_null() && entry.addr().wrapping_sub(array.addr()) / 8 < n
    };
    ensure!(!(holds(x, g) || holds(g, x) || holds(x, f) || holds(g, f)), Argument, "x, f and g overlap");
    // SAFETY: the caller's promise, and the three are apart.
    unsafe {
        Ok(crate::solver::Point { x: array_mut("x", x, n)?, f: scalar("f", f)?, g: array_mut("g", g, n)? })
    }
}

/// Writes a line through C's `stdout`, so that it keeps its place among the host's own, and flushes it.
pub fn print_line(line: impl fmt::Display) {
    // SAFETY: a C string, and the C library's own stream.
    unsafe {
        libc::puts(Text::<256>::new(line).as_c_str().as_ptr());
        libc::fflush(c_stdout());
    }
}

#[cfg(not(windows))]
fn c_stdout() -> *mut libc::FILE {
    unsafe extern "C" {
        #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stdoutp")]
        static stdout: *mut libc::FILE;
    }
    // SAFETY: the C library sets it before any of our code runs.
    unsafe { stdout }
}

#[cfg(windows)]
fn c_stdout() -> *mut libc::FILE {
    unsafe extern "C" {
        fn __acrt_iob_func(index: u32) -> *mut libc::FILE;
    }
    // SAFETY: this call is what the macro `stdout` stands for.
    unsafe { __acrt_iob_func(1) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_becomes_an_error() {
        let result: crate::Result<()> = super::contain(|| panic!("a bug"));
        assert_eq!(result.unwrap_err().kind(), crate::ErrorKind::Internal);
    }
}
