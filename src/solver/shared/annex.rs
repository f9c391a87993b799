//! Memory that a run takes only if it meets kinks.

use std::alloc::{Layout, alloc_zeroed};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// The doubles in a cache line.
const LINE: usize = 8;

/// Doubles that begin on a cache line. The system need not provide a page until it is written, so a large room
/// costs only what is used of it.
#[derive(Default)]
pub struct Annex {
    block: Vec<f64>,
    start: usize,
}

impl Annex {
    /// `len` zeros, or `None` if memory runs out.
    pub fn new(len: usize) -> Option<Self> {
        if len == 0 {
            return Some(Self::default());
        }
        // An allocator that is asked for the alignment itself writes the zeros, and so touches every page.
        let mut block = zeroed(len.checked_add(LINE)?)?;
        let start = (block.as_ptr().addr() / size_of::<f64>()).wrapping_neg() % LINE;
        block.truncate(start + len);
        Some(Self { block, start })
    }
}

/// `len` zeros in pages that are yet untouched, or `None` if `len` is 0 or memory runs out.
pub fn zeroed(len: usize) -> Option<Vec<f64>> {
    let layout = Layout::array::<f64>(len).ok().filter(|_| len > 0)?;
    // SAFETY: the layout is not empty and is that of the vector, and all zero bits are a double.
    unsafe { Some(Vec::from_raw_parts(NonNull::new(alloc_zeroed(layout))?.cast().as_ptr(), len, len)) }
}

impl Deref for Annex {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.block[self.start..]
    }
}

impl DerefMut for Annex {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.block[self.start..]
    }
}
