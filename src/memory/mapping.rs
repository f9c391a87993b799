//! Doubles in pages that come straight from the system, and go back to it.

use std::alloc::Layout;
use std::ptr::{NonNull, null_mut};

pub struct Mapping(NonNull<[f64]>);

// SAFETY: it owns its doubles, as a box would.
unsafe impl Send for Mapping {}
// SAFETY: likewise.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// `len` zeros, or `None` if `len` is 0 or memory runs out.
    pub fn new(len: usize) -> Option<Self> {
        let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
        // SAFETY: with no address given, it replaces no other mapping.
        let first =
            unsafe { libc::mmap(null_mut(), Layout::array::<f64>(len).ok()?.size(), access, kind, -1, 0) };
        let first = NonNull::new(first).filter(|first| first.as_ptr() != libc::MAP_FAILED)?;
        Some(Self(NonNull::slice_from_raw_parts(first.cast(), len)))
    }
}

impl AsRef<[f64]> for Mapping {
    fn as_ref(&self) -> &[f64] {
        // SAFETY: the pages stay until the drop, and all zero bits are a double.
        unsafe { self.0.as_ref() }
    }
}

impl AsMut<[f64]> for Mapping {
    fn as_mut(&mut self) -> &mut [f64] {
        // SAFETY: as for `as_ref`, and no one else has them.
        unsafe { self.0.as_mut() }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: these are the pages that `new` mapped, and nothing borrows them any more.
        unsafe { libc::munmap(self.0.as_ptr().cast(), self.0.len() * size_of::<f64>()) };
    }
}
